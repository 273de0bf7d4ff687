"""What `ngsfix.spectrum` returns."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ngsfix.errors import ArgumentError
from ngsfix.report.page import notebook_html


@dataclass(frozen=True)
class Spectrum:
    """The content of `report.json`, and `spectrum["ACGT..."]` for the count of one k-mer.

    When no model fits, `fit_failure` says why and the estimates are None. docs/spectrum.md
    describes each field.
    """

    inputs: tuple[str, ...]
    k: int
    reads: int
    bases: int
    kmers: int
    distinct_kmers: int
    genome_size: int | None
    ploidy: int | None
    organelle_size: int | None
    depth: float | None
    kmer_depth: float | None
    error_rate: float | None
    heterozygosity: float | None
    repeat_share: float | None
    threshold: int | None
    fit_failure: str | None
    passes: int
    warnings: tuple[str, ...]
    seconds: float
    histogram: Mapping[int, int] = field(repr=False)
    curve: Mapping[str, tuple[float, ...]] | None = field(repr=False)
    _count: Callable[[bytes], int] = field(repr=False, compare=False)

    __iter__ = None

    def __getitem__(self, kmer: str | bytes) -> int:
        """How often a k-mer or its reverse complement occurs.

        Raises:
            ArgumentError: If it is not k bases.
            ResourceError: If the counts were not kept, as when they did not fit in memory.
        """
        return self._count(kmer_letters(kmer, self.k))

    def __contains__(self, kmer: str | bytes) -> bool:
        return self[kmer] > 0

    def _repr_html_(self) -> str:
        return notebook_html("spectrum", as_content(self))


def kmer_letters(kmer: object, k: int) -> bytes:
    letters = kmer.encode(errors="replace") if isinstance(kmer, str) else kmer
    if not (isinstance(letters, bytes) and re.fullmatch(rb"(?i)[ACGTU]{%d}" % k, letters)):
        raise ArgumentError(f"expected a k-mer of {k} bases, each A, C, G or T, not {kmer!r:.60}")
    return letters


def as_content(spectrum: Spectrum) -> dict[str, Any]:
    names = (column.name for column in fields(spectrum) if not column.name.startswith("_"))
    content = {name: getattr(spectrum, name) for name in names}
    histogram = {"count": list(spectrum.histogram), "kmers": list(spectrum.histogram.values())}
    return content | {"histogram": histogram}
