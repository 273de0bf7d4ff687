"""What `ngsfix.basecall` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ngsfix.report.page import notebook_html

IN_MEMORY: tuple[str, ...] = ("names", "sequences", "qualities")


@dataclass(frozen=True)
class BaseCalls:
    """The content of `report.json`, which docs/basecalling.md describes.

    `names`, `sequences` and `qualities` (Phred+33) hold the reads if no output file was named.
    """

    inputs: tuple[str, ...]
    output: str | None
    method: str
    seed: int
    clusters: int
    reads: int
    bases: int
    cycles: int
    mean_quality: float
    warnings: tuple[str, ...]
    seconds: float
    quality_by_cycle: tuple[float, ...] = field(repr=False)
    q30_by_cycle: tuple[float, ...] = field(repr=False)
    tiles: tuple[Mapping[str, Any], ...] = field(repr=False)
    names: tuple[str, ...] | None = field(repr=False)
    sequences: tuple[str, ...] | None = field(repr=False)
    qualities: tuple[str, ...] | None = field(repr=False)

    def _repr_html_(self) -> str:
        return notebook_html("basecall", as_content(self))


def as_content(calls: BaseCalls) -> dict[str, Any]:
    return {f.name: getattr(calls, f.name) for f in fields(calls) if f.name not in IN_MEMORY}
