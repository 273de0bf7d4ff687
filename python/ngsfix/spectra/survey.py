"""Counting k-mers, and what one quick pass tells a method about its reads."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from ngsfix import _core
from ngsfix.io.reads import ReadSet
from ngsfix.stats.spectrum_fit import NoFitError, SpectrumFit, fit_spectrum

USUAL_K: int = 21
SURVEY_BYTES: int = 32 << 20


@dataclass(frozen=True)
class Survey:
    """`histogram` gives the distinct k-mers at each count. Without a `fit`, `failure` says why."""

    k: int
    histogram: Mapping[int, float]
    fit: SpectrumFit | None
    failure: str | None

    @staticmethod
    def of(histogram: Mapping[int, float], k: int) -> Survey:
        try:
            return Survey(k, histogram, fit_spectrum(histogram, k), None)
        except NoFitError as cause:
            return Survey(k, histogram, None, str(cause))

    @property
    def distinct_kmers(self) -> int:
        return round(sum(self.histogram.values()))


def survey(
    reads: ReadSet,
    pool: _core.Pool,
    k: int | None = None,
    also: Callable[[_core.Chunk], object] = lambda _: None,
) -> Survey:
    """Estimate the spectrum in one pass and little memory, from a hash-sampled share of k-mers.

    `also` is given each chunk, on any thread.
    """
    k = k or default_k(reads)
    counter = _core.KmerCounter(k, SURVEY_BYTES)

    def add(chunk: _core.Chunk) -> None:
        counter.add(pool, chunk)
        also(chunk)

    reads.each_chunk("surveying", add)
    counts = counter.finish()
    return Survey.of({c: n / counts.share for c, n in counts.histogram(pool).items()}, k)


def count_kmers(reads: ReadSet, pool: _core.Pool, k: int) -> _core.KmerCounts:
    """Every canonical k-mer's count."""
    return fill(_core.KmerCounter(k), reads, pool, "counting")


def fill(
    counter: _core.KmerCounter, reads: ReadSet, pool: _core.Pool, label: str
) -> _core.KmerCounts:
    reads.each_chunk(label, partial(counter.add, pool))
    return counter.finish()


def default_k(reads: ReadSet) -> int:
    """`USUAL_K`, unless the first reads of every file are too short to hold several such k-mers."""
    firsts = (next(filter(len, file.chunks()), None) for file in reads.files)
    length = max((chunk.bases // len(chunk) for chunk in firsts if chunk), default=100)
    return max(11, min(USUAL_K, length * 2 // 3))
