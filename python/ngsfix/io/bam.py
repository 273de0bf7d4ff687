"""A BAM file's header. The core finds its parts, and reads and writes the records."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, count

from ngsfix import _core
from ngsfix.budget import MB
from ngsfix.errors import InputError
from ngsfix.io.allowance import Allowance

MAGIC: bytes = b"BAM\1"
NUMBER: struct.Struct = struct.Struct("<I")
PROGRAM: bytes = b"ngsfix"
# Enough for a million references, of which unaligned reads need none.
MOST_HEADER_BYTES: int = 128 * MB
# Bytes of memory for each byte: of text, as it is read, kept, extended and compressed; and of the
# list of references, for each of which noodles makes an entry.
TEXT_COPIES: int = 6
REFERENCES_COPIES: int = 12


@dataclass(frozen=True)
class BamHeader:
    """`references` is their count and list, as in the file. The default is for reads from FASTQ."""

    text: bytes = b"@HD\tVN:1.6\tSO:unsorted\n"
    references: bytes = NUMBER.pack(0)

    @staticmethod
    def read(blocks: Iterator[bytes], allowance: Allowance) -> BamHeader:
        """From the inflated start of a file. An error holds only the cause."""
        data = b""
        with allowance.claim() as claim:
            while True:
                text_start, text_end, end = _core.bam_header_extent(data)
                if end > MOST_HEADER_BYTES:
                    limit = f"the limit of {MOST_HEADER_BYTES // MB} MB"
                    raise InputError(f"the BAM header is damaged, or longer than {limit}")
                if end <= len(data):
                    break
                # The references give no size, so they are walked again each time they double.
                end = max(end, 2 * len(data) - text_end)
                size = TEXT_COPIES * text_end + REFERENCES_COPIES * (end - text_end)
                claim.resize(size, "for its BAM header")
                data = _extended(data, blocks, end)
        allowance.keep(TEXT_COPIES * end)
        return BamHeader(data[text_start:text_end], data[text_end:end])

    def __bytes__(self) -> bytes:
        return b"".join([MAGIC, NUMBER.pack(len(self.text)), self.text, self.references])

    def records_in(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """The inflated file without this header, in blocks of which none is empty."""
        left = len(MAGIC) + NUMBER.size + len(self.text) + len(self.references)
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
            dict.fromkeys(re.findall(rb"(?m)^@PG(?:\t.*)?\t%s:([^\t\r\n]*)" % key, text))
            for key in (b"ID", b"PP")
        )
        names = chain([PROGRAM], (b"%s.%d" % (PROGRAM, number) for number in count(1)))
        name = next(name for name in names if name not in taken)
        previous = [b"PP:" + other for other in taken if other not in followed][-1:]
        version = _core.__version__.encode()
        fields = [b"@PG", b"ID:" + name, b"PN:" + PROGRAM, *previous, b"VN:" + version]
        return BamHeader(text + (b"\t".join(fields) + b"\n"), self.references)


def _extended(data: bytes, blocks: Iterator[bytes], wanted: int) -> bytes:
    """With as many more blocks as reach `wanted` bytes, or with all that are left."""
    pieces, size = [data], len(data)
    while size < wanted and (block := next(blocks, b"")):
        pieces.append(block)
        size += len(block)
    if size == len(data):
        raise InputError("the BAM header ends early; the file looks cut short")
    return b"".join(pieces)
