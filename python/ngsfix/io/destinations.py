"""Checks on where outputs will go, so that nothing is overwritten by accident."""

from __future__ import annotations

import hashlib
import math
import os
import re
import stat
import warnings
from collections.abc import Sequence
from contextlib import suppress

from ngsfix.arguments import Faults, spelling_fault
from ngsfix.errors import NgsfixWarning, OutputError, first_few
from ngsfix.io.compression import compression_of
from ngsfix.io.sources import STANDARD_STREAM, status_of

DESCRIPTOR_PATHS: tuple[str, ...] = ("/dev/fd/", "/proc/self/fd/")
# File systems allow 255 bytes, and the partial file's name adds to the output's.
LONGEST_PLAIN_NAME: int = 200
READS_SUFFIXES: tuple[str, ...] = (".fq", ".fastq", ".fa", ".fasta", ".bam")
READS_NAME: str = r"(?i)[^.].*\.(fq|fastq|fa|fna|fasta|u?bam)(\.(b?gz|bz2|xz|zst))?"


def is_stream_output(path: str) -> bool:
    """Whether an output must be written in place: a pipe, a device, or an open descriptor."""
    if path in (STANDARD_STREAM, "/dev/stdout", "/dev/stderr") or path.startswith(DESCRIPTOR_PATHS):
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def partial_name(path: str) -> str:
    """Where an output grows: hidden, beside its place, and the same on a rerun."""
    folder, name = os.path.split(os.path.realpath(path))
    if len(os.fsencode(name)) > LONGEST_PLAIN_NAME:
        name = hashlib.sha256(os.fsencode(name)).hexdigest()
    return os.path.join(folder, f".{name}.ngsfix-partial")


def _identity(path: str) -> tuple[int, int] | str:
    # A file is written at its real path: "missing/../x" is no file yet, but it would replace x.
    place = path if is_stream_output(path) else os.path.realpath(path)
    try:
        status = os.fstat(1) if path == STANDARD_STREAM else os.stat(place)
    except OSError:
        return place
    return status.st_dev, status.st_ino


def commit_marker(path: str) -> str:
    """What lies beside the first output of a run while its outputs are being renamed."""
    return partial_name(path) + ".commit"


def in_the_way(outputs: Sequence[str]) -> list[str]:
    """Those that exist, unless a run put them there and was killed before it placed the rest."""
    killed_at = math.inf
    for path in outputs:
        with suppress(OSError):
            killed_at = min(killed_at, os.stat(commit_marker(path)).st_mtime_ns)

    def is_in_the_way(path: str) -> bool:
        try:
            return os.stat(os.path.realpath(path)).st_ctime_ns < killed_at
        except OSError:
            return os.path.lexists(path)

    return list(filter(is_in_the_way, outputs))


def _folder_fault(path: str) -> str | None:
    folder = os.path.dirname(os.path.realpath(path))
    while not os.path.lexists(folder):
        folder = os.path.dirname(folder)
    if not os.path.isdir(folder):
        return f"{folder} is not a folder"
    return None if os.access(folder, os.W_OK | os.X_OK) else f"{folder} is not writable"


def _folders_above(outputs: Sequence[str]) -> set[str]:
    folders: set[str] = set()
    for path in outputs:
        folder = "" if "\0" in path or spelling_fault(path) else os.path.realpath(path)
        while (folder := os.path.dirname(folder)) not in folders:
            folders.add(folder)
    return folders


def check_folder(folder: str | None, faults: Faults) -> None:
    """Note a name that was surely not meant for an output folder."""
    if folder == "":
        faults.add("the output folder has no name")
    elif folder == STANDARD_STREAM:
        faults.add("a folder is needed for the outputs, not standard output")
    elif (
        folder
        and (compression_of(folder) or folder.lower().endswith(READS_SUFFIXES))
        and not os.path.exists(folder)
    ):
        faults.add(f"{folder}: a folder is needed for the outputs; end it in / if this is one")


def leftovers(folder: str | None, pattern: str, outputs: Sequence[str]) -> list[str]:
    """The files that match `pattern` and so look like outputs of this run, but are not."""
    try:
        names = set() if folder is None else set(os.listdir(folder or os.curdir))
    except OSError:
        return []
    names -= set(map(os.path.basename, outputs))
    return sorted(os.path.join(folder or "", name) for name in names if re.fullmatch(pattern, name))


def leftovers_warning(paths: Sequence[str]) -> str:
    return f"{first_few(paths)}: left from before, and no part of this run's outputs"


def warn_of_leftovers(folder: str | None, pattern: str, outputs: Sequence[str]) -> None:
    """They are never removed, since they may be the only copy of an earlier result."""
    if stale := leftovers(folder, pattern, outputs):
        warnings.warn(leftovers_warning(stale), NgsfixWarning, stacklevel=3)


def check_outputs(
    outputs: Sequence[str], inputs: Sequence[str], force: bool, faults: Faults
) -> None:
    """Note every output that is an input, is named twice, is in the way or cannot be written."""
    protected: dict[tuple[int, int] | str, str] = {}
    for path in inputs:
        try:
            status = status_of(path)
        except (OSError, ValueError):
            continue
        if stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode):
            protected[status.st_dev, status.st_ino] = path
    seen: set[tuple[int, int] | str] = set()
    folders = _folders_above(outputs)
    # One cause often holds for every file of a folder, and is told once.
    unwritable: dict[str, list[str]] = {}
    files: list[str] = []
    for path in outputs:
        if not path or "\0" in path:
            faults.add(f"{path!r} is not a name for an output")
            continue
        if cause := spelling_fault(path):
            faults.add(f"{path}: {cause}")
            continue
        identity = _identity(path)
        if source := protected.get(identity) or protected.get(_identity(partial_name(path))):
            faults.add(f"{path}: this output is the input {source}, and inputs are never changed")
        elif identity in seen and path != os.devnull:
            faults.add(f"{path}: two outputs would go to this one file")
        elif is_stream_output(path):
            # A closed descriptor's number would be given to the next file that is opened.
            if isinstance(identity, str):
                faults.add(f"{path}: this output stream is not open", OutputError)
        elif os.path.isdir(os.path.realpath(path)) or path.endswith(os.sep) or identity in folders:
            faults.add(f"{path}: is a folder, but a file must go here")
        elif cause := _folder_fault(path):
            unwritable.setdefault(cause, []).append(path)
        else:
            files.append(path)
        seen.add(identity)
    for cause, paths in unwritable.items():
        faults.add(f"{first_few(paths, 1)}: cannot be written: {cause}", OutputError)
    if not force and (existing := in_the_way(files)):
        faults.add(f"{first_few(existing, 1)}: exists already (--force overwrites it)")
