"""The one reader of tables that people type or save from a spreadsheet, and rows to write."""

from __future__ import annotations

import csv
import io
import json
import os
import re
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from ngsfix import _core
from ngsfix.errors import InputError
from ngsfix.io.sources import Source

BLOCK_BYTES: int = 1 << 20
# Of separators that fit equally the first wins: names and taxonomies often hold semicolons.
SEPARATORS: str = "\t,;"
# The separator, the width and the header are judged by this many rows.
LEADING_ROWS: int = 200
WORKBOOK_MARKS: tuple[bytes, ...] = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# What a byte that is not UTF-8 is decoded to.
UNDECODED: re.Pattern[str] = re.compile("[\udc80-\udcff]")
SAVE_AS_UTF_8: str = 'the text is not UTF-8; in Excel, save the table as "CSV UTF-8"'


@dataclass(frozen=True)
class Table:
    """The `rows` that hold anything, less empty cells at their ends, and the line of each."""

    label: str
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]

    def place(self, row: int) -> str:
        """For messages."""
        return f"{self.label}, line {self.lines[row]:,}"

    def columns(self) -> list[list[str]]:
        """For tables whose columns may have any names: all below the title, a header included."""
        widths = Counter(len(row) for row in self.rows[:LEADING_ROWS] if len(row) > 1)
        if not (usual := max(widths, key=widths.__getitem__, default=0)):
            raise InputError(
                f"{self.label}: expected columns with tabs, commas or semicolons between them"
            )
        start = next(n for n, row in enumerate(self.rows) if len(row) >= usual)
        # A header may leave its last columns unnamed, but a title fills one cell.
        if start and sum(map(bool, self.rows[start - 1])) > 1:
            start -= 1
        rows = self.rows[start:]
        width = max(usual, len(rows[0]))
        for number, row in enumerate(rows, start):
            if len(row) > width:
                raise InputError(f"{self.place(number)}: {len(row)} columns, not {width}")
        return [[row[n] if n < len(row) else "" for row in rows] for n in range(width)]


def read_table(
    source: Source, most_bytes: int = sys.maxsize, most_rows: int = sys.maxsize
) -> Table:
    """Cells may be parted by tabs, commas or semicolons, and the text be UTF-8 or UTF-16."""
    text = _text(source, most_bytes)
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=max(SEPARATORS, key=lambda separator: _rows_parted(text, separator)),
        skipinitialspace=True,
        strict=True,
    )
    rows: list[list[str]] = []
    lines = []
    try:
        for row in filter(None, map(_trimmed, reader)):
            if len(rows) == most_rows:
                raise InputError(f"{source.label}: has more than the limit of {most_rows:,} rows")
            rows.append(row)
            lines.append(reader.line_num)
    except csv.Error as cause:
        raise InputError(f"{source.label}, line {reader.line_num:,}: {cause}") from None
    return Table(source.label, rows, lines)


def tsv_row(*fields: object) -> bytes:
    """A line in which users' text stays text, even in a spreadsheet."""
    return b"\t".join(_core.tsv_field(os.fsencode(str(field))) for field in fields) + b"\n"


def plain_heading(heading: str) -> str:
    """The form in which headings are compared: "#Sample ID" and "sample_id" are the same."""
    return re.sub(r"[\W_]", "", heading).casefold()


def _text(source: Source, most_bytes: int) -> str:
    data = bytearray()
    try:
        for block in source.blocks(BLOCK_BYTES):
            data += block
            if data.startswith(WORKBOOK_MARKS):
                raise InputError('is a workbook, not text; save the sheet as "CSV UTF-8"')
            if len(data) > most_bytes:
                raise InputError(f"is larger than the limit of {most_bytes >> 20} MB")
        text = data.decode(json.detect_encoding(data), "surrogateescape")
    except InputError as cause:
        raise InputError(f"{source.label}: {cause}") from None
    except UnicodeDecodeError:
        raise InputError(f"{source.label}: {SAVE_AS_UTF_8}") from None
    # DOS programs end a file with Ctrl-Z.
    return text.rstrip("\x1a")


def _trimmed(cells: Sequence[str]) -> list[str]:
    row = list(map(str.strip, cells))
    while row and not row[-1]:
        row.pop()
    return row


def _rows_parted(text: str, separator: str) -> int:
    """How many of the first rows have several cells under a separator."""
    start = io.StringIO(text[: csv.field_size_limit()], newline="")
    reader = csv.reader(start, delimiter=separator, skipinitialspace=True)
    return sum(len(row) > 1 for row in islice(filter(any, reader), LEADING_ROWS))
