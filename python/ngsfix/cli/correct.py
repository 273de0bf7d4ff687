"""`ngsfix correct`."""

from __future__ import annotations

import argparse
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import ngsfix
from ngsfix.budget import format_size
from ngsfix.cli import common
from ngsfix.correction.method import Option
from ngsfix.correction.methods import METHODS

if TYPE_CHECKING:
    from ngsfix.correction.result import CorrectionReport


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_reads(parser)
    parser.add_argument(
        "-o", "--output-dir", metavar="DIR", help="gets each input under its own name, and reports"
    )
    parser.add_argument(
        "--output-files",
        nargs="+",
        metavar="FILE",
        help="in place of -o: a file for each input; - is standard output; a name such as "
        "x.fq.gz converts from BAM, and x.bam to it",
    )
    parser.add_argument("--report-dir", metavar="DIR", help="where reports go (default: as -o)")
    parser.add_argument("--edits", metavar="FILE", help="list every edit as TSV")
    parser.add_argument(
        "--method",
        default="graph",
        metavar="NAME",
        help="one of the methods listed below (default: %(default)s)",
    )
    parser.add_argument(
        "--qualities",
        dest="quality_mode",
        default="keep",
        metavar="{keep,update,posterior}",
        help="update gives corrected bases their posterior quality, posterior does so for all "
        "bases (default: %(default)s)",
    )
    parser.add_argument(
        "--no-indels", dest="indels", action="store_false", help="keep the length of every read"
    )
    parser.add_argument(
        "--read-structure",
        nargs="+",
        action="extend",
        metavar="LAYOUT",
        help="for each input, as fgbio writes it, such as 12M+T; only T is learned from or changed",
    )
    parser.add_argument(
        "--pairs",
        action=argparse.BooleanOptionalAction,
        help="take the inputs as mates, two by two, or a lone input as interleaved; or take all "
        "reads as single (default: the reads' names decide)",
    )
    common.add_quality_offset(parser)
    common.add_threads(parser)
    common.add_tmp_dir(parser)
    common.add_scheduler(parser)
    common.add_force_and_quiet(parser)
    _add_method_options(parser)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "methods:" + "".join(
        f"\n  {name:10}{method.summary}" for name, method in METHODS.items()
    )


def _add_method_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("options of single methods (default: chosen from the data)")
    uses: dict[str, dict[str, Option]] = defaultdict(dict)
    for method in METHODS.values():
        for option in method.options:
            uses[option.name][method.name] = option
    for name, by_method in uses.items():
        option = next(iter(by_method.values()))
        metavar = {int: "N", float: "X"}.get(option.kind, "FILE")
        if option.choices:
            metavar = f"{{{','.join(option.choices)}}}"
        helps: dict[str, list[str]] = defaultdict(list)
        for method_name, use in by_method.items():
            helps[use.help].append(method_name)
        value: dict[str, Any] = {"type": option.kind, "metavar": option.metavar or metavar}
        group.add_argument(
            f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}",
            help="; ".join(f"{', '.join(names)}: {text}" for text, names in helps.items()),
            **({"action": "store_true", "default": None} if option.kind is bool else value),
        )


def run(arguments: argparse.Namespace) -> None:
    report = ngsfix.correct(**common.keywords(arguments), progress=not arguments.quiet)
    if not arguments.quiet:
        for finding in report.details.get("cycles", {}).get("findings", ()):
            common.tell(finding)
        common.tell(_summary(report))


def _summary(report: CorrectionReport) -> str:
    facts = [report.method]
    if k := report.parameters.get("k"):
        facts.append(f"k {k}")
    if depth := report.parameters.get("depth"):
        facts.append(f"depth {depth:,.0f}x")
    if size := report.parameters.get("genome_size"):
        facts.append(f"genome {size:,} bases")
    if ploidy := report.parameters.get("ploidy"):
        facts.append(f"ploidy {ploidy}")
    if memory := report.parameters.get("table_memory"):
        facts.append(f"{format_size(memory)} of memory to count k-mers")
    return (
        f"{report.reads:,} reads; {report.bases_changed:,} bases changed in "
        f"{report.reads_changed:,} of them ({', '.join(facts)}, {report.seconds:.1f} s)"
    )
