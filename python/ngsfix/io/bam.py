"""A BAM file's header. Its records are read and written by the core."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, count

from ngsfix import _core
from ngsfix.errors import InputError

MAGIC: bytes = b"BAM\1"
NUMBER: struct.Struct = struct.Struct("<I")
PROGRAM: bytes = b"ngsfix"
# A header may list millions of references, but a larger one has a damaged length.
MOST_HEADER_BYTES: int = 256 << 20


@dataclass(frozen=True)
class BamHeader:
    """`references` is their count and list, as in the file. The default is for reads from FASTQ."""

    text: bytes = b"@HD\tVN:1.6\tSO:unsorted\n"
    references: bytes = NUMBER.pack(0)

    @staticmethod
    def read(blocks: Iterator[bytes]) -> BamHeader:
        """From the inflated start of a file. An InputError holds only the cause."""
        data = bytearray()

        def reach(end: int) -> int:
            if end > MOST_HEADER_BYTES:
                raise InputError("the BAM header has no end; the file looks damaged")
            while len(data) < end:
                if not (block := next(blocks, b"")):
                    raise InputError("the BAM header ends early; the file looks cut short")
                data.extend(block)
            return end

        def number_at(start: int) -> int:
            return int.from_bytes(data[start : reach(start + NUMBER.size)], "little")

        text_start = len(MAGIC) + NUMBER.size
        text_end = text_start + number_at(len(MAGIC))
        end = text_end + NUMBER.size
        for _ in range(number_at(text_end)):  # The length of a name, the name, the length in bases.
            end = reach(end + NUMBER.size + number_at(end) + NUMBER.size)
        return BamHeader(bytes(data[text_start:text_end]), bytes(data[text_end:end]))

    def __bytes__(self) -> bytes:
        return MAGIC + NUMBER.pack(len(self.text)) + self.text + self.references

    def records_in(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """The inflated file without this header, in blocks of which none is empty."""
        left = len(bytes(self))
        for block in blocks:
            if len(block) > left:
                yield block[left:]
            left = max(left - len(block), 0)

    def with_program(self) -> BamHeader:
        """With one more @PG line, after the last program that ran.

        It has no command line, so that the bytes do not depend on threads or paths.
        """
        text = self.text.partition(b"\0")[0]
        if text and not text.endswith(b"\n"):
            text += b"\n"
        taken, followed = (
            re.findall(rb"(?m)^@PG(?:\t.*)?\t%s:([^\t\r\n]*)" % key, text) for key in (b"ID", b"PP")
        )
        names = chain([PROGRAM], (b"%s.%d" % (PROGRAM, number) for number in count(1)))
        name = next(name for name in names if name not in taken)
        previous = [b"PP:" + other for other in taken if other not in followed][-1:]
        version = _core.__version__.encode()
        fields = [b"@PG", b"ID:" + name, b"PN:" + PROGRAM, *previous, b"VN:" + version]
        return BamHeader(text + b"\t".join(fields) + b"\n", self.references)
