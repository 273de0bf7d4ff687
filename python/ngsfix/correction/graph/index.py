"""What the method has learned, whole: what `--save-index` keeps and workers are given."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import chain
from typing import Any

from ngsfix import _core
from ngsfix.correction.graph.parameters import Parameters
from ngsfix.correction.method import QualityMode
from ngsfix.errors import InputError, NgsfixError
from ngsfix.io.index import BLOCK, map_index, write_index
from ngsfix.survey.contents import Contents

NO_CLEAN_READS: _core.CleanReads = _core.CleanReads(0)


@dataclass(frozen=True)
class Table:
    extra_bits: int
    parts: Sequence[_core.TablePart]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)


@dataclass(frozen=True)
class Index:
    """`tables` has the k-mers and perhaps the long contexts; with none, reads stay as they are.

    `findings` has the report's `parameters`, `details` and `warnings`.
    """

    parameters: Parameters | None
    tables: Sequence[Table]
    findings: Mapping[str, Any]
    contents: Contents | None = None

    def with_contents(self, contents: Contents | None) -> Index:
        junctions = contents.junctions if contents else ()
        parameters = self.parameters and replace(self.parameters, junctions=junctions)
        return replace(self, parameters=parameters, contents=contents)

    def graph(self, pool: _core.Pool) -> _core.Graph | None:
        if self.parameters is None:
            return None
        kmers, *others = self.tables
        graph = _core.Graph(pool, self.parameters.model, kmers.extra_bits, kmers.parts)
        for contexts in others:
            graph = graph.with_contexts(self.parameters.orders, contexts.extra_bits, contexts.parts)
        return graph

    def save(self, write: Callable[[bytes], object]) -> None:
        parts = [part for table in self.tables for part in table.parts]
        header = {
            "version": _core.__version__,
            "parameters": self.parameters and self.parameters.as_json(),
            "tables": [
                {"extra_bits": table.extra_bits, "parts": [part.shards for part in table.parts]}
                for table in self.tables
            ],
            "findings": self.findings,
            "contents": self.contents and asdict(self.contents),
        }
        write_index(write, header, [part.size for part in parts], chain(*map(blocks_of, parts)))

    @staticmethod
    def load(path: str, *, verify: bool = True) -> Index:
        header, sections = map_index(path, verify=verify)
        if header.get("method") == "long":
            raise InputError(f"{path}: the index is of the long method, not of the graph method")
        try:
            tables = [
                Table(
                    table["extra_bits"],
                    [_core.TablePart(first, end, sections.pop(0)) for first, end in table["parts"]],
                )
                for table in header["tables"]
            ]
            stored = header["parameters"]
            index = Index(stored and Parameters.from_json(stored), tables, header["findings"])
            contents = header.get("contents")
            return index.with_contents(contents and Contents.from_json(contents))
        except (NgsfixError, LookupError, TypeError, ValueError):
            raise InputError(
                f"{path}: the index is corrupt: its header does not fit its tables"
            ) from None


def corrector_of(
    graph: _core.Graph | None,
    qualities: QualityMode,
    indels: bool,
    clean: _core.CleanReads = NO_CLEAN_READS,
) -> _core.Corrector:
    if graph is None:
        return _core.Corrector.unchanged()
    return graph.corrector(clean, indels, qualities != "keep", qualities == "posterior")


def blocks_of(part: _core.TablePart) -> Iterator[bytes]:
    return (part.read(start, BLOCK) for start in range(0, part.size, BLOCK))
