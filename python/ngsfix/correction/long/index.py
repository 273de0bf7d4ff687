"""What the method has learned, whole: what `--save-index` keeps and workers are given."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ngsfix import _core
from ngsfix.correction.method import QualityMode
from ngsfix.errors import InputError, NgsfixError
from ngsfix.io.index import ALIGNMENT, BLOCK, map_index, write_index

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
            "sizes": self.sizes,
            "counts": list(self.counts),
            "findings": self.findings,
        }
        padded = [size + -size % ALIGNMENT for size in self.sizes]
        write_index(write, header, padded, _blocks(self.tables) if self.tables else ())

    @staticmethod
    def load(path: str, *, verify: bool = True) -> Index:
        header, sections = map_index(path, verify=verify)
        if header.get("method") != "long":
            raise InputError(f"{path}: the index is of the graph method, not of the long method")
        if header.get("layout") != LAYOUT:
            raise InputError(f"{path}: the index is newer than this ngsfix reads; upgrade ngsfix")
        try:
            parts = [part[:size] for part, size in zip(sections, header["sizes"], strict=True)]
            tables = _core.LongTables(header["k"], parts) if parts else None
            return Index(tables, header["counts"], header["findings"])
        except (NgsfixError, LookupError, TypeError, ValueError):
            raise InputError(
                f"{path}: the index is corrupt: its header does not fit its tables"
            ) from None


def _blocks(tables: _core.LongTables) -> Iterator[bytes]:
    for section, size in enumerate(tables.sizes):
        yield from (tables.read(section, start, BLOCK) for start in range(0, size, BLOCK))
        yield bytes(-size % ALIGNMENT)
