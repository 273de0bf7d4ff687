"""`ngsfix spectrum`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

import ngsfix
from ngsfix.cli import common
from ngsfix.survey import HIGHEST_PLOIDY

if TYPE_CHECKING:
    from ngsfix.spectra.result import Spectrum


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_reads(parser)
    parser.add_argument(
        "-o", "--output-dir", required=True, metavar="DIR", help="gets histogram.txt and reports"
    )
    parser.add_argument(
        "-k", type=int, metavar="N", help="1 to 32 (default: 21, or less for very short reads)"
    )
    parser.add_argument(
        "--ploidy", type=int, metavar="N", help=f"1 to {HIGHEST_PLOIDY} (default: the best fit)"
    )
    parser.add_argument(
        "--memory",
        metavar="SIZE",
        help="such as 700M (default: most of what ngsfix may use)",
    )
    common.add_threads(parser)
    common.add_tmp_dir(parser)
    common.add_force_and_quiet(parser)


def run(arguments: argparse.Namespace) -> None:
    spectrum = ngsfix.spectrum(
        **common.keywords(arguments), progress=not arguments.quiet, keep_counts=False
    )
    if not arguments.quiet:
        common.tell(_summary(spectrum))


def _summary(spectrum: Spectrum) -> str:
    counted = f"{spectrum.reads:,} reads; {spectrum.distinct_kmers:,} distinct {spectrum.k}-mers"
    if spectrum.fit_failure:
        return counted
    facts = [f"genome {spectrum.genome_size:,} bases"]
    if spectrum.organelle_size:
        facts.append(f"{spectrum.organelle_size:,} of them in organelles or plasmids")
    facts += [
        f"ploidy {spectrum.ploidy}",
        f"depth {spectrum.depth:,.1f}x",
        f"errors {spectrum.error_rate:.2%}",
        f"heterozygosity {spectrum.heterozygosity:.2%}",
        f"repeats {spectrum.repeat_share:.1%}",
    ]
    if spectrum.threshold:
        facts.append(f"solid from count {spectrum.threshold}")
    return f"{counted}; {', '.join(facts)}"
