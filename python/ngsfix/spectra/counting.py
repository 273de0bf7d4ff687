"""Counting every k-mer exactly."""

from __future__ import annotations

from functools import partial

from ngsfix import _core
from ngsfix.io.reads import ReadSet

USUAL_K: int = 21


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
