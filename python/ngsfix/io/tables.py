"""The one reader of tables that people type or save from a spreadsheet, and rows to write."""

from __future__ import annotations

import codecs
import csv
import io
import os
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from ngsfix import _core
from ngsfix.arguments import Faults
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


@dataclass(frozen=True)
class Record:
    """A row's cells by the name of their column. `place` is its file and line, for messages."""

    place: str
    cells: Mapping[str, str]


@dataclass(frozen=True)
class Table:
    """The `rows` that hold anything, less empty cells at their ends, and the line of each."""

    label: str
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]

    def records(
        self,
        columns: Mapping[str, Collection[str]],
        optional: Collection[str] = (),
        faults: Faults | None = None,
    ) -> list[Record]:
        """The rows under the header, which is the first row to name all columns not `optional`.

        `columns` gives each column's other names. Case, spaces and punctuation do not count, and
        other columns are ignored. A missing cell is "". Rows that start with # are comments.
        With `faults`, a bad row is noted there and left out.
        """
        header, places = self._header(columns, optional)
        records = []
        for row, line in islice(zip(self.rows, self.lines, strict=True), header + 1, None):
            if row[0].startswith("#"):
                continue
            cells = dict.fromkeys(columns, "")
            cells.update((name, row[place]) for name, place in places.items() if place < len(row))
            record = Record(f"{self.label}, line {line:,}", cells)
            try:
                self._check_width(row, line, len(self.rows[header]))
                if any(map(UNDECODED.search, cells.values())):
                    raise InputError(f"{record.place}: not UTF-8; save the table as that")
                records.append(record)
            except InputError as error:
                if faults is None:
                    raise
                faults.add(str(error), InputError)
        return records

    def columns(self) -> list[list[str]]:
        """For tables whose columns may have any names: all below the title, a header included."""
        usual = _usual_width(self.rows[:LEADING_ROWS])[0]
        if not usual:
            raise InputError(
                f"{self.label}: expected columns with tabs, commas or semicolons between them"
            )
        start = next(n for n, row in enumerate(self.rows) if len(row) >= usual)
        # A header may leave its last columns unnamed, but a title fills one cell.
        if start and sum(map(bool, self.rows[start - 1])) > 1:
            start -= 1
        rows = self.rows[start:]
        width = max(usual, len(rows[0]))
        for row, line in zip(rows, self.lines[start:], strict=True):
            self._check_width(row, line, width)
        return [[row[n] if n < len(row) else "" for row in rows] for n in range(width)]

    def _check_width(self, row: Sequence[str], line: int, width: int) -> None:
        if len(row) > width:
            raise InputError(f"{self.label}, line {line:,}: {len(row)} columns, not {width}")

    def _header(
        self, columns: Mapping[str, Collection[str]], optional: Collection[str]
    ) -> tuple[int, dict[str, int]]:
        """Its number among the rows, and the place of each column that it names."""
        meanings = {
            plain_heading(spelling): name
            for name, others in columns.items()
            for spelling in (name, *others)
        }
        fewest_missing = required = [name for name in columns if name not in optional]
        for number, row in enumerate(self.rows[:LEADING_ROWS]):
            names = [meanings.get(plain_heading(cell)) for cell in row]
            if missing := [name for name in required if name not in names]:
                fewest_missing = min(fewest_missing, missing, key=len)
            elif twice := [name for name in columns if names.count(name) > 1]:
                line = self.lines[number]
                raise InputError(f"{self.label}, line {line:,}: two columns give the {twice[0]}")
            else:
                return number, {name: place for place, name in enumerate(names) if name}
        raise InputError(f"{self.label}: no header has a column {' or '.join(fewest_missing)}")


def read_table(source: Source) -> Table:
    """Cells may be parted by tabs, commas or semicolons, and the text be UTF-8 or UTF-16."""
    text = _text(source)
    separator = max(SEPARATORS, key=lambda separator: _fitting_rows(text, separator))
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
    rows, lines = [], []
    try:
        for cells in reader:
            if row := _trimmed(cells):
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


def _text(source: Source) -> str:
    try:
        data = b"".join(source.blocks(BLOCK_BYTES))
        if data.startswith(WORKBOOK_MARKS):
            raise InputError("is a workbook, not text; save the sheet as CSV")
        text = data.decode(_encoding(data), "surrogateescape")
    except (InputError, UnicodeDecodeError) as cause:
        raise InputError(f"{source.label}: {cause}") from None
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    """Without a byte-order mark, UTF-16 shows by the zero byte beside an ASCII letter."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0, 0, 2), "utf-8")


def _trimmed(cells: Sequence[str]) -> list[str]:
    row = list(map(str.strip, cells))
    while row and not row[-1]:
        row.pop()
    return row


def _fitting_rows(text: str, separator: str) -> int:
    """How many of the first rows speak for a separator."""
    start = io.StringIO(text[: csv.field_size_limit()], newline="")
    reader = csv.reader(start, delimiter=separator, skipinitialspace=True)
    rows = list(islice(filter(any, reader), LEADING_ROWS))
    # Cells hold commas and semicolons, but never tabs.
    return sum(len(row) > 1 for row in rows) if separator == "\t" else _usual_width(rows)[1]


def _usual_width(rows: Sequence[Sequence[str]]) -> tuple[int, int]:
    """The commonest number of cells above one, and the rows that have it; else zeros."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return widths.most_common(1)[0] if widths else (0, 0)
