"""Compression: recognised by content on the way in, chosen by name on the way out."""

from __future__ import annotations

import bz2
import lzma
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import BinaryIO, Protocol

from isal import igzip, isal_zlib

from ngsfix.budget import MB
from ngsfix.errors import InputError
from ngsfix.io import bgzf
from ngsfix.io.allowance import Claim

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

RAW_BLOCK: int = 1 << 17
MAGICS: dict[str, tuple[bytes, ...]] = {
    "gzip": (b"\x1f\x8b",),
    "bzip2": (b"BZh",),
    "xz": (b"\xfd7zXZ\0",),
    # pzstd starts with one of the sixteen frames that readers skip.
    "zstd": (b"\x28\xb5\x2f\xfd", *(b"%c\x2a\x4d\x18" % first for first in range(0x50, 0x60))),
}
MAGIC_BYTES: int = 6
# A decompressor remembers a window of its latest text. These are the sizes that are told apart, as
# powers of two: from that of `xz -6` and `zstd -19` up to that of `zstd --long=31`.
WINDOW_BITS: range = range(23, 32)
# The headers that give a member's window lie within so many of its bytes.
MEMBER_HEAD_BYTES: int = 4096


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


# Each takes the bits of the largest window that it may use. xz counts its own state too.
_DECOMPRESSORS: dict[str, Callable[[int], _Decompressor]] = {
    "bzip2": lambda _: bz2.BZ2Decompressor(),
    "xz": lambda bits: lzma.LZMADecompressor(memlimit=(1 << bits) + MB),
    "zstd": lambda bits: zstd.ZstdDecompressor(
        options={zstd.DecompressionParameter.window_log_max: bits}
    ),
}
_DAMAGE: tuple[type[Exception], ...] = (
    OSError,
    isal_zlib.error,  # type: ignore[assignment]
    lzma.LZMAError,
    zstd.ZstdError,
)


def _kind_of(raw: BinaryIO) -> str | None:
    raw.seek(0)
    head = raw.read(MAGIC_BYTES)
    raw.seek(0)
    return next((kind for kind, magics in MAGICS.items() if head.startswith(magics)), None)


def is_compressed(raw: BinaryIO) -> bool:
    return _kind_of(raw) is not None


def _at_next_member(raw: BinaryIO) -> bool:
    """Move past any zeros, which may pad an archive. False at the end of the file."""
    while (data := raw.read(MEMBER_HEAD_BYTES)) and not (data := data.lstrip(b"\0")):
        pass
    raw.seek(raw.tell() - len(data))
    return bool(data)


def _gzip(raw: BinaryIO, size: int, threads: int) -> Iterator[bytes]:
    yield from bgzf.inflated(raw, size, threads)
    if _at_next_member(raw):
        stream = igzip.open(raw)  # type: ignore[no-untyped-call]
        while block := stream.read(size):
            yield block


def _member(raw: BinaryIO, kind: str, size: int, claim: Claim) -> Iterator[bytes]:
    """`bz2.open`, `lzma.open` and so xopen take a damaged later member for the end of the file."""
    head = data = raw.read(MEMBER_HEAD_BYTES)
    member, made = _DECOMPRESSORS[kind](WINDOW_BITS[-1]), 0
    window = cache(lambda: _window_of(kind, head))
    while not member.eof:
        if member.needs_input and not (data or (data := raw.read(RAW_BLOCK))):
            raise EOFError
        text, data = member.decompress(data, size), b""
        # A window takes memory only as far as text has filled it.
        if (made := made + len(text)) > 1 << WINDOW_BITS[0]:
            claim.resize(min(made, window()), f"for the window of its {kind} data", window())
        if text:
            yield text
    raw.seek(raw.tell() - len(member.unused_data))


def _window_of(kind: str, head: bytes) -> int:
    """In bytes: the least with which the start of a sound member can be read."""
    for bits in WINDOW_BITS[:-1]:
        with suppress(*_DAMAGE):
            _DECOMPRESSORS[kind](bits).decompress(head, 1)
            return 1 << bits
    return 1 << WINDOW_BITS[-1]


def blocks_of(raw: BinaryIO, size: int, threads: int, claim: Claim) -> Iterator[bytes]:
    """Yield the content of a seekable file in blocks of at most `size` bytes, none empty.

    A damaged archive raises an InputError that holds only the cause.
    """
    kind = _kind_of(raw)
    try:
        if kind is None:
            while block := raw.read(size):
                yield block
        elif kind == "gzip":
            yield from _gzip(raw, size, threads)
        else:
            while _at_next_member(raw):
                yield from _member(raw, kind, size, claim)
    except EOFError:
        raise InputError(f"the {kind} data ends early; the file looks cut short") from None
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"cannot be read: {error.strerror}") from None
        raise InputError(f"the {kind} data is corrupt ({error})") from None


_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "gz": lambda data: isal_zlib.compress(data, level=1, wbits=31),
    "bgz": bgzf.deflated,
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=1),
    "zst": lambda data: zstd.compress(data, options={zstd.CompressionParameter.checksum_flag: 1}),
}
_SYNONYMS: dict[str, str] = {"gzip": "gz", "bgzf": "bgz", "bzip2": "bz2", "zstd": "zst"}


def compression_of(name: str) -> str | None:
    """The compression that a file's name asks for."""
    _, dot, suffix = name.lower().rpartition(".")
    suffix = _SYNONYMS.get(suffix, suffix)
    return suffix if dot and suffix in _COMPRESSORS else None


def compress(data: bytes, compression: str | None) -> bytes:
    """Whole members. They may be joined, so threads and machines can each make their own."""
    return _COMPRESSORS[compression](data) if compression and data else data


def ending(compression: str | None, is_empty: bool) -> bytes:
    """What makes the members written so far a valid archive."""
    if compression == "bgz":
        return bgzf.END
    return _COMPRESSORS[compression](b"") if compression and is_empty else b""
