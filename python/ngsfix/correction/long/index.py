"""What the method has learned, whole: what `--save-index` keeps and workers are given."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ngsfix import _core
from ngsfix.correction.method import QualityMode
from ngsfix.errors import InputError, NgsfixError
from ngsfix.io.index import read_index, write_index

# Of the tables, within the container that all indexes share. Layout 1 has the packed reads, but
# none of their edits.
LAYOUT: int = 2


@dataclass(frozen=True)
class Index:
    """With no `tables`, reads stay as they are.

    `findings` has the report's `parameters`, `details` and `warnings`.
    """

    tables: _core.LongTables | None
    findings: Mapping[str, Any]

    @property
    def sizes(self) -> list[int]:
        return self.tables.sizes if self.tables else []

    def corrector(self, qualities: QualityMode, indels: bool) -> _core.Corrector:
        if self.tables is None:
            return _core.Corrector.unchanged()
        return self.tables.corrector(indels, qualities == "posterior")

    def save(self, write: Callable[[bytes], object]) -> None:
        header = {
            "version": _core.__version__,
            "method": "long",
            "layout": LAYOUT,
            "findings": self.findings,
        }
        tables = self.tables
        sections = [_Section(tables, *each) for each in enumerate(self.sizes)] if tables else []
        write_index(write, header, sections)

    @staticmethod
    def load(path: str, reads: _core.LongReads) -> Index:
        """Layout 1 gives no tables: its reads join `reads`, to be corrected with them."""
        header, sections = read_index(path)
        if header.get("method") != "long":
            raise InputError(f"{path}: the index is of the graph method, not of the long method")
        if header.get("layout") not in (1, LAYOUT):
            raise InputError(f"{path}: the index is newer than this ngsfix reads; upgrade ngsfix")
        try:
            if header["layout"] == 1 and sections:
                reads.add_others(bytes(sections[0]), sections[1].cast("Q").tolist())
                sections = []
            return Index(_core.LongTables(sections) if sections else None, header["findings"])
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
