"""Compression: recognised by content on the way in, chosen by name on the way out."""

from __future__ import annotations

import bz2
import lzma
import struct
import sys
from collections.abc import Callable, Iterator
from typing import BinaryIO, Protocol

from isal import igzip, isal_zlib

from ngsfix.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

RAW_BLOCK: int = 1 << 17
BGZF_BLOCK: int = 0xFF00
BGZF_HEADER: bytes = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
BGZF_END: bytes = BGZF_HEADER + b"\x1b\0\x03\0" + bytes(8)


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


def _zstd_decompressor() -> _Decompressor:
    window = zstd.DecompressionParameter.window_log_max
    return zstd.ZstdDecompressor(options={window: window.bounds()[1]})  # For `zstd --long`.


_DECOMPRESSORS: dict[str, Callable[[], _Decompressor]] = {
    "bzip2": bz2.BZ2Decompressor,
    "xz": lzma.LZMADecompressor,
    "zstd": _zstd_decompressor,
}


_DAMAGE: tuple[type[Exception], ...] = (
    OSError,
    isal_zlib.error,  # type: ignore[assignment]
    lzma.LZMAError,
    zstd.ZstdError,
)


def _kind_of(head: bytes) -> str | None:
    if head.startswith(b"\x1f\x8b"):
        return "gzip"
    if head.startswith(b"BZh"):
        return "bzip2"
    if head.startswith(b"\xfd7zXZ\0"):
        return "xz"
    skippable_frame = head[1:4] == b"\x2a\x4d\x18" and head[0] >> 4 == 5
    return "zstd" if head.startswith(b"\x28\xb5\x2f\xfd") or skippable_frame else None


def is_compressed(raw: BinaryIO) -> bool:
    return _kind_of(raw.read(6)) is not None


def _members(raw: BinaryIO, start: Callable[[], _Decompressor], size: int) -> Iterator[bytes]:
    # The standard library's readers stop without a word at a damaged or padded later member.
    data = b""
    while data or (data := raw.read(RAW_BLOCK)):
        if not (data := data.lstrip(b"\0")):
            continue
        member = start()
        while not member.eof:
            if member.needs_input and not (data or (data := raw.read(RAW_BLOCK))):
                raise EOFError
            yield member.decompress(data, size)
            data = b""
        data = member.unused_data


def blocks_of(raw: BinaryIO, size: int) -> Iterator[bytes]:
    """Yield the content of a seekable file in blocks of at most `size` bytes, none empty.

    A damaged archive raises an InputError that holds only the cause.
    """
    kind = _kind_of(raw.read(6))
    raw.seek(0)
    try:
        if kind in _DECOMPRESSORS:
            yield from filter(None, _members(raw, _DECOMPRESSORS[kind], size))
        else:
            stream = igzip.open(raw) if kind else raw  # type: ignore[no-untyped-call]
            while block := stream.read(size):
                yield block
    except EOFError:
        raise InputError(f"the {kind} data ends early; the file looks cut short") from None
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"cannot be read: {error.strerror}") from None
        raise InputError(f"the {kind} data is corrupt ({error})") from None


def _bgzf(data: bytes) -> bytes:
    blocks = []
    for start in range(0, len(data), BGZF_BLOCK):
        plain = data[start : start + BGZF_BLOCK]
        packed = isal_zlib.compress(plain, level=1, wbits=-15)
        trailer = struct.pack("<II", isal_zlib.crc32(plain), len(plain))
        blocks += [BGZF_HEADER, struct.pack("<H", len(packed) + 25), packed, trailer]
    return b"".join(blocks)


_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "gz": lambda data: isal_zlib.compress(data, level=1, wbits=31),
    "bgz": _bgzf,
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
    """One whole member. Members may be joined, so threads and machines can each make their own."""
    return _COMPRESSORS[compression](data) if compression and data else data


def ending(compression: str | None, is_empty: bool) -> bytes:
    """What makes the members written so far a valid archive."""
    if compression == "bgz":
        return BGZF_END
    return _COMPRESSORS[compression](b"") if compression and is_empty else b""
