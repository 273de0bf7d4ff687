"""Outputs that appear together and whole, or not at all."""

from __future__ import annotations

import bz2
import errno
import fcntl
import os
import resource
import signal
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ngsfix import _core
from ngsfix.arguments import PathLike
from ngsfix.errors import ClosedPipeError, OutputError
from ngsfix.io.compression import compress, compression_of, ending
from ngsfix.io.destinations import commit_marker, in_the_way, is_stream_output, partial_name
from ngsfix.io.sources import PIPE_BLOCK, STANDARD_STREAM, temporary_space, write_all

WRITE_BACK_BYTES: int = 8 << 20
SPARE_DESCRIPTORS: int = 64


@contextmanager
def _writing(path: str) -> Iterator[None]:
    label = "standard output" if path == STANDARD_STREAM else path
    try:
        yield
    except BrokenPipeError:
        raise ClosedPipeError(f"{label}: the pipe was closed") from None
    except OSError as error:
        raise OutputError(f"{label}: cannot be written: {error.strerror}") from None


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    with ExitStack() as restore:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if (handler := signal.getsignal(number)) is not None:
                restore.callback(signal.signal, number, handler)
                signal.signal(number, lambda caught, _: received.append(caught))
        yield
    for caught in received:
        signal.raise_signal(caught)


def _open_stream(path: str) -> int:
    if path in (STANDARD_STREAM, "/dev/stdout"):
        return os.dup(1)
    return os.open(path, os.O_WRONLY | os.O_APPEND)


def _allow_descriptors(count: int) -> None:
    """Every output stays open to the end, and a plate of samples outruns the usual soft limit."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))


def _claim(descriptor: int, name: str) -> bool:
    """Lock a partial file, unless another run holds it or has just made it a finished output."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # Some network file systems have no locks; carry on there.
        if error.errno == errno.EWOULDBLOCK:
            return False
    return os.path.exists(name) and os.path.samestat(os.fstat(descriptor), os.stat(name))


class Output:
    """One output, compressed as its name says.

    Most kinds of archive are members one after another, which threads and machines make on their
    own with `member_compression`. bzip2 is one stream, since some readers stop after the first.
    """

    def __init__(self, path: str, descriptor: int, compression: str | None) -> None:
        self.path: str = path
        self.descriptor: int = descriptor
        self.is_one_stream: bool = compression == "bz2"
        self.member_compression: str | None = None if self.is_one_stream else compression
        self._stream: bz2.BZ2Compressor | None = None
        self._is_finished: bool = False
        self._size: int = 0
        self._written_back: int = 0

    def write(self, data: bytes) -> None:
        """Write text. Each call makes a compressed member, so give it large pieces."""
        self.write_raw(self.joined(compress(data, self.member_compression)))

    def joined(self, members: bytes) -> bytes:
        """The file's next bytes, from what `compress` made of its next text."""
        return self._compressor().compress(members) if self.is_one_stream else members

    def _compressor(self) -> bz2.BZ2Compressor:
        self._stream = self._stream or bz2.BZ2Compressor()
        return self._stream

    def write_raw(self, data: bytes | memoryview) -> None:
        with _writing(self.path):
            write_all(self.descriptor, data)
        self._size += len(data)
        if self._size - self._written_back >= WRITE_BACK_BYTES and hasattr(os, "posix_fadvise"):
            # Starts the disk on these bytes now, so that the final fsync has little to wait for.
            with suppress(OSError):
                os.posix_fadvise(self.descriptor, self._written_back, 0, os.POSIX_FADV_DONTNEED)
            self._written_back = self._size

    def finish(self) -> None:
        """End the archive. Doing so early frees the 8 MB of a stream's compressor."""
        if self._is_finished:
            return
        if self.is_one_stream:
            self.write_raw(self._compressor().flush())
        else:
            self.write_raw(ending(self.member_compression, self._size == 0))
        self._is_finished, self._stream = True, None


class Outputs:
    """The outputs of one run, which `check_outputs` has passed.

    They take their names when the `with` block ends without an error; otherwise they vanish, with
    any folders that were made for them. Without `force` they replace no file, not even one that
    has appeared since the check.
    """

    def __init__(self, tmp_dir: PathLike | None = None, *, force: bool = False) -> None:
        self._force: bool = force
        self._tmp_dir: PathLike | None = tmp_dir
        self._files: list[Output] = []
        self._direct: Output | None = None
        self._held: list[Output] = []
        self._folders: list[str] = []
        self._close: ExitStack = ExitStack()

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        with self._close:
            try:
                if error_type is None:
                    self._commit()
            finally:
                with _signals_held():
                    self._discard()

    def create(
        self, path: PathLike, *, compressed: bool = True, compression: str | None = None
    ) -> Output:
        """`compressed=False` is for formats that are read in place, whatever their name.

        A `compression` overrides the one that the name asks for.
        """
        path = os.fspath(path)
        compression = (compression or compression_of(path)) if compressed else None
        if not is_stream_output(path):
            with _writing(path), _signals_held():
                self._files.append(Output(path, self._open_partial(path), compression))
            # The first file's place is where a killed run has left its marker.
            self._check_free([self._files[0].path, path])
            return self._files[-1]
        if self._direct is None and path == STANDARD_STREAM:
            with _writing(path):
                self._direct = Output(path, _open_stream(path), compression)
            self._close.callback(os.close, self._direct.descriptor)
            return self._direct
        # A reader may take two pipes in turn, so they are held back and then fed side by side.
        with temporary_space(self._tmp_dir):
            spool = self._close.enter_context(tempfile.TemporaryFile(dir=self._tmp_dir))  # noqa: SIM115
        self._held.append(Output(path, spool.fileno(), compression))
        return self._held[-1]

    def _open_partial(self, path: str) -> int:
        name = partial_name(path)
        for folder in reversed([str(each) for each in Path(name).parents if not each.exists()]):
            self._folders.append(folder)
            self._note_unfinished(folder)
        os.makedirs(os.path.dirname(name), exist_ok=True)
        descriptor = os.open(name, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        self._close.callback(os.close, descriptor)
        _allow_descriptors(descriptor + SPARE_DESCRIPTORS)
        if not _claim(descriptor, name):
            raise OutputError(f"{path}: another run is writing it")
        self._note_unfinished(name)
        os.ftruncate(descriptor, 0)
        return descriptor

    def _note_unfinished(self, path: str) -> None:
        """For the core, which removes it if a lack of memory ends the process on the spot."""
        _core.note_unfinished(path)
        self._close.callback(_core.forget_unfinished, path)

    def _check_free(self, paths: list[str]) -> None:
        if not self._force and (taken := in_the_way(paths)):
            cause = "has appeared since the run began, and stays (--force overwrites it)"
            raise OutputError(f"{taken[0]}: {cause}")

    def _commit(self) -> None:
        for output in filter(None, [*self._files, *self._held, self._direct]):
            output.finish()
        for output in self._files:
            with _writing(output.path):
                os.fsync(output.descriptor)
        for delivery in [_deliver(output) for output in self._held]:
            delivery.result()
        if self._files:
            with _signals_held():
                self._rename_all()

    def _rename_all(self) -> None:
        self._check_free([output.path for output in self._files])
        # While this marker exists, a rerun knows that the outputs in place are not a whole set.
        marker = commit_marker(self._files[0].path)
        with _writing(self._files[0].path), open(marker, "wb"):
            pass
        placed: list[str] = []
        try:
            for output in self._files:
                with _writing(output.path):
                    os.replace(partial_name(output.path), os.path.realpath(output.path))
                placed.append(os.path.realpath(output.path))
        except OutputError:
            for path in placed:
                os.unlink(path)
            raise
        finally:
            os.unlink(marker)
        for folder in {os.path.dirname(path) for path in placed}:
            with suppress(OSError):  # Not every file system can sync a folder.
                descriptor = os.open(folder, os.O_RDONLY)
                self._close.callback(os.close, descriptor)
                os.fsync(descriptor)
        self._files, self._folders = [], []

    def _discard(self) -> None:
        for output in self._files:
            with suppress(OSError):
                os.unlink(partial_name(output.path))
        for folder in sorted(self._folders, key=len, reverse=True):
            with suppress(OSError):
                os.rmdir(folder)


def _deliver(output: Output) -> Future[None]:
    """Copy a held-back stream to its reader, on a thread that cannot keep the process alive."""
    done: Future[None] = Future()

    def copy() -> None:
        try:
            with _writing(output.path), ExitStack() as close:
                target, position = _open_stream(output.path), 0
                close.callback(os.close, target)
                while block := os.pread(output.descriptor, PIPE_BLOCK, position):
                    write_all(target, block)
                    position += len(block)
            done.set_result(None)
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=copy, daemon=True).start()
    return done
