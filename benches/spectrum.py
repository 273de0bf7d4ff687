"""`ngsfix spectrum` beside KMC, as a Markdown table: time, memory, and whether the counts agree.

    python benches/spectrum.py [-k 21] [-t 2] SET ...

A set is a folder with `reads_N.fq`. It needs `kmc`, `kmc_tools` and GNU time.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

# The histograms are compared up to this count, which fills the two bytes of a counter of KMC's.
HIGHEST_COUNT = 65_535
# In GB: the least that KMC accepts, as it takes what it is given.
KMC_MEMORY = 2


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    megabytes: int
    histogram: dict[int, int]


def timed(commands: Sequence[Sequence[object]], histogram: Path) -> Run:
    """The commands run one after another, and the last writes `histogram`."""
    figures = []
    for words in commands:
        line = ["time", "-f", "%e %U %S %M", *map(str, words)]
        done = subprocess.run(line, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{words[0]} failed: {done.stderr[-300:]}")
        figures.append([float(word) for word in done.stderr.splitlines()[-1].split()[-4:]])
    seconds, user, system, kilobytes = zip(*figures, strict=True)
    rows = (map(int, line.split()) for line in histogram.read_text().splitlines())
    counts = {count: kmers for count, kmers in rows if kmers and count < HIGHEST_COUNT}
    return Run(sum(seconds), sum(user + system), int(max(kilobytes)) >> 10, counts)


def run_ngsfix(reads: Sequence[Path], k: int, threads: int, out: Path) -> Run:
    words = ["ngsfix", "spectrum", *reads, "-o", out, "-k", k, "-t", threads, "--quiet"]
    return timed([words], out / "histogram.txt")


def run_kmc(reads: Sequence[Path], k: int, threads: int, out: Path) -> Run:
    listing, counts, histogram = out / "inputs", out / "counts", out / "histogram.txt"
    listing.write_text("".join(f"{path}\n" for path in reads))
    settings = [f"-k{k}", f"-t{threads}", f"-m{KMC_MEMORY}", "-ci1", f"-cs{HIGHEST_COUNT}", "-hp"]
    tally = ["transform", counts, "histogram", histogram, f"-cx{HIGHEST_COUNT}"]
    return timed(
        [["kmc", *settings, f"@{listing}", counts, out], ["kmc_tools", "-hp", *tally]], histogram
    )


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("sets", nargs="+", type=Path, metavar="SET")
    parser.add_argument("-k", type=int, default=21)
    parser.add_argument("-t", "--threads", type=int, default=2)
    arguments = parser.parse_args()
    print("| set | tool | seconds | CPU seconds | MB | same histogram |")
    print("|---|---|---:|---:|---:|---|")
    for folder in arguments.sets:
        reads, runs = sorted(folder.glob("reads_*")), {}
        for name, tool in {"ngsfix": run_ngsfix, "KMC": run_kmc}.items():
            with tempfile.TemporaryDirectory() as scratch:
                runs[name] = tool(reads, arguments.k, arguments.threads, Path(scratch))
        agrees = "yes" if runs["ngsfix"].histogram == runs["KMC"].histogram else "no"
        for name, run in runs.items():
            figures = f"{run.seconds:.1f} | {run.cpu_seconds:.1f} | {run.megabytes:,}"
            print(f"| `{folder.name}` | {name} | {figures} | {agrees} |", flush=True)


if __name__ == "__main__":
    main()
