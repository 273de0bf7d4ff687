"""BGZF: gzip in small members that each give their own size, so that threads can share a file.

ISA-L deflates and inflates the members. noodles would frame them too, but takes 2.3 times as long
to write them.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

from isal import isal_zlib

from ngsfix.parallel import ordered_map

# Bytes of text in a member, as htslib chooses: even noise then fits the format's 64 kB.
TEXT_BYTES: int = 0xFF00
MOST_TEXT_BYTES: int = 1 << 16
# A gzip header with one extra field, up to the member's size less one.
HEADER: bytes = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
ANY_HEADER: re.Pattern[bytes] = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\0BC\x02\0(..)", re.DOTALL)
HEADER_BYTES: int = len(HEADER) + 2
PLAIN_HEADER_BYTES: int = 10
# The member without text that ends a file.
END: bytes = HEADER + b"\x1b\0\x03\0" + bytes(8)
# Zeros may pad a file after its end; tapes and tar add far fewer bytes than this.
MOST_PADDING_BYTES: int = 1 << 17
# Inflating is quick enough that a few threads keep up with any disk.
MOST_INFLATERS: int = 8


def is_bgzf(raw: BinaryIO) -> bool:
    raw.seek(0)
    return ANY_HEADER.match(raw.read(HEADER_BYTES)) is not None


def lacks_end_block(raw: BinaryIO, size: int) -> bool:
    raw.seek(max(size - MOST_PADDING_BYTES, 0))
    _, end, padding = raw.read().rpartition(END)
    return not end or any(padding)


def deflated(data: bytes) -> bytes:
    members = []
    for start in range(0, len(data), TEXT_BYTES):
        plain = isal_zlib.compress(data[start : start + TEXT_BYTES], level=1, wbits=31)
        body = plain[PLAIN_HEADER_BYTES:]
        members += [HEADER, struct.pack("<H", HEADER_BYTES + len(body) - 1), body]
    return b"".join(members)


def inflated(raw: BinaryIO, size: int, threads: int) -> Iterator[bytes]:
    """The text of the whole members that come next, in blocks of at most `size` bytes."""
    for text in ordered_map(_text_of, _runs(raw, size), min(threads, MOST_INFLATERS)):
        yield from (text[start : start + size] for start in range(0, len(text), size))


def _runs(raw: BinaryIO, size: int) -> Iterator[list[bytes]]:
    """Members for about `size` bytes of text at a time. Stops before anything else."""
    run: list[bytes] = []
    text = 0
    while True:
        position, start = raw.tell(), raw.read(HEADER_BYTES)
        length = int.from_bytes(found[1], "little") + 1 if (found := ANY_HEADER.match(start)) else 0
        member = start + raw.read(max(length - len(start), 0))
        if not found or len(member) != length:
            raw.seek(position)
            yield run
            return
        run.append(member)
        text += max(int.from_bytes(member[-4:], "little"), length)
        if text >= size:
            yield run
            run, text = [], 0


def _text_of(members: list[bytes]) -> bytes:
    texts = []
    for member in members:
        inflater = isal_zlib.decompressobj(wbits=31)
        texts.append(inflater.decompress(member, 2 * MOST_TEXT_BYTES))
        if not inflater.eof or inflater.unused_data:
            raise OSError("a BGZF block is not of the size that it gives")
    return b"".join(texts)
