"""The histogram of a genome of any ploidy, as in GenomeScope 2 (Ranallo-Benavidez et al. 2020).

A k-mer that i of the p haplotypes hold is seen a negative binomial number of times, whose mean is
i/p of the homozygous depth. Repeats lie at multiples of that depth, and errors below it.

1. The histogram's main peak may be any i of any p, which gives 21 candidates.
2. For a given depth and dispersion, the heights of all peaks follow by non-negative least squares.
3. Gauss-Newton steps improve those two, for all candidates at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ngsfix.stats.distributions import Floats, log_negative_binomial, negative_binomial
from ngsfix.stats.least_squares import solve, solve_non_negative
from ngsfix.survey import HIGHEST_PLOIDY
from ngsfix.survey.peaks import Histogram

# The fit begins at the main peak's count over this: half the depth of one haplotype in six.
LOWEST_FRACTION: float = 12
# It ends at this many times the homozygous depth. Repeats beyond are counted, but not modelled.
HIGHEST_MULTIPLE: float = 2.5
# High counts are gathered at points that each are this much higher than the last.
POINT_GROWTH: float = 1.06
# The dispersion is the squared relative spread of the depth along the genome. Gathering counts at
# points blurs a peak by about the least value.
LEAST_DISPERSION: float = 0.0008
FIRST_DISPERSION: float = 0.005
MOST_DISPERSION: float = 1
# The first guess at a depth is tried with these factors, lest the steps settle on a wrong peak.
DEPTH_FACTORS: tuple[float, ...] = (1, 0.94, 0.88, 0.82, 1.07)
STEPS: int = 5
# For slopes by finite differences.
NUDGE: float = 1e-4
# In the logarithms of the depth and of the dispersion.
LONGEST_STEP: tuple[float, float] = (0.12, 1.2)
# A point's variance goes with its share of the sightings, plus this, so that gaps do not rule;
# above the second share it goes with the square, so that the errors' tall slope does not either.
FAINT_POINT: float = 0.002
TALL_POINT: float = 0.1
# Errors fall off as these powers of the count, or as misreadings do. For those, each pair is a
# factor on the mean error rate and a negative binomial size, which is low if errors clump.
ERROR_POWERS: tuple[float, ...] = (3, 6)
MISREADINGS: tuple[tuple[float, float], ...] = ((1, 0.3), (0.4, 8), (1, 30), (2, 8))
# The root of the misfit that is added if there are twice as many misreadings as the rate predicts.
TETHER: float = 0.3
# Every candidate gets this many peaks and columns; those that it does not need are empty.
PEAKS: int = HIGHEST_PLOIDY + 3
SINGLE_COPY_COLUMNS: int = 7
REPEAT_COLUMNS: int = 3
GENOME_COLUMNS: int = SINGLE_COPY_COLUMNS + REPEAT_COLUMNS


@dataclass(frozen=True)
class Mixture:
    """One candidate, fitted.

    Attributes:
        depth: The mean count of a homozygous k-mer that the genome holds once.
        single_copy: The distinct k-mers outside repeats that 1, 2, ... `ploidy` haplotypes hold.
        all_peaks: The distinct k-mers in each peak of `_peak_multiples`, repeats included.
        points: The counts at which the model was fitted.
        errors: The wrong k-mers that have each of those counts.
        misfit: About the mean square of the relative error at a sighting's count.
    """

    ploidy: int
    depth: float
    dispersion: float
    single_copy: Floats
    all_peaks: Floats
    points: Floats
    errors: Floats
    misfit: float

    @property
    def haplotype_depth(self) -> float:
        return self.depth / self.ploidy

    @property
    def single_copy_size(self) -> float:
        """The bases of a haplotype that lie outside repeats."""
        return float(self.single_copy @ np.arange(1, self.ploidy + 1) / self.ploidy)

    @property
    def identity(self) -> float:
        """The chance that another haplotype holds a haplotype's k-mer too."""
        holders = np.arange(1, self.ploidy + 1)
        others = (holders - 1) / (self.ploidy - 1) if self.ploidy > 1 else np.ones(1)
        return float(
            self.single_copy * holders @ others / max(float(self.single_copy @ holders), 1)
        )

    @property
    def lone_surplus(self) -> float:
        """The k-mers of one haplotype beyond those that the peaks above them can account for.

        Where one of three or more haplotypes differs, the others mostly agree. A ploidy that is too
        low by one mistakes their peak for the homozygous one, and so has the lone k-mers left over.
        """
        if (ploidy := self.ploidy) < 3:
            return 0
        beside_others = self.single_copy[1:] @ np.arange(ploidy - 2, -1, -1)
        all_differ = ploidy * (1 - np.sqrt(self.identity)) ** (ploidy - 1) * self.single_copy_size
        return max(float(self.single_copy[0] - beside_others - ploidy * all_differ), 0)

    def genome_at(self, counts: Floats) -> Floats:
        shapes = _peak_shapes(counts, _peak_multiples(self.ploidy), self.depth, self.dispersion)
        return np.asarray(self.all_peaks @ shapes)

    def errors_at(self, counts: Floats) -> Floats:
        return np.asarray(np.interp(counts, self.points, self.errors))

    def wrong_sightings(self, histogram: Histogram) -> Floats:
        """Of those at each of the histogram's counts."""
        counts, kmers = histogram.counts, histogram.kmers
        errors, genome = self.errors_at(counts), self.genome_at(counts)
        share = np.where(counts < self.points[0], 1 - genome / kmers, errors / (errors + genome))
        return np.asarray(counts * kmers * np.where(counts < self.depth, share.clip(0, 1), 0))


def fit_mixtures(
    histogram: Histogram, peak: float, error_rate: float, candidates: Sequence[tuple[int, float]]
) -> list[Mixture]:
    """One for each ploidy and first guess at its depth. `peak` is the count at the main peak."""
    fits = _Fits(histogram, peak, error_rate, candidates)
    first = fits.logs.copy()
    for factor in DEPTH_FACTORS:
        fits.try_out(first + np.log([factor, 1]))
    reach = np.ones((len(candidates), 1))
    for _ in range(STEPS):
        is_better = fits.try_out(fits.logs + reach * fits.step())
        reach = np.where(is_better[:, None], 1, reach / 2)
    return [fits.mixture(number, ploidy) for number, (ploidy, _) in enumerate(candidates)]


class _Fits:
    """The best fit so far of each candidate, which the first axis of each array numbers.

    `logs` are those of the depth and the dispersion. `columns` holds the genome's patterns and then
    the errors' shapes, each at every point; `weights` are their heights.
    """

    def __init__(
        self,
        histogram: Histogram,
        peak: float,
        error_rate: float,
        candidates: Sequence[tuple[int, float]],
    ) -> None:
        depths = np.array([depth for _, depth in candidates])
        self.multiples: Floats = np.array([_peak_multiples(ploidy) for ploidy, _ in candidates])
        self.patterns: Floats = np.array([_patterns(ploidy) for ploidy, _ in candidates])
        highest = HIGHEST_MULTIPLE * depths + 3
        points, widths, seen = _gathered(histogram, max(2, peak / LOWEST_FRACTION), highest.max())
        scales = _scales(points, seen, peak, highest)
        self.points: Floats = points
        self.scales: Floats = (widths * scales)[:, None]
        self.error_shapes: Floats = _error_shapes(histogram, points, peak, error_rate)

        # A last row asks that the weights of the misreadings sum to 1. Without it, those of a deep
        # organelle could pose as the peak of the alleles.
        self.target: Floats = np.column_stack([seen * scales, np.full(len(depths), TETHER)])
        shape = (len(depths), GENOME_COLUMNS + len(self.error_shapes))
        self.columns: Floats = np.zeros((*shape, len(points) + 1))
        self.columns[:, GENOME_COLUMNS:, :-1] = self.error_shapes * self.scales
        self.columns[:, -len(MISREADINGS) :, -1] = TETHER

        self.logs: Floats = np.log([(depth, FIRST_DISPERSION) for depth in depths])
        self.weights: Floats = np.ones(shape)
        self.residuals: Floats = np.full(self.target.shape, np.inf)

    def try_out(self, logs: Floats) -> NDArray[np.bool_]:
        """Keep `logs` for the candidates that they fit better, and say which those are."""
        logs[:, 1] = logs[:, 1].clip(np.log(LEAST_DISPERSION), np.log(MOST_DISPERSION))
        columns = self.columns.copy()
        columns[:, :GENOME_COLUMNS, :-1] = self._genome_columns(logs)
        weights = solve_non_negative(columns, self.target, self.weights > 0)
        residuals = self.target - np.einsum("pc,pcr->pr", weights, columns)
        is_better: NDArray[np.bool_] = (residuals**2).sum(1) < (self.residuals**2).sum(1)
        self.logs[is_better], self.columns[is_better] = logs[is_better], columns[is_better]
        self.weights[is_better] = weights[is_better]
        self.residuals[is_better] = residuals[is_better]
        return is_better

    def step(self) -> Floats:
        """The Gauss-Newton step in `logs`, with the weights free to follow."""
        now, weights = self.columns[:, :GENOME_COLUMNS, :-1], self.weights[:, :GENOME_COLUMNS]
        slopes = np.zeros((len(now), 2, self.target.shape[1]))
        for number, nudge in enumerate(NUDGE * np.eye(2)):
            change = self._genome_columns(self.logs + nudge) - now
            slopes[:, number, :-1] = np.einsum("pc,pcr->pr", weights, change) / NUDGE
        is_used = np.column_stack([np.ones(self.logs.shape, np.bool_), self.weights > 0])
        step = solve(np.concatenate([slopes, self.columns], axis=1), self.residuals, is_used)
        return np.asarray(step[:, :2].clip(np.negative(LONGEST_STEP), LONGEST_STEP))

    def mixture(self, number: int, ploidy: int) -> Mixture:
        weights, patterns = self.weights[number], self.patterns[number]
        depth, dispersion = np.exp(self.logs[number]).tolist()
        return Mixture(
            ploidy,
            depth,
            dispersion,
            single_copy=weights[:SINGLE_COPY_COLUMNS] @ patterns[:SINGLE_COPY_COLUMNS, :ploidy],
            all_peaks=weights[:GENOME_COLUMNS] @ patterns,
            points=self.points,
            errors=weights[GENOME_COLUMNS:] @ self.error_shapes,
            misfit=float((self.residuals[number] ** 2).sum()),
        )

    def _genome_columns(self, logs: Floats) -> Floats:
        depths, dispersions = np.exp(logs.T)[..., None]
        peaks = _peak_shapes(self.points, self.multiples, depths, dispersions)
        return np.asarray(self.patterns @ peaks * self.scales)


def _peak_multiples(ploidy: int) -> Floats:
    """Of the homozygous depth: 1 to 6 haplotypes; two copies but for one allele; two; three."""
    return np.append(np.arange(1, HIGHEST_PLOIDY + 1) / ploidy, [2 - 1 / ploidy, 2, 3])


@cache
def _patterns(ploidy: int) -> Floats:
    """For each column, the k-mers that one place of the genome adds to each peak.

    Where most haplotypes share a k-mer, the rest must hold others: one between them, or one each.
    That keeps a row of narrow peaks from posing as one wide peak.
    """
    patterns = np.zeros((GENOME_COLUMNS, PEAKS))
    splits = set()
    for holders in range(1, ploidy + 1):
        rest = ploidy - holders if 2 * holders > ploidy else 0
        splits |= {(holders, *[1] * rest), (holders, rest) if rest else (holders,)}
    for pattern, split in zip(patterns, sorted(splits), strict=False):
        np.add.at(pattern, np.array(split) - 1, 1)
    patterns[-REPEAT_COLUMNS:, -REPEAT_COLUMNS:] = np.diag([ploidy > 1, 1, 1])
    patterns[-REPEAT_COLUMNS, 0] = ploidy > 1
    return patterns


def _peak_shapes(
    counts: Floats, multiples: Floats, depth: Floats | float, dispersion: Floats | float
) -> Floats:
    """By peak and count. Alleles share their place's bias, but the copies of a repeat do not."""
    means, sizes = depth * multiples, np.maximum(multiples, 1) / dispersion
    return negative_binomial(counts, means[..., None], sizes[..., None])


def _gathered(histogram: Histogram, low: float, high: float) -> tuple[Floats, Floats, Floats]:
    """Points from `low` to `high`, the counts that each stands for, and the k-mers at those."""
    steps = np.arange(np.log(high / low) / np.log(POINT_GROWTH) + 2)
    points = np.unique(np.round(low * POINT_GROWTH**steps))
    # A count is shared between the points on either side. One more at each end takes the rest.
    padded = np.concatenate([[points[0] - 1], points, [points[-1] + 1]])
    places = np.interp(histogram.counts, padded, np.arange(len(padded)))
    below, beyond = places.astype(np.intp), places % 1
    seen = np.bincount(below, histogram.kmers * (1 - beyond), len(padded) + 1)
    seen = seen + np.bincount(below + 1, histogram.kmers * beyond, len(padded) + 1)
    return points, np.gradient(padded)[1:-1], seen[1:-2].astype(np.float64)


def _scales(points: Floats, seen: Floats, peak: float, highest: Floats) -> Floats:
    """By candidate and point: what a difference of one k-mer weighs in the fit."""
    is_fitted = points <= highest[:, None]
    sightings = (is_fitted * (points > peak / 2) @ (points * seen))[:, None]
    # Smoothed, or the empty point beside a sharp peak would forbid that peak.
    shares = np.convolve(points * seen, [0.25, 0.5, 0.25])[1:-1] / sightings
    variances = FAINT_POINT + shares + shares**2 / TALL_POINT
    return np.asarray(is_fitted * points / sightings / np.sqrt(variances))


def _error_shapes(histogram: Histogram, points: Floats, peak: float, error_rate: float) -> Floats:
    """The ways in which wrong k-mers may spread over the counts.

    Each shape of misreadings holds just the sightings that the error rate predicts.
    """
    sources, _, kmers = _gathered(histogram, max(2, peak / 2), histogram.counts[-1])
    means = sources[kmers > 0, None] * error_rate / 3 / (1 - error_rate)
    neighbours = 3 * histogram.k * kmers[kmers > 0]
    misreadings = [
        neighbours / factor @ np.exp(log_negative_binomial(points, factor * means, size).clip(-100))
        for factor, size in MISREADINGS
    ]
    return np.array([*(points**-power for power in ERROR_POWERS), *misreadings])
