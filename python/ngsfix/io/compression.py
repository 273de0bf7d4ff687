"""Compression: recognised by content on the way in, chosen by name on the way out."""

from __future__ import annotations

import bz2
import lzma
import re
import struct
import sys
from collections.abc import Callable, Iterator
from typing import BinaryIO, Protocol

from isal import igzip, isal_zlib

from ngsfix.errors import InputError
from ngsfix.parallel import ordered_map

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

RAW_BLOCK: int = 1 << 17
BGZF_BLOCK: int = 0xFF00
BGZF_HEADER: bytes = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
BGZF_END: bytes = BGZF_HEADER + b"\x1b\0\x03\0" + bytes(8)
# A BGZF block's first bytes: gzip with an extra field, which gives the block's size less one.
BGZF_START: re.Pattern[bytes] = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\0BC\x02\0(..)", re.DOTALL)
BGZF_START_BYTES: int = 18
# Inflating is quick enough that a few threads keep up with any disk.
MOST_INFLATERS: int = 8
# This much text fits one bzip2 block of 900 kB, even if its runs of four each gain a byte.
BZIP2_BLOCK: int = 700_000
BZIP2_HEADER: bytes = b"BZh9"
BZIP2_BLOCK_MARK: bytes = b"1AY&SY"
BZIP2_END_MARK: int = 0x177245385090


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
    raw.seek(0)
    return _kind_of(raw.read(6)) is not None


def is_bgzf(raw: BinaryIO) -> bool:
    raw.seek(0)
    return BGZF_START.match(raw.read(BGZF_START_BYTES)) is not None


def lacks_end_block(raw: BinaryIO, size: int) -> bool:
    raw.seek(max(size - RAW_BLOCK, 0))
    _, end, padding = raw.read().rpartition(BGZF_END)
    return not end or any(padding)


def _bgzf_runs(raw: BinaryIO, size: int) -> Iterator[list[bytes]]:
    """Whole blocks, for about `size` bytes of text at a time. Stops before anything else."""
    run: list[bytes] = []
    text = 0
    while True:
        position, start = raw.tell(), raw.read(BGZF_START_BYTES)
        length = int.from_bytes(found[1], "little") + 1 if (found := BGZF_START.match(start)) else 0
        block = start + raw.read(max(length - len(start), 0))
        if not found or len(block) != length:
            raw.seek(position)
            yield run
            return
        run.append(block)
        text += max(int.from_bytes(block[-4:], "little"), length)
        if text >= size:
            yield run
            run, text = [], 0


def _inflated(blocks: list[bytes]) -> bytes:
    texts = []
    for block in blocks:
        member = isal_zlib.decompressobj(wbits=31)
        texts.append(member.decompress(block, 2 * BGZF_BLOCK))
        if not member.eof or member.unused_data:
            raise OSError("a BGZF block is not of the size that it gives")
    return b"".join(texts)


def _gzip(raw: BinaryIO, size: int, threads: int) -> Iterator[bytes]:
    for text in ordered_map(_inflated, _bgzf_runs(raw, size), min(threads, MOST_INFLATERS)):
        yield from (text[start : start + size] for start in range(0, len(text), size))
    while (rest := raw.read(RAW_BLOCK)) and not (rest := rest.lstrip(b"\0")):
        pass
    raw.seek(raw.tell() - len(rest))
    stream = igzip.open(raw)  # type: ignore[no-untyped-call]
    while block := stream.read(size):
        yield block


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


def blocks_of(raw: BinaryIO, size: int, threads: int = 1) -> Iterator[bytes]:
    """Yield the content of a seekable file in blocks of at most `size` bytes, none empty.

    A damaged archive raises an InputError that holds only the cause.
    """
    kind = _kind_of(raw.read(6))
    raw.seek(0)
    try:
        if kind in _DECOMPRESSORS:
            yield from filter(None, _members(raw, _DECOMPRESSORS[kind], size))
        elif kind:
            yield from _gzip(raw, size, threads)
        else:
            while block := raw.read(size):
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


def _bzip2(data: bytes) -> bytes:
    starts = range(0, len(data), BZIP2_BLOCK)
    return b"".join(bz2.compress(data[start : start + BZIP2_BLOCK]) for start in starts)


class OneBzip2Stream:
    """Joins what `compress` makes into one stream, since some readers stop after the first.

    Each stream given holds one block. Blocks do not end on bytes, so they are joined as bits.
    """

    def __init__(self) -> None:
        self._bits: int = int.from_bytes(BZIP2_HEADER)
        self._count: int = 8 * len(BZIP2_HEADER)
        self._checksum: int = 0

    def add(self, streams: bytes) -> bytes:
        joined = []
        for rest in streams.split(BZIP2_HEADER + BZIP2_BLOCK_MARK)[1:]:
            # A block, then the end mark, a checksum of 32 bits, and up to 7 bits of padding.
            block, last = BZIP2_BLOCK_MARK + rest, int.from_bytes(rest[-11:])
            padding = next(n for n in range(8) if (last >> n + 32) % (1 << 48) == BZIP2_END_MARK)
            turned = (self._checksum << 1 | self._checksum >> 31) % (1 << 32)
            self._checksum = turned ^ int.from_bytes(rest[:4])
            trailer = 48 + 32 + padding
            joined.append(self._put(int.from_bytes(block) >> trailer, 8 * len(block) - trailer))
        return b"".join(joined)

    def ending(self) -> bytes:
        return self._put((BZIP2_END_MARK << 32 | self._checksum) << 7, 48 + 32 + 7)

    def _put(self, bits: int, count: int) -> bytes:
        """The bytes that are now whole; the other bits wait."""
        bits |= self._bits << count
        whole, self._count = divmod(self._count + count, 8)
        self._bits = bits & ((1 << self._count) - 1)
        return (bits >> self._count).to_bytes(whole)


_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "gz": lambda data: isal_zlib.compress(data, level=1, wbits=31),
    "bgz": _bgzf,
    "bz2": _bzip2,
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
        return BGZF_END
    return _COMPRESSORS[compression](b"") if compression and is_empty else b""
