"""Inputs that can be read more than once: files, and streams once they are spooled."""

from __future__ import annotations

import io
import os
import selectors
import stat
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import BinaryIO

from ngsfix.arguments import Faults, PathLike
from ngsfix.errors import InputError, OutputError
from ngsfix.io.allowance import Allowance
from ngsfix.io.compression import blocks_of

STANDARD_STREAM: str = "-"
PIPE_BLOCK: int = 1 << 20


@dataclass(frozen=True)
class Source:
    """`label` names the input in messages; `path` is set only for a regular file."""

    label: str
    size: int
    open: Callable[[], BinaryIO]
    path: str | None = None
    allowance: Allowance = field(default_factory=Allowance)

    @staticmethod
    def of_file(path: str) -> Source:
        try:
            status = os.stat(path)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        absolute = os.path.abspath(path)
        return Source(path, status.st_size, partial(_open_unchanged, absolute, status), absolute)

    @staticmethod
    def of_bytes(label: str, data: bytes) -> Source:
        return Source(label, len(data), partial(io.BytesIO, data))

    def blocks(
        self, size: int, advance: Callable[[int], object] = lambda _: None, threads: int = 1
    ) -> Iterator[bytes]:
        """The decompressed content. An InputError holds only the cause: the caller adds the place.

        `advance` is told how many of the source's own bytes each block used.
        """
        with self.open() as raw, self.allowance.claim() as claim:
            used = 0
            for block in blocks_of(raw, size, threads, claim):
                advance(raw.tell() - used)
                used = raw.tell()
                yield block


def _open_unchanged(path: str, before: os.stat_result) -> BinaryIO:
    try:
        now = os.stat(path)
        if (now.st_size, now.st_mtime_ns) != (before.st_size, before.st_mtime_ns):
            raise InputError("the file changed during the run")
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def status_of(path: str) -> os.stat_result:
    return os.fstat(0) if path == STANDARD_STREAM else os.stat(path)


def is_stream(path: str) -> bool:
    """Whether an input can be read only once."""
    return path == STANDARD_STREAM or (os.path.exists(path) and not os.path.isfile(path))


def check_tmp_dir(tmp_dir: PathLike | None, faults: Faults) -> None:
    if tmp_dir is not None and not (os.path.isdir(tmp_dir) and os.access(tmp_dir, os.W_OK)):
        faults.add(f"{os.fspath(tmp_dir)}: the temporary folder is missing or not writable")


def check_inputs(paths: Sequence[str], tmp_dir: PathLike | None, faults: Faults) -> None:
    """Note every input that cannot be used, without opening any."""
    if not paths:
        faults.add("no input was given")
    check_tmp_dir(tmp_dir, faults)
    seen: dict[tuple[int, int], str] = {}
    for path in paths:
        try:
            status = status_of(path)
        except (OSError, ValueError) as error:
            faults.unusable_input(path, getattr(error, "strerror", None) or str(error))
            continue
        identity = (status.st_dev, status.st_ino)
        if stat.S_ISDIR(status.st_mode):
            faults.unusable_input(path, "is a folder; name the files in it")
        elif path != STANDARD_STREAM and not os.access(path, os.R_OK):
            faults.unusable_input(path, "Permission denied")
        elif identity in seen:
            faults.add(f"{seen[identity]} and {path} are the same input")
        seen[identity] = path


@contextmanager
def temporary_space(tmp_dir: PathLike | None) -> Iterator[None]:
    """Turn a failure to write under the temporary folder into one line."""
    try:
        yield
    except OSError as error:
        folder = tempfile.gettempdir() if tmp_dir is None else os.fspath(tmp_dir)
        advice = "choose another folder with --tmp-dir"
        raise OutputError(f"{folder}: no temporary file: {error.strerror}; {advice}") from None


class _SpoolReader(io.RawIOBase):
    """A view of a nameless file with a position of its own."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor: int = descriptor
        self._position: int = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (self._position if whence == os.SEEK_CUR else 0)
        return self._position

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        count = os.preadv(self._descriptor, [buffer], self._position)
        self._position += count
        return count


def _open_spool(descriptor: int) -> BinaryIO:
    return io.BufferedReader(_SpoolReader(descriptor))


def _label(path: str) -> str:
    return "standard input" if path == STANDARD_STREAM else path


def _spool(spools: dict[str, BinaryIO], tmp_dir: PathLike | None) -> None:
    """Copy streams side by side, since one writer may be feeding them in turn."""
    with ExitStack() as stack:
        waiting = stack.enter_context(selectors.PollSelector())
        path = ""
        try:
            for path in spools:
                if path == STANDARD_STREAM:
                    descriptor = os.dup(0)
                else:
                    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
                stack.callback(os.close, descriptor)
                waiting.register(descriptor, selectors.EVENT_READ, path)
            while waiting.get_map():
                for ready, _ in waiting.select():
                    path = ready.data
                    if not (block := os.read(ready.fd, PIPE_BLOCK)):
                        waiting.unregister(ready.fd)
                    with temporary_space(tmp_dir):
                        write_all(spools[path].fileno(), block)
        except OSError as error:
            raise InputError(f"{_label(path)}: cannot be read: {error.strerror}") from None


def write_all(descriptor: int, data: bytes | memoryview) -> None:
    rest = memoryview(data)
    while rest:
        try:
            rest = rest[os.write(descriptor, rest) :]
        except BlockingIOError:
            with selectors.PollSelector() as waiting:
                waiting.register(descriptor, selectors.EVENT_WRITE)
                waiting.select()


@contextmanager
def open_sources(
    paths: Sequence[str], tmp_dir: PathLike | None, allowance: Allowance | None = None
) -> Iterator[list[Source]]:
    """Spools have no name, so not even SIGKILL leaves one behind."""
    with ExitStack() as stack:
        with temporary_space(tmp_dir):
            spools: dict[str, BinaryIO] = {
                path: stack.enter_context(tempfile.TemporaryFile(dir=tmp_dir, buffering=0))
                for path in filter(is_stream, paths)
            }
        _spool(spools, tmp_dir)
        sources = [
            Source(_label(path), spool.tell(), partial(_open_spool, spool.fileno()))
            if (spool := spools.get(path))
            else Source.of_file(path)
            for path in paths
        ]
        yield [replace(source, allowance=allowance or source.allowance) for source in sources]
