"""What the method has learned, whole: what `--save-index` keeps and workers are given."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ngsfix import _core
from ngsfix.correction.graph.parameters import Parameters
from ngsfix.correction.method import QualityMode
from ngsfix.errors import InputError, NgsfixError
from ngsfix.io.index import read_index, write_index
from ngsfix.survey.contents import Contents

UNITIG_SECTIONS: int = 5


@dataclass(frozen=True)
class Index:
    """With no `kmers`, reads stay as they are. Those of format 1 are a hashed table.

    `findings` has the report's `parameters`, `details` and `warnings`.
    """

    parameters: Parameters | None
    kmers: _core.Unitigs | _core.HashedTable | None = None
    contexts: _core.HashedTable | None = None
    findings: Mapping[str, Any] = field(default_factory=dict)
    contents: Contents | None = None

    @property
    def sections(self) -> list[_core.Section]:
        return [part for table in (self.kmers, self.contexts) if table for part in table.sections]

    def with_contents(self, contents: Contents | None) -> Index:
        junctions = contents.junctions if contents else ()
        parameters = self.parameters and replace(self.parameters, junctions=junctions)
        return replace(self, parameters=parameters, contents=contents)

    def graph(self) -> _core.Graph | None:
        if self.parameters is None or self.kmers is None:
            return None
        return _core.Graph(self.parameters.model, self.kmers, self.contexts, self.parameters.orders)

    def corrector(self, qualities: QualityMode, indels: bool) -> _core.Corrector:
        if (graph := self.graph()) is None:
            return _core.Corrector.unchanged()
        return graph.corrector(indels, qualities != "keep", qualities == "posterior")

    def save(self, write: Callable[[bytes], object]) -> None:
        tables = [one for one in (self.kmers, self.contexts) if isinstance(one, _core.HashedTable)]
        header = {
            "version": _core.__version__,
            "parameters": self.parameters and self.parameters.as_json(),
            "unitigs": self.kmers.shape if isinstance(self.kmers, _core.Unitigs) else None,
            "tables": [{"extra_bits": one.extra_bits, "parts": one.shards} for one in tables],
            "findings": self.findings,
            "contents": self.contents and asdict(self.contents),
        }
        write_index(write, header, self.sections)

    @staticmethod
    def load(path: str) -> Index:
        header, memories = read_index(path)
        if header.get("method") == "long":
            raise InputError(f"{path}: the index is of the long method, not of the graph method")
        sections = iter(map(_core.Section, memories))

        def taken(count: int) -> list[_core.Section]:
            return [next(sections) for _ in range(count)]

        try:
            shape = header.get("unitigs")
            unitigs = _core.Unitigs(tuple(shape), taken(UNITIG_SECTIONS)) if shape else None
            tables = (
                _core.HashedTable(table["extra_bits"], table["parts"], taken(len(table["parts"])))
                for table in header["tables"]
            )
            kmers, stored = unitigs or next(tables, None), header["parameters"]
            parameters, contents = stored and Parameters.from_json(stored), header.get("contents")
            index = Index(parameters, kmers, next(tables, None), header["findings"])
            return index.with_contents(contents and Contents.from_json(contents))
        except (NgsfixError, LookupError, StopIteration, TypeError, ValueError):
            raise InputError(
                f"{path}: the index is corrupt: its header does not fit its tables"
            ) from None
