"""What the method has learned, whole: what `--save-index` keeps and workers are given."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ngsfix import _core
from ngsfix.correction.method import QualityMode
from ngsfix.errors import InputError, NgsfixError
from ngsfix.io.index import read_index, write_index

# Of the tables and the counts, within the container that all indexes share.
LAYOUT: int = 1


@dataclass(frozen=True)
class Index:
    """With no `tables`, reads stay as they are. `counts` are the errors that a sample held.

    `findings` has the report's `parameters`, `details` and `warnings`.
    """

    tables: _core.LongTables | None
    counts: Sequence[int]
    findings: Mapping[str, Any]

    @property
    def sizes(self) -> list[int]:
        return self.tables.sizes if self.tables else []

    def corrector(self, qualities: QualityMode, indels: bool) -> _core.Corrector:
        if self.tables is None:
            return _core.Corrector.unchanged()
        return self.tables.corrector(self.counts, indels, qualities == "posterior")

    def save(self, write: Callable[[bytes], object]) -> None:
        header = {
            "version": _core.__version__,
            "method": "long",
            "layout": LAYOUT,
            "k": self.tables and self.tables.k,
            "counts": list(self.counts),
            "findings": self.findings,
        }
        tables = self.tables
        sections = [_Section(tables, *each) for each in enumerate(self.sizes)] if tables else []
        write_index(write, header, sections)

    @staticmethod
    def load(path: str) -> Index:
        header, sections = read_index(path)
        if header.get("method") != "long":
            raise InputError(f"{path}: the index is of the graph method, not of the long method")
        if header.get("layout") != LAYOUT:
            raise InputError(f"{path}: the index is newer than this ngsfix reads; upgrade ngsfix")
        try:
            tables = _core.LongTables(header["k"], sections) if sections else None
            return Index(tables, header["counts"], header["findings"])
        except (NgsfixError, LookupError, TypeError, ValueError):
            raise InputError(
                f"{path}: the index is corrupt: its header does not fit its tables"
            ) from None


@dataclass(frozen=True)
class _Section:
    tables: _core.LongTables
    number: int
    size: int

    def read(self, start: int, size: int) -> bytes:
        return self.tables.read(self.number, start, size)
