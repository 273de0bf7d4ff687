"""`ngsfix simulate reads`."""

from __future__ import annotations

import argparse

import ngsfix
from ngsfix.cli import common
from ngsfix.simulation.platforms import PLATFORMS

NUMBERS: dict[str, str] = {
    "depth": "of each record, so a diploid gets twice this",
    "chimera_rate": "the share of reads whose tail comes from another place",
    "seed": "the same seed gives the same reads",
}
OF_THE_PLATFORM: dict[str, str] = {
    "length": "the mean length of reads",
    "length_spread": "the standard deviation of lengths, as a share of the mean",
    "error_rate": "substitutions for each base",
    "error_ramp": "how many times higher that rate is at a read's end than at its start",
    "quality_spread": "the standard deviation of the qualities at one position",
    "indel_rate": "insertions and deletions for each base",
    "homopolymer_rate": "the chance that a base which repeats the one before is lost or doubled",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s GENOME -o DIR [options]"
    parser.add_argument("genome", metavar="GENOME", help="FASTA; - is standard input")
    parser.add_argument(
        "-o", "--output-dir", required=True, metavar="DIR", help="gets reads_1.fq and truth_1.fa"
    )
    common.add_numbers(parser, ngsfix.simulate_reads, NUMBERS)
    parser.add_argument(
        "--platform",
        default="illumina",
        metavar=f"{{{','.join(PLATFORMS)}}}",
        help="sets the lengths and rates below that are not given (default: %(default)s)",
    )
    for name, text in OF_THE_PLATFORM.items():
        usual = getattr(PLATFORMS["illumina"], name)
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=type(usual),
            metavar="N" if isinstance(usual, int) else "X",
            help=f"{text} (illumina: {usual})",
        )
    parser.add_argument("--pairs", action="store_true", help="write reads_2.fq and truth_2.fa too")
    parser.add_argument(
        "--insert-size", type=int, metavar="N", help="of pairs (default: three times the length)"
    )
    parser.add_argument(
        "--format",
        default="fastq",
        metavar="{fastq,fasta}",
        help="fasta writes reads_1.fa, without qualities (default: %(default)s)",
    )
    common.add_force_and_quiet(parser)


def run(arguments: argparse.Namespace) -> None:
    made = ngsfix.simulate_reads(**common.keywords(arguments), progress=not arguments.quiet)
    if not arguments.quiet:
        common.tell(f"{made.reads:,} reads; {made.errors:,} errors in {made.bases:,} bases")
