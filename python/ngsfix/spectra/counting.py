"""Counting every k-mer exactly."""

from __future__ import annotations

from collections.abc import Callable

from ngsfix import _core
from ngsfix.io.reads import ReadSet

USUAL_K: int = 21


def bytes_in_bins(reads: ReadSet, k: int, *, has_notes: bool = False) -> float:
    """About what the k-mers of reads that have had a pass take in bins."""
    kmers = max(reads.bases - (k - 1) * reads.reads, reads.bases / k)
    return kmers * _core.Bins.bytes_per_kmer(k, has_notes)


def kmer_filler(k: int) -> Callable[[_core.Pool, _core.Bins, _core.Block], None]:
    """What puts a block's k-mers into bins, with no notes."""
    return lambda pool, bins, block: bins.add_kmers(pool, block, k)


def default_k(reads: ReadSet) -> int:
    """`USUAL_K`, unless the first reads of every file are too short to hold several such k-mers."""
    firsts = (next(filter(len, file.chunks()), None) for file in reads.files)
    length = max((chunk.bases // len(chunk) for chunk in firsts if chunk), default=100)
    return max(11, min(USUAL_K, length * 2 // 3))
