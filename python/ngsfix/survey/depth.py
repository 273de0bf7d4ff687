"""The depth at which most k-mers lie. Correction needs one for any reads, of a genome or not."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ngsfix.stats.distributions import log_negative_binomial

# A peak that holds less of the sightings than this is a plasmid or a repeat, not the genome.
SMALLEST_PEAK: float = 0.08


@dataclass(frozen=True)
class Coverage:
    """`depth` is the mean count in the main peak, and `spread` the variance over it.

    `places` is all right sightings over the depth: the places that a read may come from. It is no
    genome size, since it counts each copy of an organelle, and each haplotype if those differ much.
    `single_copy` of the places are in the peak.
    """

    depth: float
    spread: float
    places: float
    single_copy: float


def coverage_of(histogram: Mapping[int, float], wrong_share: float) -> Coverage:
    """`wrong_share` of all sightings hold an error; they are taken from the lowest counts."""
    counts, kmers = np.array(sorted(histogram.items()), dtype=np.float64).T
    sightings = counts * kmers
    total = sightings.sum()

    def without(share: float) -> np.ndarray:
        left = np.maximum(sightings.cumsum() - min(share, 0.95) * total, 0)
        return np.asarray(np.diff(left, prepend=0))

    right, surely_right = (
        without(wrong_share),
        without(min(1.5 * wrong_share, 0.5 + wrong_share / 2)),
    )
    edges = np.unique(np.round(1.25 ** np.arange(np.log(counts[-1]) / np.log(1.25) + 3))) - 0.5
    height = np.append(np.histogram(counts, edges, weights=sightings)[0] / np.diff(edges), 0)
    peaks = []
    for top in np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])) + 1:
        count = (edges[top] + edges[top + 1]) / 2
        mass = surely_right[(counts > count / 1.5) & (counts < count * 1.5)].sum()
        if mass >= SMALLEST_PEAK * surely_right.sum():
            peaks.append((mass / count, count))
    peak = max(peaks)[1] if peaks else counts[np.searchsorted(right.cumsum(), right.sum() / 2)]
    near = right * ((counts >= peak / 2 - 2) & (counts <= 1.6 * peak + 4))
    # A sighting's k-mer has, on average, the depth in other sightings.
    depth = max(float(near @ (counts - 1) / near.sum()), 0.01)
    variance = float(near @ (counts - 1 - depth) ** 2 / near.sum())
    return Coverage(depth, variance / depth, float(right.sum()) / depth, float(near.sum()) / depth)


def expected_kmers(coverage: Coverage, counts: np.ndarray) -> np.ndarray:
    """The peak at `counts`: a negative binomial with the coverage's mean and spread."""
    size = coverage.depth / max(coverage.spread - 1, 1e-3)
    return np.asarray(
        coverage.single_copy * np.exp(log_negative_binomial(counts, coverage.depth, size))
    )
