"""What the sampled reads tell that no histogram can: where they start, and what joins a repeat."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ngsfix.survey.peaks import Histogram

UNKNOWN: int = 4
CODES: bytes = bytes(
    {"A": 0, "C": 1, "G": 2, "T": 3, "U": 3}.get(chr(byte).upper(), UNKNOWN) for byte in range(256)
)
# The sightings of a k-mer on one strand that are needed to see what follows it, and that are ample.
FEWEST_SIGHTINGS: float = 12
AMPLE_SIGHTINGS: float = 100
# At a repeat's end, the third commonest of the next bases has at least this share. Errors, and the
# variants of an organelle, make one rival at most.
THIRD_BASE_SHARE: float = 0.08


def distinct_starts(joined: bytes, lengths: NDArray[np.intp], histogram: Histogram) -> float:
    """The different k-mers in the middle of the reads, over those of reads that start anywhere.

    `joined` holds reads of `lengths`, with one byte after each. The middle is past any UMI.
    """
    middles = np.cumsum(lengths + 1) - 1 - (lengths + histogram.k + 1) // 2
    distinct = len({joined[start : start + histogram.k] for start in middles.tolist()})
    on_each_strand = histogram.counts / 2 * len(lengths) / histogram.sightings()
    return distinct / float(2 * histogram.kmers @ -np.expm1(-on_each_strand))


def has_many_flanks(joined: bytes, histogram: Histogram, count: float) -> bool:
    """Whether sequence whose k-mers were seen about `count` times runs on into many others.

    The copies of an interspersed repeat do, each into its own flank; an organelle or a plasmid is
    a ring. Only what follows a k-mer counts, since anything may come before an adapter.
    """
    share_of_a_strand = count / 2 / histogram.sightings()
    kmers = _kmers(joined[: int(AMPLE_SIGHTINGS / share_of_a_strand)], histogram.k)
    expected = len(kmers) * share_of_a_strand
    if expected < FEWEST_SIGHTINGS:
        return False
    distinct, counts = np.unique(kmers, return_counts=True)
    is_common = counts >= THIRD_BASE_SHARE * expected / 2
    distinct, counts = distinct[is_common], counts[is_common]
    contexts, rows = np.unique(distinct >> 2, return_inverse=True)
    following = np.zeros((len(contexts), 4))
    following[rows, distinct & 3] = counts
    totals, thirds = following.sum(1), np.sort(following)[:, 1]
    is_as_deep = (totals > expected / 4) & (totals < expected * 2)
    return bool((is_as_deep & (thirds >= np.maximum(THIRD_BASE_SHARE * totals, 3))).any())


def _kmers(letters: bytes, k: int) -> NDArray[np.int64]:
    """Those without an unknown base, as numbers in base 4."""
    codes = np.frombuffer(letters.translate(CODES), np.uint8)
    kmers = np.zeros(max(len(codes) - k + 1, 0), np.int64)
    highest = np.zeros(len(kmers), np.uint8)
    for offset in range(k):
        shifted = codes[offset : offset + len(kmers)]
        kmers <<= 2
        kmers |= shifted
        np.maximum(highest, shifted, out=highest)
    return np.asarray(kmers[highest < UNKNOWN])
