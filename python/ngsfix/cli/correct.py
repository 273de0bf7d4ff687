"""`ngsfix correct`."""

from __future__ import annotations

import argparse
import os
from collections import defaultdict
from textwrap import wrap
from typing import TYPE_CHECKING, Any

import ngsfix
from ngsfix.arguments import Faults
from ngsfix.budget import format_size
from ngsfix.cli import common
from ngsfix.correction.method import Option
from ngsfix.correction.methods import METHODS
from ngsfix.errors import ArgumentError
from ngsfix.report.samples import marks_in_words
from ngsfix.report.trimming import trimming_in_words

if TYPE_CHECKING:
    from ngsfix.correction.result import CorrectionReport

# With the examples, this must fit a terminal of 24 lines by 80 columns.
SHORT_HELP: str = """\
usage: ngsfix correct READS [READS ...] -o DIR [options]
       ngsfix correct --samples SHEET -o DIR [options]

Correct sequencing errors. All settings are learned from the reads.

  READS                 one sample's files of reads, plain or compressed
  -o DIR                gets each input under its own name, and report.html
  --samples SHEET       many samples: a sample sheet, or a folder of reads
  --resume              with --samples, skip what is finished and unchanged
  -t N                  threads (default: the CPUs that ngsfix may use)
  --memory SIZE         a budget such as 32G (default: most of what there is)
  --edits FILE          list every edit as TSV
  --trim                also cut adapter, poly-G, chimeras and hopeless tails
  --method NAME         a published method; with -h, show its own flags too
  --force               replace outputs that exist
  --help                show all flags and methods"""
EXAMPLES: str = """\
examples:
  ngsfix correct R1.fq.gz R2.fq.gz -o out
  ngsfix correct --samples samplesheet.csv -o out --resume
  ngsfix correct reads.fq -o out --method racer"""
HELP_INDENT: int = 24
HELP_WIDTH: int = 79


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_reads(parser)
    parser.add_argument(
        "-o", "--output-dir", metavar="DIR", help="gets each input under its own name, and reports"
    )
    common.add_samples(parser)
    parser.add_argument(
        "--sample-name", metavar="NAME", help="names a single sample in its reports and for MultiQC"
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
        default=argparse.SUPPRESS,
        metavar="NAME",
        help="one of the methods listed below (default: long for long reads, else graph)",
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
        "--no-indels",
        dest="indels",
        action="store_false",
        help="keep the length of every read that is not trimmed",
    )
    parser.add_argument(
        "--trim",
        action="store_true",
        help="cut what is not the molecule: adapter, poly-G, the far side of a chimera, a tail "
        "past mending; every record stays",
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
    parser.add_argument(
        "-h",
        dest="help",
        action="store_true",
        default=argparse.SUPPRESS,
        help="show only the flags that most runs need, and those of the --method given",
    )
    parser.add_argument("--help", action="help", help="show this list of all flags")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    methods = "".join(f"\n  {name:10}{method.summary}" for name, method in METHODS.items())
    parser.epilog = f"methods:{methods}\n\n{EXAMPLES}"


def _add_method_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("options of single methods (default: chosen from the data)")
    uses: dict[str, dict[str, Option]] = defaultdict(dict)
    for method in METHODS.values():
        for option in method.options:
            uses[option.name][method.name] = option
    for by_method in uses.values():
        option = next(iter(by_method.values()))
        helps: dict[str, list[str]] = defaultdict(list)
        for method_name, use in by_method.items():
            helps[use.help].append(method_name)
        value: dict[str, Any] = {"type": option.kind, "metavar": _placeholder(option)}
        group.add_argument(
            _flag(option),
            help="; ".join(f"{', '.join(names)}: {text}" for text, names in helps.items()),
            **({"action": "store_true", "default": None} if option.kind is bool else value),
        )


def _flag(option: Option) -> str:
    return f"-{option.name}" if len(option.name) == 1 else f"--{option.name.replace('_', '-')}"


def _placeholder(option: Option) -> str:
    if option.choices:
        return option.metavar or f"{{{','.join(option.choices)}}}"
    return option.metavar or {int: "N", float: "X", bool: ""}.get(option.kind, "FILE")


def _short_help(method_name: str | None) -> str:
    sections = [SHORT_HELP]
    if method_name is not None:
        with Faults() as faults:
            faults.one_of("method", method_name, METHODS)
        lines = [f"flags of --method {method_name} (default: chosen from the data):"]
        for option in METHODS[method_name].options:
            start = f"  {_flag(option)} {_placeholder(option)}  ".ljust(HELP_INDENT)
            rest = " " * HELP_INDENT
            lines += wrap(option.help, HELP_WIDTH, initial_indent=start, subsequent_indent=rest)
        sections.append("\n".join(lines))
    return "\n\n".join([*sections, EXAMPLES]) + "\n"


def run(arguments: argparse.Namespace) -> None:
    if "help" in arguments:
        common.show(_short_help(getattr(arguments, "method", None)).encode())
        return
    keywords = common.keywords(arguments)
    # Aligners take mates so. To argparse they are negative numbers, and so inputs.
    if any(
        path in ("-1", "-2") and not os.path.exists(path) for path in keywords.get("inputs") or ()
    ):
        raise ArgumentError("-1 and -2 are no flags here; name the two files one after the other")
    report = ngsfix.correct(**keywords, progress=not arguments.quiet)
    if arguments.quiet:
        return
    for finding in report.details.get("cycles", {}).get("findings", ()):
        common.tell(finding)
    for row in report.details.get("samples", ()):
        if row["outlier"]:
            common.tell(f"sample {row['name']} stands out: {marks_in_words(row['outlier'])}")
    if sentence := trimming_in_words(vars(report)):
        common.tell(sentence)
    common.tell(_summary(report))


def _summary(report: CorrectionReport) -> str:
    facts = [report.method]
    if report.samples:
        facts.insert(0, f"{len(report.samples):,} samples")
    if k := report.parameters.get("k"):
        facts.append(f"k {k}")
    if depth := report.parameters.get("depth"):
        facts.append(f"depth {depth:,.0f}x")
    if size := report.parameters.get("genome_size"):
        facts.append(f"genome {size:,} bases")
    if ploidy := report.parameters.get("ploidy"):
        facts.append(f"ploidy {ploidy}")
    if memory := report.parameters.get("table_memory"):
        task = "hold the reads" if report.method == "long" else "count k-mers"
        facts.append(f"{format_size(memory)} of memory to {task}")
    return (
        f"{report.reads:,} reads; {report.bases_changed:,} bases changed in "
        f"{report.reads_changed:,} of them ({', '.join(facts)}, {report.seconds:.1f} s)"
    )
