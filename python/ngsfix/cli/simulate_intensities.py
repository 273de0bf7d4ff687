"""`ngsfix simulate intensities`."""

from __future__ import annotations

import argparse

import ngsfix
from ngsfix.cli import common

NUMBERS: dict[str, str] = {
    "clusters": "in each tile",
    "cycles": "the length of the reads",
    "tiles": "each is one file",
    "phasing": "the chance that a template falls behind in a cycle",
    "prephasing": "the chance that it runs ahead",
    "decay": "the share of its brightness that a cluster loses in a cycle",
    "drift": "the standard deviation of that share",
    "residual": "the share of the cycle before that is seen again, at the last cycle",
    "t_buildup": "the share of its light that also shows as T, at the last cycle",
    "noise": "the standard deviation of each concentration, as a share of the signal",
    "overlap_rate": "the share of clusters that also show a second, dimmer sequence",
    "seed": "the same seed gives the same files",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output-dir",
        required=True,
        metavar="DIR",
        help="gets a file for each tile, truth.fa and model.json",
    )
    parser.add_argument("--genome", metavar="FASTA", help="the reads' source (default: random)")
    parser.add_argument("--format", default="text", metavar="{text,cif}", help="default: text")
    common.add_numbers(parser, ngsfix.simulate_intensities, NUMBERS)
    common.add_force_and_quiet(parser)


def run(arguments: argparse.Namespace) -> None:
    made = ngsfix.simulate_intensities(**common.keywords(arguments))
    if not arguments.quiet:
        common.tell(f"{made.clusters:,} clusters of {made.cycles} cycles")
