"""`ngsfix basecall`."""

from __future__ import annotations

import argparse

import ngsfix
from ngsfix.basecalling.methods import METHODS
from ngsfix.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [INPUT ...] -o FILE [options]"
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="_int.txt or .cif files, or run folders"
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="FILE",
        help="FASTQ, compressed as its name says; - is standard output",
    )
    parser.add_argument(
        "--method",
        default=METHODS[0],
        metavar=f"{{{','.join(METHODS)}}}",
        help="default: %(default)s",
    )
    parser.add_argument(
        "--cycles",
        metavar="FIRST-LAST",
        help="call only these, such as one read of a pair (default: all)",
    )
    parser.add_argument(
        "--chastity", action="store_true", help="drop clusters that fail the vendor's filter"
    )
    parser.add_argument("--save-model", metavar="FILE", help="keep the fit of each tile")
    parser.add_argument("--model", metavar="FILE", help="use a saved fit")
    parser.add_argument("--report-dir", metavar="DIR", help="where reports go (default: nowhere)")
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="the same seed gives the same reads (default: %(default)s)",
    )
    common.add_threads(parser)
    common.add_tmp_dir(parser)
    common.add_force_and_quiet(parser)


def run(arguments: argparse.Namespace) -> None:
    calls = ngsfix.basecall(**common.keywords(arguments), progress=not arguments.quiet)
    if not arguments.quiet:
        tiles = f"{len(calls.tiles):,} tile{'s' if calls.tiles[1:] else ''}"
        common.tell(
            f"{calls.reads:,} reads of {calls.cycles} cycles from {calls.clusters:,} clusters in "
            f"{tiles}; mean quality {calls.mean_quality:.1f} "
            f"({calls.method}, {calls.seconds:.1f} s)"
        )
