"""Checks on arguments, gathered so that all faults are reported together and before any work."""

from __future__ import annotations

import io
import os
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import TypeAlias

from ngsfix.errors import ArgumentError, InputError, NgsfixError, first_few

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Iterable[PathLike]

MAX_THREADS: int = 1024


def path_list(paths: Paths) -> list[str]:
    """Accept one path or several. An open file would pass for a list of its lines."""
    if isinstance(paths, io.IOBase):
        raise ArgumentError("expected a path or a list of paths, not an open file")
    try:
        several = [paths] if isinstance(paths, str | bytes | os.PathLike) else list(paths)
        return [_spelled(os.fsdecode(path)) for path in several]
    except TypeError:
        raise ArgumentError(f"expected a path or a list of paths, not {paths!r:.60}") from None


def path_of(path: PathLike) -> str:
    try:
        return _spelled(os.fsdecode(path))
    except TypeError:
        raise ArgumentError(f"expected a path, not {path!r:.60}") from None


def spelling_fault(name: str) -> str | None:
    """Why no file can have this name under the locale, if that is so."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError as error:
        return f"cannot be spelled in this locale's {error.encoding}; set PYTHONUTF8=1"
    return None


def _spelled(path: str) -> str:
    if cause := spelling_fault(path):
        raise ArgumentError(f"{path}: {cause}")
    return path


def optional_path(path: PathLike | None) -> str | None:
    return None if path is None else path_of(path)


class Faults:
    """Collects faults; on leaving its `with` block, raises the first few as one error."""

    def __init__(self) -> None:
        self._faults: list[tuple[type[NgsfixError], str]] = []

    def __enter__(self) -> Faults:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if self._faults and error_type is None:
            kinds = {kind for kind, _ in self._faults}
            kind = kinds.pop() if len(kinds) == 1 else ArgumentError
            messages = list(dict.fromkeys(message for _, message in self._faults))
            raise kind(first_few(messages, separator="; "))

    def add(self, message: str, kind: type[NgsfixError] = ArgumentError) -> None:
        self._faults.append((kind, message))

    def unusable_input(self, path: str, cause: str) -> None:
        self.add(f"{path}: {cause}", InputError)

    def one_of(self, name: str, value: object, choices: Collection[object]) -> None:
        if value not in list(choices):
            self.add(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")

    def whole(self, name: str, value: object, low: int, high: int | None = None) -> None:
        """Require a whole number in a closed range, or None."""
        if value is None:
            return
        if isinstance(value, bool) or not isinstance(value, Integral):
            self.add(f"{name} must be a whole number, not {value!r}")
        elif int(value) < low or (high is not None and int(value) > high):
            span = f"at least {low:,}" if high is None else f"from {low:,} to {high:,}"
            self.add(f"{name} must be {span}, not {value}")

    def number(self, name: str, value: object, low: float, high: float) -> None:
        """Require a number in a closed range, or None."""
        if value is not None and not (isinstance(value, Real) and low <= float(value) <= high):
            self.add(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")

    def threads(self, threads: int | None) -> None:
        self.whole("threads", threads, 1, MAX_THREADS)
