"""`ngsfix simulate genome`."""

from __future__ import annotations

import argparse

import ngsfix
from ngsfix.cli import common

NUMBERS: dict[str, str] = {
    "length": "the bases of one haplotype",
    "gc": "the share of G and C",
    "repeats": "the share of the genome that is copies of repeats",
    "repeat_length": "the bases of one copy",
    "repeat_copies": "the copies in a family",
    "repeat_divergence": "the chance that a copy's base differs from its family's",
    "heterozygosity": "above 0: two haplotypes that differ this often, and a .vcf file beside them",
    "seed": "the same seed gives the same genome",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="FASTA; - is standard output"
    )
    common.add_numbers(parser, ngsfix.simulate_genome, NUMBERS)
    common.add_force_and_quiet(parser)


def run(arguments: argparse.Namespace) -> None:
    genome = ngsfix.simulate_genome(**common.keywords(arguments))
    if not arguments.quiet:
        common.tell(
            f"{genome.length:,} bases, {genome.repeat_bases:,} of them in repeats; "
            f"{genome.heterozygous_sites:,} heterozygous sites"
        )
