"""The `ngsfix` command: chooses a subcommand and turns every failure into one line."""

from __future__ import annotations

import argparse
import os
import re
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from types import FrameType
from typing import NoReturn

from ngsfix._core import __version__
from ngsfix.addresses import load_numpy_early
from ngsfix.cli.common import show, tell
from ngsfix.cli.process import fit_to_address_limit, restart_unless_names_can_be_spelled
from ngsfix.errors import (
    MOST_LISTED,
    ArgumentError,
    ClosedPipeError,
    NgsfixError,
    NgsfixWarning,
    ResourceError,
    SampleError,
)

# A command's words, joined by "_", name its module here, which has `add_arguments` and `run`.
COMMANDS: dict[str, str] = {
    "correct": "correct sequencing errors in FASTQ, FASTA or BAM files",
    "spectrum": "count k-mers; estimate depth, genome size and error rate",
    "denoise": "find and count the exact sequence variants of an amplicon study",
    "cluster": "cluster metagenomic amplicon reads at several similarity thresholds",
    "basecall": "call bases from Illumina intensities",
    "simulate genome": "a random genome, with repeats and a second haplotype if wanted",
    "simulate reads": "reads of a genome with errors, and the true reads",
    "simulate intensities": "intensities from the BayesCall model, with the true reads",
    "evaluate reads": "the gain, sensitivity and specificity of a correction",
    "evaluate clusters": "the adjusted Rand index of clusters against true labels",
    "evaluate calls": "the errors and qualities of base calls",
}
GROUPS: dict[str, str] = {
    "simulate": "make data with known truth",
    "evaluate": "score results against the truth",
}
# These have too many flags for one screen, so their -h and --help differ.
WITH_OWN_HELP: tuple[str, ...] = ("correct",)
# These only print, and so work under any limit on memory.
QUESTIONS: frozenset[str] = frozenset({"-h", "--help", "--version"})
SHELLS: tuple[str, ...] = ("bash", "zsh", "fish", "tcsh")

# A word with an underscore that stands alone, and so is not part of a path.
KEYWORD: str = r"(?<!\S)[a-z]+(_[a-z]+)+(?![^\s,;])"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ArgumentError(f"{message} (see {self.prog} --help)")


class _Completion(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        _arguments: object,
        shell: object,
        _flag: object = None,
    ) -> NoReturn:
        from ngsfix.cli.completion import script

        show(script(build_parser(), str(shell)).encode() + b"\n")
        parser.exit()


class _Terminated(BaseException):
    """Unwinds the stack as Ctrl-C does, so that partial outputs are removed."""


def _terminate(number: int, _frame: FrameType | None) -> NoReturn:
    raise _Terminated(number)


def _run(
    parser: argparse.ArgumentParser,
    run: Callable[[argparse.Namespace], None],
    arguments: argparse.Namespace,
    unknown: Sequence[str],
) -> None:
    """Run a command, whose faults name its flags where the library's name keywords."""
    if unknown:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    try:
        run(arguments)
    except ArgumentError as error:
        flags = set(re.findall(r"--[\w-]+", parser.format_help()))

        def as_flag(keyword: re.Match[str]) -> str:
            flag = "--" + keyword[0].replace("_", "-")
            return flag if flag in flags else keyword[0]

        raise ArgumentError(re.sub(KEYWORD, as_flag, str(error))) from None


def build_parser(words: Sequence[str] | None = None) -> argparse.ArgumentParser:
    """With `words`, only the command that they start with gets its arguments, which is quicker."""
    parser = _Parser(
        prog="ngsfix",
        description="Correct sequencing errors, call bases and cluster reads.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ngsfix {__version__}")
    parser.add_argument(
        "--completion",
        action=_Completion,
        choices=SHELLS,
        default=argparse.SUPPRESS,
        help="print a script with which this shell completes commands and flags",
    )
    levels = {"": parser.add_subparsers(metavar="COMMAND", required=True)}
    for command, summary in COMMANDS.items():
        group, _, name = command.rpartition(" ")
        if group not in levels:
            parent = levels[""].add_parser(group, help=GROUPS[group], description=GROUPS[group])
            levels[group] = parent.add_subparsers(metavar="WHAT", required=True)
        subparser = levels[group].add_parser(
            name,
            help=summary,
            description=summary,
            allow_abbrev=False,
            add_help=command not in WITH_OWN_HELP,
        )
        if words is None or list(words[: len(command.split())]) == command.split():
            module = import_module(f"ngsfix.cli.{command.replace(' ', '_')}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=partial(_run, subparser, module.run))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        restart_unless_names_can_be_spelled()
    words = sys.argv[1:] if argv is None else argv
    # Our threads are the ones asked for; BLAS would start one more for every core on import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _terminate)
    try:
        fit_to_address_limit()
        if not QUESTIONS & set(words):
            load_numpy_early()
        arguments, unknown = build_parser(words).parse_known_args(words)
        with warnings.catch_warnings():
            warnings.simplefilter("always", NgsfixWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"ngsfix: warning: {message}")
            arguments.run(arguments, unknown)
        if sys.stdout is not None:
            sys.stdout.flush()
    except (ClosedPipeError, BrokenPipeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python complains as it exits.
        return ClosedPipeError.exit_code
    except SampleError as error:
        for name, cause in list(error.failures.items())[:MOST_LISTED]:
            tell(f"ngsfix: sample {name}: {cause}")
        tell(f"ngsfix: {error}")
        return error.exit_code
    except NgsfixError as error:
        tell(f"ngsfix: {error}")
        return error.exit_code
    except MemoryError as error:
        tell(f"ngsfix: out of memory: {str(error) or 'a buffer could not be had'}")
        return ResourceError.exit_code
    except KeyboardInterrupt:
        tell("ngsfix: interrupted")
        # A shell stops its loop or script only if the command dies of the signal.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
        return 128 + signal.SIGINT  # A container's first process cannot die that way.
    except _Terminated as terminated:
        tell("ngsfix: terminated")
        return 128 + int(terminated.args[0])
    return 0
