"""Temporary files: for tables that wait on disk, and for what workers hand each other."""

from __future__ import annotations

import mmap
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from ngsfix.arguments import PathLike
from ngsfix.errors import InputError, ResourceError
from ngsfix.io.sources import temporary_space, write_all


@dataclass(frozen=True)
class Extent:
    """Some bytes of a file."""

    path: str
    start: int
    size: int

    def read(self) -> bytes:
        try:
            with open(self.path, "rb") as file:
                file.seek(self.start)
                data = file.read(self.size)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None
        if len(data) != self.size:
            raise InputError(f"{self.path}: the file changed during the run")
        return data

    def mapped(self) -> memoryview:
        with temporary_space(os.path.dirname(self.path)), open(self.path, "rb") as file:
            memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return memoryview(memory)[self.start :][: self.size]


@contextmanager
def scratch_folder(parent: PathLike) -> Iterator[str]:
    with temporary_space(parent):
        folder = tempfile.mkdtemp(prefix=".ngsfix-scratch-", dir=os.path.abspath(parent))
    try:
        yield folder
    finally:
        # Renamed first, so that tasks that still run cannot add to it.
        with suppress(OSError):
            os.rename(folder, folder + "-done")
            folder += "-done"
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def scratch_file(folder: str) -> Iterator[Callable[[bytes], Extent]]:
    """Yield a function that appends to a new file. A task that is run again gets another."""
    path, size = os.path.join(folder, os.urandom(12).hex()), 0
    with temporary_space(folder):
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)

    def append(data: bytes) -> Extent:
        nonlocal size
        with temporary_space(folder):
            write_all(descriptor, data)
        size += len(data)
        return Extent(path, size - len(data), len(data))

    try:
        yield append
    finally:
        os.close(descriptor)


def discard(extents: Iterable[Extent]) -> None:
    for path in {extent.path for extent in extents}:
        with suppress(OSError):
            os.unlink(path)


class Spill:
    """Sections that wait in a nameless file, which not even SIGKILL leaves behind."""

    def __init__(self, descriptor: int, tmp_dir: PathLike | None) -> None:
        self._descriptor: int = descriptor
        self._tmp_dir: PathLike | None = tmp_dir
        self._sizes: list[int] = []

    def add(self, size: int, blocks: Iterable[bytes]) -> None:
        with temporary_space(self._tmp_dir):
            for block in blocks:
                write_all(self._descriptor, block)
        self._sizes.append(size)

    def read_back(self) -> Sequence[memoryview]:
        """Into memory of its own, which unlike a mapped file can have huge pages."""
        sections, position = [], 0
        for size in self._sizes:
            try:
                memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
            except OSError:
                raise ResourceError(
                    f"out of memory: the k-mer table needed {size >> 20:,} MB more"
                ) from None
            with suppress(AttributeError, OSError):
                memory.madvise(mmap.MADV_HUGEPAGE)
            rest = memoryview(memory)
            with temporary_space(self._tmp_dir):
                while rest and (count := os.preadv(self._descriptor, [rest[: 64 << 20]], position)):
                    rest, position = rest[count:], position + count
            sections.append(memoryview(memory).toreadonly())
        return sections


@contextmanager
def spill(tmp_dir: PathLike | None) -> Iterator[Spill]:
    with temporary_space(tmp_dir):
        file = tempfile.TemporaryFile(dir=tmp_dir, buffering=0)  # noqa: SIM115
    with file:
        yield Spill(file.fileno(), tmp_dir)
