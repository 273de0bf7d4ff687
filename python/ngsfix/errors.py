"""What can go wrong. Each message is one line that names the file, the place and the cause."""

from collections.abc import Mapping, Sequence
from typing import Any

# A message lists this many faults or names, and counts the rest. More are seldom read.
MOST_LISTED: int = 10


def first_few(items: Sequence[str], most: int = MOST_LISTED, separator: str = ", ") -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return separator.join(items[:most]) + rest


class NgsfixError(Exception):
    """The base of every error that ngsfix raises on purpose."""

    exit_code: int = 1


class ArgumentError(NgsfixError, ValueError):
    """Arguments that cannot work; nothing was done."""

    exit_code: int = 2


class InputError(NgsfixError):
    """An input is missing, unreadable, malformed or unfit for the job."""

    exit_code: int = 3


class OutputError(NgsfixError):
    """An output or a temporary file could not be written."""

    exit_code: int = 4


class ClosedPipeError(OutputError):
    """Whatever was reading the output has gone."""

    exit_code: int = 141


class ResourceError(NgsfixError):
    """Memory, threads or workers were not to be had."""

    exit_code: int = 5


class SampleError(NgsfixError):
    """Some samples of a sheet failed, and the others were finished and written.

    `failures` has each one's error by its name, and `result` what the call would have returned.
    """

    exit_code: int = 6

    def __init__(self, failures: Mapping[str, NgsfixError], samples: int, result: object) -> None:
        super().__init__(failures, samples, result)
        self.failures: Mapping[str, NgsfixError] = failures
        self.result: Any = result
        self._samples: int = samples

    def __str__(self) -> str:
        names = first_few(list(self.failures))
        return f"{len(self.failures):,} of {self._samples:,} samples failed: {names}"


class NgsfixWarning(UserWarning):
    """The run finished, but something about the data deserves a look."""
