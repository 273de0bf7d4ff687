"""Temporary files: for bytes that wait for a later pass, and for what workers hand each other."""

from __future__ import annotations

import fcntl
import os
import shutil
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO, Protocol

from ngsfix.arguments import PathLike
from ngsfix.budget import default_budget
from ngsfix.errors import OutputError
from ngsfix.io.sources import temporary_space, write_all

PREFIX: str = ".ngsfix-scratch-"
OWNER: str = "owner"
# Locks may not reach between machines, so another's scratch is left until it is this old.
ABANDONED_SECONDS: int = 7 * 24 * 3600
# What a folder that lives in memory, as tmpfs does, may take of the process's memory.
MOST_MEMORY_SHARE: float = 0.1


class Stored(Protocol):
    """Bytes that wait somewhere."""

    @property
    def size(self) -> int: ...
    def read(self) -> bytes: ...


class Kept(Stored, Protocol):
    """Bytes in a store, of which a part can be read alone."""

    def read_part(self, start: int, size: int) -> bytes: ...


class Store(Protocol):
    def has_room(self, size: int) -> bool: ...
    def keep(self, pieces: Sequence[bytes]) -> Sequence[Kept]: ...


@dataclass(frozen=True, slots=True)
class Held:
    data: bytes

    @property
    def size(self) -> int:
        return len(self.data)

    def read(self) -> bytes:
        return self.data

    def read_part(self, start: int, size: int) -> bytes:
        return self.data[start : start + size]


@dataclass(frozen=True, slots=True)
class Extent:
    """Some bytes of a temporary file, which is open at `descriptor` if it has no name."""

    path: str
    start: int
    size: int
    descriptor: int | None = None

    def read(self) -> bytes:
        return self.read_part(0, self.size)

    def read_part(self, start: int, size: int) -> bytes:
        try:
            if self.descriptor is not None:
                data = os.pread(self.descriptor, size, self.start + start)
            else:
                with open(self.path, "rb") as file:
                    file.seek(self.start + start)
                    data = file.read(size)
        except OSError:
            # Entered only now, as counting reads thousands of small parts.
            with temporary_space(os.path.dirname(self.path)):
                raise
        if len(data) != size:
            raise OutputError(f"{self.path}: a temporary file was cut short during the run")
        return data

    def discard(self) -> None:
        """Remove the whole file."""
        with suppress(OSError):
            os.unlink(self.path)


def _extents(
    path: str, start: int, pieces: Sequence[bytes], descriptor: int | None
) -> list[Extent]:
    starts = accumulate(map(len, pieces), initial=start)
    return [Extent(path, at, len(p), descriptor) for p, at in zip(pieces, starts, strict=False)]


def _free_bytes(folder: str) -> int:
    try:
        free = shutil.disk_usage(folder).free
    except OSError:
        return 0
    with suppress(OSError):
        mounts = [
            line.split()[1:3] for line in Path("/proc/mounts").read_text("latin1").splitlines()
        ]
        above = [mount for mount in mounts if Path(folder).resolve().is_relative_to(mount[0])]
        if above and max(reversed(above), key=lambda mount: len(mount[0]))[1] == "tmpfs":
            return min(free, int(MOST_MEMORY_SHARE * default_budget()))
    return free


class Spool:
    """A store for threads: `memory` bytes, then a nameless file, which not even SIGKILL leaves."""

    def __init__(self, tmp_dir: PathLike | None, memory: int = 0) -> None:
        self._tmp_dir: PathLike | None = tmp_dir
        self._memory: int = memory
        self._file: BinaryIO | None = None
        self._is_closed: bool = False
        self._lock: threading.Lock = threading.Lock()

    @property
    def _folder(self) -> str:
        return tempfile.gettempdir() if self._tmp_dir is None else os.fspath(self._tmp_dir)

    def has_room(self, size: int) -> bool:
        try:
            return size <= self._memory or size <= _free_bytes(self._folder)
        except FileNotFoundError:  # No folder can be written to.
            return False

    def keep(self, pieces: Sequence[bytes]) -> Sequence[Kept]:
        with self._lock, temporary_space(self._tmp_dir):
            # After an error, work that is still running must not open another file.
            if (size := sum(map(len, pieces))) <= self._memory or self._is_closed:
                self._memory -= size
                return [Held(piece) for piece in pieces]
            self._file = self._file or tempfile.TemporaryFile(dir=self._tmp_dir, buffering=0)  # noqa: SIM115
            start, descriptor = self._file.tell(), self._file.fileno()
            write_all(descriptor, b"".join(pieces))
        return _extents(os.path.join(self._folder, "spool"), start, pieces, descriptor)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._file:
                self._file.close()


@dataclass(frozen=True)
class Folder:
    """A store for workers. Each use makes a new file, so a task can be run twice."""

    path: str

    def has_room(self, size: int) -> bool:
        return size <= _free_bytes(self.path)

    def keep(self, pieces: Sequence[bytes]) -> Sequence[Kept]:
        with self.new_file() as (path, write):
            write(b"".join(pieces))
        return _extents(path, 0, pieces, None)

    @contextmanager
    def new_file(self) -> Iterator[tuple[str, Callable[[bytes], object]]]:
        """Over NFS, other machines are sure to see its bytes only once it is synced and closed."""
        path = os.path.join(self.path, os.urandom(12).hex())
        with temporary_space(self.path), open(path, "xb") as file:
            yield path, file.write
            file.flush()
            os.fsync(file.fileno())


@contextmanager
def scratch_folder(parent: PathLike) -> Iterator[Folder]:
    """Also removes those that killed runs have left in `parent`."""
    for left in Path(parent).glob(f"{PREFIX}*"):
        if _is_abandoned(left):
            shutil.rmtree(left, ignore_errors=True)
    with temporary_space(parent):
        folder = tempfile.mkdtemp(prefix=PREFIX, dir=os.path.abspath(parent))
    try:
        with ExitStack() as stack:
            with temporary_space(parent):
                owner = stack.enter_context(open(os.path.join(folder, OWNER), "xb", buffering=0))
            with suppress(OSError):  # Without a lock it names no host, and is left to grow old.
                fcntl.flock(owner, fcntl.LOCK_EX)
                owner.write(socket.gethostname().encode())
            yield Folder(folder)
    finally:
        # Renamed first, so that tasks that still run cannot add to it.
        with suppress(OSError):
            os.rename(folder, folder + "-done")
            folder += "-done"
        shutil.rmtree(folder, ignore_errors=True)


def _is_abandoned(folder: Path) -> bool:
    if folder.name.endswith("-done"):
        return True
    with suppress(OSError), open(folder / OWNER, "r+b") as owner:
        is_old = time.time() - folder.stat().st_mtime > ABANDONED_SECONDS
        is_ours = owner.read() == socket.gethostname().encode()
        if is_ours or is_old:
            fcntl.flock(owner, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
    return False
