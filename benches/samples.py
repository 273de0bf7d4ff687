"""A plate in one command against a shell loop over its samples, as a Markdown table.

    python benches/samples.py [--samples 96] [--pairs 5000] [-t 2]

Each sample has a genome of its own, read to a depth of 30, in two gzipped files. The corrected
reads of both ways must be the same bytes, and so must those of a run that is killed halfway and
resumed.
"""

from __future__ import annotations

import argparse
import gzip
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ngsfix

READ_LENGTH = 150
DEPTH = 30
LOOP = """
for first in reads/*_R1.fq.gz; do
    sample=$(basename "$first" _R1.fq.gz)
    ngsfix correct "$first" "reads/${sample}_R2.fq.gz" -o "loop/$sample" -t "$1" -q
done
"""


def make_plate(folder: Path, samples: int, pairs: int) -> None:
    (folder / "reads").mkdir()
    rows = ["sample,fastq_1,fastq_2"]
    for seed in range(samples):
        name, genome, raw = f"s{seed:03}", folder / "genome.fa", folder / "raw"
        length = 2 * pairs * READ_LENGTH // DEPTH
        ngsfix.simulate_genome(genome, length=length, seed=seed, force=True)
        ngsfix.simulate_reads(
            genome, raw, depth=DEPTH, length=READ_LENGTH, pairs=True, seed=seed, force=True
        )
        for mate in (1, 2):
            packed = gzip.compress((raw / f"reads_{mate}.fq").read_bytes(), compresslevel=1)
            (folder / "reads" / f"{name}_R{mate}.fq.gz").write_bytes(packed)
        rows.append(f"{name},reads/{name}_R1.fq.gz,reads/{name}_R2.fq.gz")
    (folder / "sheet.csv").write_text("\n".join(rows) + "\n")


def seconds_of(words: list[str], folder: Path) -> float:
    start = time.perf_counter()
    subprocess.run(words, cwd=folder, check=True)
    return time.perf_counter() - start


def kill_halfway(words: list[str], folder: Path, samples: int) -> int:
    """The number of samples that were finished by then."""

    def finished() -> int:
        return len(list(folder.glob("resumed/*/report.json")))

    with subprocess.Popen(words, cwd=folder) as process:
        while process.poll() is None and finished() < samples // 2:
            time.sleep(0.02)
        process.kill()
    return finished()


def reads_in(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("*/*.fq.gz")}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--samples", type=int, default=96)
    parser.add_argument("--pairs", type=int, default=5000)
    parser.add_argument("-t", "--threads", default="2")
    arguments = parser.parse_args()
    command = ["ngsfix", "correct", "--samples", "sheet.csv", "-t", arguments.threads, "-q", "-o"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        make_plate(folder, arguments.samples, arguments.pairs)
        loop = seconds_of(["sh", "-e", "-c", LOOP, "loop", arguments.threads], folder)
        plate = seconds_of([*command, "plate"], folder)
        finished = kill_halfway([*command, "resumed"], folder, arguments.samples)
        resumed = seconds_of([*command, "resumed", "--resume"], folder)
        expected = reads_in(folder / "loop")
        for way in ("plate", "resumed"):
            if len(expected) != 2 * arguments.samples or reads_in(folder / way) != expected:
                sys.exit(f"the reads of the {way} run are not those of the loop")
    print("| way | seconds | against the loop |\n|---|---:|---:|")
    ways = {"shell loop": loop, "--samples": plate, f"--resume after {finished} samples": resumed}
    for way, seconds in ways.items():
        print(f"| {way} | {seconds:.1f} | {seconds / loop:.2f} |")


if __name__ == "__main__":
    main()
