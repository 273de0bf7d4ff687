"""The experiments of the ECHO and spectral alignment papers, on simulated reads.

Usage: python benches/papers.py [diploid calibration thesis uneven repeats chimeras speed]
"""

from __future__ import annotations

import csv
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import ngsfix

SANGER: dict[str, Any] = {"length": 600, "length_spread": 50 / 600, "error_ramp": 1, "fasta": True}


def simulate(folder: Path, genome: dict[str, Any], **reads: object) -> tuple[Path, Path]:
    folder.mkdir(exist_ok=True)
    made = ngsfix.simulate_genome(folder / "genome.fa", force=True, **genome)
    files = ngsfix.simulate_reads(made.output, folder, force=True, **reads)
    return Path(files.files[0]), Path(files.truth_files[0])


def equal_kinds(rate: float) -> dict[str, Any]:
    """The thesis's reads: substitutions, insertions and deletions are equally common."""
    return {**SANGER, "error_rate": rate / 3, "indel_rate": 2 * rate / 3, "quality_spread": 0}


def correct(raw: Path, **options: object) -> Path:
    return Path(ngsfix.correct(raw, raw.parent / "out", force=True, **options).outputs[0])


def score(label: str, raw: Path, truth: Path, **options: object) -> None:
    s = ngsfix.evaluate_reads(raw, correct(raw, **options), truth)
    print(
        f"{label}: {s.errors_before:,} errors to {s.errors_after:,}, "
        f"{s.false_positives:,} of them introduced; gain {s.gain:.2%}"
    )


def rows_of(table: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))


def titles(fasta: Path) -> list[list[str]]:
    return [line[1:].split() for line in fasta.read_text().splitlines() if line.startswith(">")]


def diploid(folder: Path) -> None:
    """Table 3.8. A call is a base of a read."""
    genome = {"length": 100_000, "heterozygosity": 0.001}
    for depth in (15, 30):
        raw, truth = simulate(
            folder, genome, depth=depth, length=76, error_rate=0.01, format="fasta"
        )
        lines = (folder / "genome.vcf").read_text().splitlines()
        sites = {int(line.split()[1]) for line in lines if not line.startswith("#")}
        true = set()
        for name, origin in titles(truth):
            _, span, strand = origin.split(":")
            first, last = map(int, span.split("-"))
            for site in sites.intersection(range(first, last + 1)):
                true.add((name, 1 + (site - first if strand == "+" else last - site)))
        correct(raw, method="echo", heterozygosity=0.001)
        rows = rows_of(folder / "out" / "heterozygous.tsv")
        right = len(true & {(row["read"], int(row["position"])) for row in rows})
        print(
            f"echo, diploid, {depth}x of each haplotype: "
            f"precision {right / len(rows):.4f}, recall {right / len(true):.4f}"
        )


def calibration(folder: Path) -> None:
    """Only thin coverage leaves enough errors to fill the higher bins."""
    raw, truth = simulate(folder, {"length": 1_500_000}, depth=4, length=100, error_rate=0.01)
    lines = correct(raw, method="echo", quality_mode="posterior").read_bytes().splitlines()
    true_lines = [line for line in truth.read_bytes().splitlines() if not line.startswith(b">")]
    bases, symbols, true = (
        np.frombuffer(b"".join(part), np.uint8) for part in (lines[1::4], lines[3::4], true_lines)
    )
    phreds = symbols - 33.0
    for low in range(0, 41, 5):
        chosen = (phreds >= low) & (phreds < low + 5)
        print(
            f"echo, Q{low} to Q{low + 4}: {chosen.sum():,} bases, "
            f"{(10 ** (-phreds[chosen] / 10)).sum():,.1f} errors claimed, "
            f"{(bases != true)[chosen].sum():,} made"
        )


def thesis(folder: Path) -> None:
    for test, rate in (("A", 0.01), ("B", 0.05)):
        files = simulate(folder, {"length": 100_000}, depth=9.6, **equal_kinds(rate))
        score(f"spectral, test {test}", *files, method="spectral")
        score("  one round", *files, method="spectral", rounds=1)
        score("  greedy", *files, method="spectral", greedy=True)


def uneven(folder: Path) -> None:
    """Three genomes of 30 kb, read 8, 40 and 200 times over."""
    parts = [
        simulate(folder / str(n), {"length": 30_000, "seed": n}, depth=n, **equal_kinds(0.01))
        for n in (8, 40, 200)
    ]
    files = folder / "reads.fa", folder / "truth.fa"
    for joined, paths in zip(files, zip(*parts, strict=True), strict=True):
        joined.write_bytes(b"".join(path.read_bytes() for path in paths))
    score("spectral, uneven depth, local threshold", *files, method="spectral", rounds=1)
    for threshold in (2, 3, 4, 5, 6, 8):
        score(f"  fixed at {threshold}", *files, method="spectral", threshold=threshold)


def repeats(folder: Path) -> None:
    genome = {"length": 100_000, "repeats": 0.3, "repeat_divergence": 0.01}
    files = simulate(folder, genome, depth=20, **equal_kinds(0.01))
    for rounds in (1, 2, 3):
        score(f"spectral, repeats, {rounds} round(s)", *files, method="spectral", rounds=rounds)


def chimeras(folder: Path) -> None:
    reads = equal_kinds(0.01) | {"depth": 15, "chimera_rate": 0.05}
    raw, truth = simulate(folder, {"length": 100_000}, **reads)
    correct(raw, method="spectral")
    true = {words[0] for words in titles(truth) if "chimera" in words}
    listed = {row["read"] for row in rows_of(folder / "out" / "chimeras.tsv")}
    print(f"spectral: {len(true & listed)} of {len(true)} chimeras, {len(listed - true)} false")


def speed(folder: Path) -> None:
    """Test E: 1 Mb and 12,800 reads."""
    files = simulate(folder, {"length": 1_000_000}, depth=7.68, **equal_kinds(0.01))
    for method in ("spectral", "graph"):
        wall, cpu = time.perf_counter(), time.process_time()
        correct(files[0], method=method)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(f"{method}, 1 Mb: {wall:.1f} s, {cpu:.1f} s of CPU")


EXPERIMENTS: dict[str, Callable[[Path], None]] = {
    run.__name__: run for run in (diploid, calibration, thesis, uneven, repeats, chimeras, speed)
}

if __name__ == "__main__":
    for name in sys.argv[1:] or EXPERIMENTS:
        with tempfile.TemporaryDirectory() as scratch:
            EXPERIMENTS[name](Path(scratch))
