"""Time, growth and recall of `ngsfix cluster` on reads of your own.

Usage: clustering.py READS.fa [--larger MORE_READS.fa] [--dask]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

import dnaio
import numpy as np

import ngsfix
from ngsfix import _core
from ngsfix.clustering.stages import LocalStages

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import loopback
from support import COMMAND, reverse_complement

THRESHOLDS = "0.99,0.97,0.95,0.92,0.9,0.85"


def timed(label: str, reads: str, *options: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        words = ["cluster", reads, "-o", out, "--thresholds", THRESHOLDS, "-t", "2", "--quiet"]
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen([*COMMAND, *words, *options]).pid, 0)
        seconds = time.perf_counter() - start
    if status:
        sys.exit(f"{label}: the command failed")
    print(f"{label}: {seconds:.1f} s, {usage.ru_utime:.1f} s of CPU, {usage.ru_maxrss >> 10} MB")
    return seconds


def recall(path: str, count: int = 2000, threshold: float = 0.95) -> None:
    """Against all pairs, aligned wherever they share any 11-mer."""
    with dnaio.open(path) as records:
        given = [record.sequence.upper() for record in islice(records, count)]
    reads = sorted({min(read, reverse_complement(read)) for read in given})
    bases = np.frombuffer("".join(reads).encode(), np.uint8)
    offsets = np.cumsum([0, *map(len, reads)]).astype(np.uint64)
    stages = LocalStages.start(_core.Pool(2), (bases, offsets), 11, 64, "alignment")
    scores, _ = stages.measure(np.column_stack(np.triu_indices(len(reads), 1)).astype(np.uint32))
    similar = int(np.sum(scores >= np.float32(threshold)))
    found = ngsfix.cluster(sequences=reads, thresholds=threshold).levels[0].edges
    print(f"pairs at {threshold} in {len(given):,} reads: {found:,} of {similar:,} found")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reads")
    parser.add_argument("--larger", help="more reads of the same community")
    parser.add_argument("--dask", action="store_true", help="also run on two one-thread workers")
    arguments = parser.parse_args()
    plain = timed("two threads", arguments.reads)
    if arguments.larger:
        print(f"  {timed('larger', arguments.larger) / plain:.1f} times as long")
    if arguments.dask:
        with tempfile.TemporaryDirectory() as folder, loopback.started(Path(folder)) as cluster:
            cluster.have_workers(2)
            seconds = timed("two workers", arguments.reads, "--scheduler", cluster.address)
        print(f"  {seconds / plain:.1f} times as long")
    recall(arguments.reads)
