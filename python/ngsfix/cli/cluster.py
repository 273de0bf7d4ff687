"""`ngsfix cluster`."""

from __future__ import annotations

import argparse

import ngsfix
from ngsfix.cli import common
from ngsfix.clustering.settings import DEFAULT_GAMMA, DEFAULT_THRESHOLDS


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers like 0.99,0.97, not {text!r}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_reads(parser, "a FASTQ, FASTA or unaligned BAM file for each sample")
    parser.add_argument(
        "-o", "--output-dir", required=True, metavar="DIR", help="gets the tables and the reports"
    )
    parser.add_argument(
        "--thresholds",
        type=_numbers,
        default=",".join(map(str, DEFAULT_THRESHOLDS)),
        metavar="X,X,...",
        help="the similarities to cluster at (default: %(default)s)",
    )
    parser.add_argument(
        "--gamma",
        type=float,
        default=DEFAULT_GAMMA,
        metavar="X",
        help="the least share of a cluster's pairs that reach the threshold (default: two thirds)",
    )
    parser.add_argument(
        "--similarity",
        default="alignment",
        metavar="{alignment,sketch}",
        help="identity by alignment, or as sketches estimate it (default: %(default)s)",
    )
    parser.add_argument(
        "-k", type=int, metavar="N", help="k-mer length (default: from the lowest threshold)"
    )
    common.add_threads(parser)
    common.add_scheduler(parser)
    common.add_tmp_dir(parser)
    common.add_force_and_quiet(parser)


def run(arguments: argparse.Namespace) -> None:
    result = ngsfix.cluster(**common.keywords(arguments), progress=not arguments.quiet)
    if not arguments.quiet:
        common.tell(f"{len(result.names):,} reads, {result.distinct_sequences:,} of them distinct")
        for level in result.levels:
            common.tell(
                f"{level.threshold}: {len(level.sizes):,} clusters; "
                f"{level.partition_share:.1%} of reads are in only one"
            )
