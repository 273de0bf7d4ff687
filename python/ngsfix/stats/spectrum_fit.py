"""A model of the k-mer histogram: errors, and a peak for each copy number in the genome."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

# In units of the single-copy depth. A k-mer over a heterozygous site is on one haplotype of two.
COPIES: Floats = np.array([0.5, 1, 2, 3, 4])
FEWEST_GENOME_KMERS: int = 1000
# No real histogram follows the model more closely than this, however many k-mers it holds.
MODEL_ERROR: float = 0.03
WORST_MISFIT: float = 0.3
MOST_POINTS: int = 400


class NoFitError(Exception):
    """The histogram is not that of a genome read several times over. The message says why."""


@dataclass(frozen=True)
class SpectrumFit:
    """`curve` has equal columns: `count`, and the k-mers of `errors`, `genome` and `total`."""

    genome_size: int
    kmer_depth: float
    error_rate: float
    heterozygosity: float
    repeat_share: float
    threshold: int
    curve: Mapping[str, tuple[float, ...]] = field(repr=False)


def fit_spectrum(histogram: Mapping[int, float], k: int) -> SpectrumFit:
    """Fit the number of distinct k-mers at each count.

    Raises:
        NoFitError: Rather than guess.
    """
    if not histogram:
        raise NoFitError(f"no read holds {k} known bases in a row")
    counts, kmers = np.array(sorted(histogram.items()), dtype=np.float64).T
    peaks = _peaks(counts, kmers, k)
    model = _Model.fitted(counts, kmers, peaks[0])
    half, one, two = model.weights[:3]
    if two > 0.2 * one and half < 0.05 * one:
        # Few genomes have so much in just two copies: the peak was the heterozygous one.
        model = _Model.fitted(counts, kmers, 2 * model.depth)
        half, one = model.weights[:2]
    if half + one < FEWEST_GENOME_KMERS:
        raise NoFitError(f"the peak holds only {half + one:,.0f} k-mers, as amplicons would give")
    if model.misfit > WORST_MISFIT or min(peaks) < model.depth / 3:
        raise NoFitError("the depth is too uneven for one genome, as in a mixture or amplicons")

    occurrences = counts * kmers
    wrong = float(occurrences @ model.error_share(counts, kmers) / occurrences.sum())
    genome_size = occurrences.sum() * (1 - wrong) / model.depth
    single_copy = one + half / 2
    return SpectrumFit(
        genome_size=round(genome_size),
        kmer_depth=model.depth,
        error_rate=float(1 - (1 - wrong) ** (1 / k)),
        heterozygosity=float(1 - (one / single_copy) ** (1 / k)),
        repeat_share=float(max(0, 1 - single_copy / genome_size)),
        threshold=model.threshold(),
        curve=model.curve(histogram.get(1, 0)),
    )


def first_valley(histogram: Mapping[int, float], k: int) -> float:
    """The count at which the errors end, in a histogram that has a peak but fits no model.

    Raises:
        NoFitError: If it has no peak.
    """
    counts, kmers = np.array(sorted(histogram.items()), dtype=np.float64).T
    peak = min(_peaks(counts, kmers, k))
    edges, height = _profile(counts, kmers)
    # The misreadings of a small, deep genome can make a valley of their own, far below the peak.
    bins = np.flatnonzero((edges >= peak / 20) & (edges < peak))
    return float(next((edges[n] for n in bins if height[n] <= height[n + 1]), peak / 2))


def _profile(counts: Floats, kmers: Floats) -> tuple[Floats, Floats]:
    """The edges of bins that widen with the count, and the occurrences per count from each edge."""
    edges = np.unique(np.round(1.15 ** np.arange(np.log(counts[-1]) / np.log(1.15) + 4))) - 0.5
    occurrences = np.histogram(counts, edges, weights=counts * kmers)[0]
    return edges, np.append(occurrences / np.diff(edges), 0)


def _peaks(counts: Floats, kmers: Floats, k: int) -> list[float]:
    """The counts at the peaks with many occurrences, from the one with most distinct k-mers."""
    edges, height = _profile(counts, kmers)

    def kmers_between(low: float, high: float) -> float:
        return float(kmers[(counts >= low) & (counts <= high)].sum())

    peaks: list[tuple[float, float]] = []
    for top in reversed(range(2, len(edges) - 1)):
        count = (edges[top] + edges[top + 1]) / 2
        stands_out = height[top] > 1.05 * height[:top].min()
        if not (stands_out and height[top] == height[max(top - 2, 1) : top + 3].max()):
            continue
        size = kmers_between(count / 1.5, count * 1.5)
        # Each very frequent k-mer has 3k misreadings, and they make a peak of their own.
        echoes = 3 * k * kmers_between(30 * count, np.inf)
        # K-mers beyond that number are the genome's, and belong to a higher peak if there is one.
        reach = 1.5 if any(higher < 30 * count for _, higher in peaks) else 30
        is_echo = kmers_between(max(3, count / 10), reach * count) < 1.1 * echoes
        if not is_echo and size * count > 0.03 * (counts @ kmers):
            peaks.append((size, count))
    if not peaks:
        raise NoFitError(
            "the k-mer histogram has no peak: the depth is under about 4x, or very uneven"
        )
    return [float(count) for _, count in sorted(peaks, reverse=True)]


@dataclass(frozen=True)
class _Model:
    """Negative binomial peaks, and errors that fall off as a power of the count from `lowest`."""

    lowest: float
    depth: float
    dispersion: float
    errors_at_lowest: float
    error_power: float
    weights: Floats
    misfit: float = 0

    @staticmethod
    def fitted(counts: Floats, kmers: Floats, peak: float) -> _Model:
        from scipy.optimize import least_squares

        lowest = max(2, round(peak / 8))
        width = np.ceil(4.5 * peak / MOST_POINTS)
        edges = np.arange(lowest, 4.5 * peak + 5, width) - 0.5
        at, seen = edges[1:] - width / 2, np.histogram(counts, edges, weights=kmers)[0]
        scale = max(seen[at > peak / 1.5].sum(), 1)

        def unpack(x: Floats, misfit: float = 0) -> _Model:
            depth, dispersion, errors = np.exp(x[:3]).tolist()
            return _Model(lowest, depth, dispersion, errors, float(x[3]), scale * x[4:], misfit)

        def expected(x: Floats) -> Floats:
            model = unpack(x)
            return np.asarray(width * (model.errors(at) + model.genome(at)))

        def stabilised(numbers: Floats) -> Floats:
            """A scale on which counting noise and `MODEL_ERROR` together have variance 1."""
            return 2 / MODEL_ERROR * np.arcsinh(MODEL_ERROR * np.sqrt(numbers + 3 / 8))

        def residuals(x: Floats) -> Floats:
            # At low depth, errors and heterozygous k-mers overlap; this keeps errors steep there.
            prior = (x[3] - 4) / 2
            return np.append(stabilised(expected(x)) - stabilised(seen), prior)

        start_low_high = [
            np.log([peak, peak / 1.5, peak * 1.5]),
            np.log([0.01, 1e-5, 0.5]),
            np.log([seen[0] / width / 2 + 0.01, 1e-3, 2 * seen[0] / width + 1]),
            [3, 0.5, 15],
            *([start, 0, 10] for start in (0.02, 0.9, 0.02, 0.01, 0.01)),
        ]
        start, low, high = np.array(start_low_high).T
        best = least_squares(residuals, start, bounds=(low, high), loss="soft_l1", ftol=1e-5).x
        # Summed over wide ranges, since neighbouring k-mers share their noise in a small genome.
        ranges = np.floor(at / np.exp(best[0]) * 4).astype(np.intp)
        off = np.abs(np.bincount(ranges, at * (expected(best) - seen))).sum()
        return unpack(best, float(off / max(at @ seen, 1)))

    def errors(self, counts: Floats) -> Floats:
        return self.errors_at_lowest * (counts / self.lowest) ** -self.error_power

    def genome(self, counts: Floats) -> Floats:
        from scipy.special import gammaln

        # The depths of a repeat's copies add, and so do their variances.
        mean, size = self.depth * COPIES[:, None], np.maximum(COPIES, 1)[:, None] / self.dispersion
        ways = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
        chance = np.exp(ways - size * np.log1p(mean / size) - counts * np.log1p(size / mean))
        return np.asarray(self.weights @ chance)

    def error_share(self, counts: Floats, kmers: Floats) -> Floats:
        """The chance that a k-mer with each count is an error."""
        errors, genome = self.errors(counts), self.genome(counts)
        share = np.where(
            counts < self.lowest, 1 - genome / kmers, errors / (errors + genome + 1e-99)
        )
        return np.where(counts < self.depth, share.clip(0, 1), 0)

    def threshold(self) -> int:
        """The lowest count from which, up to the peak, most k-mers are the genome's."""
        counts = np.unique(np.linspace(self.lowest, max(self.depth, self.lowest), 4096).round())
        weak = counts[self.errors(counts) >= self.genome(counts)]
        return int(weak.max(initial=self.lowest - 1)) + 1

    def curve(self, singles: float) -> dict[str, tuple[float, ...]]:
        counts = np.unique(np.linspace(self.lowest, 4.5 * self.depth, MOST_POINTS).round())
        errors = self.errors(counts)
        if self.lowest == 2:
            counts = np.append(1, counts)
            errors = np.append(max(singles - self.genome(counts[:1])[0], 0), errors)
        genome = self.genome(counts)
        columns = {"errors": errors, "genome": genome, "total": errors + genome}
        rounded = {name: tuple(column.round(2).tolist()) for name, column in columns.items()}
        return {"count": tuple(map(int, counts)), **rounded}
