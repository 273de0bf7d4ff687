"""`ngsfix evaluate calls`."""

from __future__ import annotations

import argparse

import ngsfix
from ngsfix.cli import common

COUNTS: tuple[str, ...] = ("reads", "unplaced", "reads_with_errors", "bases", "errors")
TOLERANCES: tuple[float, ...] = (0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("calls", metavar="CALLS", help="the reads that were called")
    parser.add_argument("truth", nargs="?", metavar="TRUTH", help="the true reads, named alike")
    parser.add_argument(
        "--reference", metavar="FASTA", help="in place of TRUTH: a small genome, such as PhiX"
    )
    common.add_threads(parser)


def run(arguments: argparse.Namespace) -> None:
    scores = ngsfix.evaluate_calls(
        arguments.calls, arguments.truth, reference=arguments.reference, threads=arguments.threads
    )
    rows: list[tuple[object, ...]] = [(name, getattr(scores, name)) for name in COUNTS]
    rows += [(name, f"{getattr(scores, name):.6f}") for name in ("error_by_base", "error_by_read")]
    rows += [("cycle", n, f"{rate:.6f}") for n, rate in enumerate(scores.error_by_cycle, 1)]
    rows += [("confusion", base, *row) for base, row in zip("ACGT", scores.confusion, strict=True)]
    rows += [("quality", quality, *counts) for quality, counts in scores.by_quality.items()]
    if scores.by_quality:
        rows += [("discrimination", limit, scores.discrimination(limit)) for limit in TOLERANCES]
    text = "".join("\t".join(map(str, row)) + "\n" for row in rows)
    common.show(text.encode())
