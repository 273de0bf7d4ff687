"""A k-mer histogram, and where its peaks are."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ngsfix.stats.distributions import Floats
from ngsfix.survey.forks import FAR_DEEPER, Forks

# Peaks are sought in bins that each are this much wider than the last.
BIN_GROWTH: float = 1.15
# A peak reaches from its count over this to its count times this.
PEAK_REACH: float = 1.5
# Of the sightings up to `FAR_DEEPER` times its count, a peak holds at least this share.
SMALLEST_PEAK: float = 0.03
# A peak with a larger share of misreadings is not the genome's.
MOST_ECHOES: float = 0.65
# The valley below a peak is sought from its count over this.
FARTHEST_VALLEY: float = 20


@dataclass(frozen=True)
class Histogram:
    """The distinct `kmers` of all the reads at each of `counts`, as a `share` of them suggests."""

    k: int
    counts: Floats
    kmers: Floats
    share: float = 1

    @staticmethod
    def of(kmers_by_count: Mapping[int, float], k: int, share: float = 1) -> Histogram:
        counts, kmers = np.array(sorted(kmers_by_count.items()), np.float64).reshape(-1, 2).T
        return Histogram(k, counts, kmers, share)

    def distinct(self, low: float = 0, high: float = np.inf) -> float:
        """The k-mers seen from `low` times to less than `high`."""
        return float(self.kmers @ ((self.counts >= low) & (self.counts < high)))

    def sightings(self, low: float = 0, high: float = np.inf) -> float:
        """How often those k-mers were seen in all."""
        return float(self.counts * self.kmers @ ((self.counts >= low) & (self.counts < high)))

    def peaks(self, forks: Forks | None = None) -> list[float]:
        """The count at each peak, from the one with the most right k-mers."""
        edges, sightings, height = self._profile()
        found: list[tuple[float, float]] = []
        for top in reversed(range(2, len(edges) - 1)):
            stands_out = height[top] > 1.05 * height[:top].min()
            if not (stands_out and height[top] == height[max(top - 2, 1) : top + 3].max()):
                continue
            count = sightings[top] / self.distinct(edges[top], edges[top + 1])
            low, high = count / PEAK_REACH, count * PEAK_REACH
            size = self.distinct(low, high)
            is_large = size * count > SMALLEST_PEAK * self.sightings(0, FAR_DEEPER * count)
            # Each very frequent k-mer has 3k misreadings, and they make a peak of their own.
            echoes = 0.0 if forks is None else forks.echoes(low, high)
            if is_large and echoes < MOST_ECHOES * size:
                found.append((size - echoes, float(count)))
        return [count for _, count in sorted(found, reverse=True)]

    def valley_below(self, peak: float) -> float:
        """The count at which the errors end."""
        edges, _, height = self._profile()
        # The misreadings of a small, deep genome can make a valley of their own, much lower down.
        bins = np.flatnonzero((edges >= peak / FARTHEST_VALLEY) & (edges < peak))
        return float(next((edges[n] for n in bins if height[n] <= height[n + 1]), peak / 2))

    def _profile(self) -> tuple[Floats, Floats, Floats]:
        """The edges of bins, the sightings in each, and the same for each count in it."""
        bins = np.log(self.counts.max(initial=1)) / np.log(BIN_GROWTH) + 4
        edges = np.unique(np.round(BIN_GROWTH ** np.arange(bins))) - 0.5
        sightings = np.histogram(self.counts, edges, weights=self.counts * self.kmers)[0]
        height = np.append(sightings / np.diff(edges), 0)
        return edges, sightings, height
