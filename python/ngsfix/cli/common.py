"""Flags that mean the same in every command, and the way that commands speak."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any


def tell(line: str) -> None:
    """One line on standard error, whatever a file's name holds."""
    printable = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)
    if sys.stderr is not None:
        with suppress(OSError):
            print(printable, file=sys.stderr, flush=True)


def show(result: bytes) -> None:
    """A command's result on standard output, with the faults of any other output."""
    from ngsfix.io.outputs import Outputs
    from ngsfix.io.sources import STANDARD_STREAM

    with Outputs() as outputs:
        outputs.create(STANDARD_STREAM).write(result)


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments that a command passes on to its function."""
    return {key: value for key, value in vars(arguments).items() if key not in ("run", "quiet")}


def add_reads(
    parser: argparse.ArgumentParser, about: str = "FASTQ, FASTA or unaligned BAM"
) -> None:
    parser.usage = "%(prog)s READS [READS ...] -o DIR [options]"
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="READS",
        help=f"{about}, plain or compressed; - is standard input",
    )


def add_samples(parser: argparse.ArgumentParser) -> None:
    """After `add_reads`, whose files a sheet can stand in for."""
    parser.usage = f"{parser.usage}\n       %(prog)s --samples SHEET -o DIR [options]"
    reads = next(action for action in parser._actions if action.dest == "inputs")
    reads.nargs, reads.required = "*", False
    parser.add_argument(
        "--samples",
        metavar="SHEET",
        help="in place of READS: an nf-core sample sheet, a QIIME 2 manifest or a folder of reads",
    )
    parser.add_argument(
        "--resume", action="store_true", help="with --samples, skip what is finished and unchanged"
    )


def add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-t", "--threads", type=int, metavar="N", help="default: the CPUs that ngsfix may use"
    )


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler",
        dest="client",
        metavar="tcp://HOST:PORT",
        help="run on the workers of this Dask scheduler; needs dask[distributed]",
    )


def add_force_and_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace outputs that exist")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def add_tmp_dir(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tmp-dir", metavar="DIR", help="for temporary files (default: $TMPDIR, or /tmp)"
    )


def add_quality_offset(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--quality-offset",
        type=lambda text: int(text) if text.isdigit() else text,
        metavar="{33,64,solexa}",
        help="how qualities are written (default: detected)",
    )


def add_numbers(
    parser: argparse.ArgumentParser, function: Callable[..., object], helps: Mapping[str, str]
) -> None:
    """A flag for each named keyword of `function`, with that keyword's type and default."""
    for name, text in helps.items():
        default = (function.__kwdefaults__ or {})[name]
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=type(default),
            default=default,
            metavar="N" if isinstance(default, int) else "X",
            help=f"{text} (default: %(default)s)",
        )
