"""Accuracy and speed of base calling: python benches/basecalling.py [real] [simulated] [speed].

The real files are looked for in $NGSFIX_TEST_DATA/intensities, as for the tests.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import ngsfix

ROOT = Path(__file__).resolve().parent.parent
REAL = Path(os.environ.get("NGSFIX_TEST_DATA", ROOT.parent / "shared" / "data")) / "intensities"
METHODS = ("bustard", "hybrid", "naive", "bayes")
# A PhiX read of 45 cycles that is more than 30% wrong is charged this many errors.
UNPLACED_CHARGE = 14
QUALITY_BINS = ((2, 5), (6, 10), (11, 15), (16, 20), (21, 25), (26, 30), (31, 35), (36, 40))
THESIS_CALLS_PER_SECOND = 3000
SETTINGS = {
    "GA-II rates": {},
    "GA-I rates": {"phasing": 6.8e-4, "prephasing": 3.4e-3},
    # Nothing here changes with the cycle, so Bustard's assumptions all but hold.
    "noise alone": {"residual": 0, "t_buildup": 0, "noise": 0.26},
}


def real(folder: Path) -> None:
    if not REAL.is_dir():
        print(f"{REAL} is absent, so the real files are skipped")
        return
    vendor = "".join(line.split()[4] for line in (REAL / "s_1_0001_seq.txt").open())
    for method in METHODS:
        calls = folder / f"phix_{method}.fq"
        ngsfix.basecall(REAL / "phix_100_int.txt", calls, method=method)
        scores = ngsfix.evaluate_calls(calls, reference=REAL / "phix.fa")
        ours = "".join(ngsfix.basecall(REAL / "s_1_0001_int.txt", method=method).sequences)
        same = np.mean([a == b for a, b in zip(ours, vendor, strict=True)])
        print(
            f"{method:8} PhiX charged errors {scores.errors + UNPLACED_CHARGE * scores.unplaced}, "
            f"D(0.01) {scores.discrimination(0.01):,}; the same as the vendor's calls {same:.2%}"
        )
    # The text twin holds the first two of the run's four cycles.
    run = ngsfix.basecall(REAL / "rta", cycles=(1, 2))
    twin = ngsfix.basecall(REAL / "rta" / "s_1_0001_int.txt.gz")
    alike = (run.sequences, run.qualities) == (twin.sequences, twin.qualities)
    print(f"run folder and text twin, {run.reads:,} reads: the same calls and qualities: {alike}")


def simulated(folder: Path) -> None:
    for name, setting in SETTINGS.items():
        made = ngsfix.simulate_intensities(folder / name, format="cif", **setting)
        print(f"simulated, {made.clusters:,} clusters of {made.cycles} cycles, {name}")
        rates = {}
        for method in METHODS:
            calls = folder / name / f"{method}.fq"
            fit = folder / name / "fit.json"
            keywords = {"hybrid": {"save_model": fit}, "bustard": {}}.get(method, {"model": fit})
            ngsfix.basecall(made.files, calls, method=method, **keywords)
            scores = ngsfix.evaluate_calls(calls, made.truth)
            rates[method] = scores.error_by_base
            print(
                f"  {method:8} by base {scores.error_by_base:.3%} "
                f"({1 - rates[method] / rates['bustard']:.0%} under bustard), "
                f"by read {scores.error_by_read:.1%}, D(0.001) {scores.discrimination(0.001):,}\n"
                f"           true / claimed errors: {_calibration(scores)}"
            )
        print(f"  fit: {_deviations(fit, Path(made.model))}")


def _calibration(scores: ngsfix.CallScores) -> str:
    ratios = []
    for low, high in QUALITY_BINS:
        rows = [(q, *counts) for q, counts in scores.by_quality.items() if low <= q <= high]
        if claimed := sum(bases * 10 ** (-q / 10) for q, bases, _ in rows):
            ratios.append(f"Q{low}-{high} {sum(errors for *_, errors in rows) / claimed:.2f}")
    return ", ".join(ratios)


def _deviations(fit: Path, truth: Path) -> str:
    found, true = (json.loads(path.read_text())["tiles"][0] for path in (fit, truth))
    means = [
        f"{name} {np.mean(found[name]):.3g} (true {np.mean(true[name]):.3g})"
        for name in ("phasing", "prephasing", "decay", "residual", "drift")
    ]
    # Crosstalk is known only up to a factor, which the brightness takes.
    ours, theirs = (np.array(m["crosstalk"]) / np.sum(m["crosstalk"]) for m in (found, true))
    worst = (np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)).max()
    return f"{', '.join(means)}; the worst dye of any cycle is {worst:.1%} off"


def speed(folder: Path) -> None:
    clusters, cycles = 100_000, 76
    command = [sys.executable, "-m", "ngsfix"]
    make = ["simulate", "intensities", "--clusters", str(clusters), "--format", "cif", "-q"]
    subprocess.run([*command, *make, "-o", folder / "tile"], check=True)
    seconds = {}
    for method in METHODS:
        words = ["basecall", folder / "tile", "-o", folder / f"{method}.fq.gz", "-t", "1", "-q"]
        with subprocess.Popen([*command, *words, "--method", method]) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{method} failed")
        seconds[method] = usage.ru_utime + usage.ru_stime
        print(
            f"{method:8} {seconds[method]:.2f} CPU s, {seconds[method] / seconds['bustard']:.1f} x "
            f"bustard, {usage.ru_maxrss / 1024:.0f} MB, {clusters * cycles / seconds[method]:,.0f} "
            f"calls a core-second (the thesis's naive: about {THESIS_CALLS_PER_SECOND:,})"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ngsfix.NgsfixWarning)
    # Speed goes first: a child's peak memory starts at its parent's.
    for part in (speed, real, simulated):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
