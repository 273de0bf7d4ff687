"""`ngsfix --completion SHELL`: a script with which a shell completes commands, flags and files."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

import shtab

from ngsfix.correction.methods import METHODS

# What the placeholder of an argument in the help says of its values.
FOLDERS: tuple[str, ...] = ("DIR",)
NOT_PATHS: tuple[str, ...] = ("N", "X", "NAME", "SIZE", "LAYOUT", "FWD,REV", "tcp://HOST:PORT")


def script(parser: argparse.ArgumentParser, shell: str) -> str:
    """`parser` has the arguments of all commands, and is of no further use afterwards."""
    for action in _arguments(parser):
        placeholder = str(action.metavar)
        # The library checks choices, so that all faults are told together; the parser has none.
        if placeholder.startswith("{"):
            action.choices = placeholder.strip("{}").split(",")
        elif (action.dest, placeholder) == ("method", "NAME"):
            action.choices = list(METHODS)
        elif action.nargs != 0 and not action.choices and placeholder not in NOT_PATHS:
            vars(action)["complete"] = shtab.DIRECTORY if placeholder in FOLDERS else shtab.FILE
    return shtab.complete(parser, shell)


def _arguments(parser: argparse.ArgumentParser) -> Iterator[argparse.Action]:
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for command in action.choices.values():
                yield from _arguments(command)
        else:
            yield action
