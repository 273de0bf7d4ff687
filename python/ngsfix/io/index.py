"""The container of an index file. docs/scaling.md draws it."""

from __future__ import annotations

import json
import mmap
import os
import struct
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from io import BufferedReader
from itertools import accumulate, chain
from typing import Any, BinaryIO, Protocol

from isal.isal_zlib import crc32

from ngsfix.budget import format_size
from ngsfix.errors import InputError, ResourceError

MAGIC: bytes = b"\x89ngsfix-index\r\n\x1a"
FORMAT: int = 2
# The magic, the format, the length of the header and the length of the file.
PREFIX: struct.Struct = struct.Struct("<16sIIQ")
CHECKSUM: struct.Struct = struct.Struct("<I")
ALIGNMENT: int = 64
BLOCK: int = 4 << 20


class Section(Protocol):
    """An array of a table, which is copied out a block at a time."""

    @property
    def size(self) -> int: ...
    def read(self, start: int, size: int) -> bytes: ...


def _padded(size: int) -> int:
    return size + -size % ALIGNMENT


def _blocks(section: Section) -> Iterator[bytes]:
    yield from (section.read(start, BLOCK) for start in range(0, section.size, BLOCK))
    yield bytes(_padded(section.size) - section.size)


def write_index(
    write: Callable[[bytes], object], header: Mapping[str, Any], sections: Sequence[Section]
) -> None:
    sizes, blocks = [section.size for section in sections], chain(*map(_blocks, sections))
    text = json.dumps({**header, "sections": sizes}).encode()
    text += b" " * (-(PREFIX.size + len(text)) % ALIGNMENT)
    length = PREFIX.size + len(text) + sum(map(_padded, sizes)) + CHECKSUM.size
    checksum = 0
    for block in chain([PREFIX.pack(MAGIC, FORMAT, len(text), length), text], blocks):
        checksum = crc32(block, checksum)
        write(block)
    write(CHECKSUM.pack(checksum))


def index_header(path: str) -> dict[str, Any]:
    """A look at the header alone, which the checksum has not vouched for."""
    with _opened(path) as file:
        header_size, _ = _check_prefix(file)
        return dict(json.loads(file.read(header_size)))


def read_index(path: str) -> tuple[dict[str, Any], list[memoryview]]:
    """The header and the sections.

    They are copies: a mapped file that is cut or overwritten would crash or mislead the run.
    """
    with _opened(path) as file:
        header_size, length = _check_prefix(file)
        memory = _pages(length)
        file.seek(0)
        checksum, end = 0, length - CHECKSUM.size
        for start in range(0, end, BLOCK):
            block = memory[start : min(start + BLOCK, end)]
            file.readinto(block)
            checksum = crc32(block, checksum)
        if file.read() != CHECKSUM.pack(checksum):
            raise InputError("the index is corrupt: its checksum does not match")
        header = json.loads(bytes(memory[PREFIX.size :][:header_size]))
        sizes, memory = header["sections"], memory.toreadonly()
        starts = list(accumulate(map(_padded, sizes), initial=PREFIX.size + header_size))
    return header, [memory[start:][:size] for start, size in zip(starts, sizes, strict=False)]


@contextmanager
def _opened(path: str) -> Iterator[BufferedReader]:
    try:
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: the index cannot be read: {error.strerror}") from None
    except InputError as cause:
        raise InputError(f"{path}: {cause}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: the index is corrupt: its header cannot be read") from None


def _pages(size: int) -> memoryview:
    try:
        pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    except OSError:
        raise ResourceError(f"out of memory: an index needed {format_size(size)}") from None
    if sys.platform == "linux":
        with suppress(OSError):  # Only advice: random accesses miss the TLB less on huge pages.
            pages.madvise(mmap.MADV_HUGEPAGE)
    return memoryview(pages)


def _check_prefix(file: BinaryIO) -> tuple[int, int]:
    prefix, size = file.read(PREFIX.size), os.fstat(file.fileno()).st_size
    if not (prefix and MAGIC.startswith(prefix[: len(MAGIC)])):
        raise InputError("not an ngsfix index; make one with --save-index")
    if len(prefix) < PREFIX.size:
        raise InputError(f"the index is cut short at byte {size}")
    _, version, header_size, length = PREFIX.unpack(prefix)
    if version > FORMAT:
        raise InputError(
            f"the index has format {version}, newer than this ngsfix reads ({FORMAT}); "
            "upgrade ngsfix"
        )
    if size != length:
        fault = "cut short" if size < length else "corrupt"
        raise InputError(f"the index is {fault}: it has {size:,} bytes and should have {length:,}")
    return header_size, length
