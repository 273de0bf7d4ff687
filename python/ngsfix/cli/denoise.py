"""`ngsfix denoise`."""

from __future__ import annotations

import argparse

import ngsfix
from ngsfix.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_reads(parser, "FASTQ, FASTA or BAM files whose names tell samples and mates")
    parser.add_argument(
        "-o", "--output-dir", required=True, metavar="DIR", help="gets the tables and the reports"
    )
    common.add_samples(parser)
    parser.add_argument(
        "--primers",
        action="append",
        metavar="FWD,REV",
        help="remove these, which may hold IUPAC codes, and leave out the reads without them; "
        "repeat it for several pairs",
    )
    common.add_numbers(
        parser, ngsfix.denoise, {"min_reads": "the fewest reads of a variant, in all samples"}
    )
    common.add_quality_offset(parser)
    common.add_threads(parser)
    common.add_tmp_dir(parser)
    common.add_force_and_quiet(parser)


def run(arguments: argparse.Namespace) -> None:
    result = ngsfix.denoise(**common.keywords(arguments), progress=not arguments.quiet)
    if not arguments.quiet:
        reads, kept = sum(result.funnel["reads"]), sum(result.funnel["kept"])
        common.tell(
            f"samples: {len(result.samples):,}; variants: {len(result.ids):,}; "
            f"chimeras removed: {len(result.chimeras):,}; reads kept: {kept:,} of {reads:,}"
        )
