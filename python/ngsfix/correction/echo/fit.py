"""ECHO's parameters, from the counts that the core makes on a sample of the reads."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ngsfix import _core

Floats = NDArray[np.float64]

GUARD_DEVIATIONS: float = 5.0
RAISED_DEVIATIONS: float = 2.0
# A position's own matrix outweighs the pooled one once it should have shown this many errors.
POOLED_ERRORS: float = 3.0
MIXED_RANGE: tuple[float, float] = (1e-5, 0.2)
DIAGONAL: NDArray[np.bool_] = np.eye(4, dtype=bool)


def _first_confusion() -> Floats:
    """Equation 3.25."""
    return np.tile(np.where(DIAGONAL, 0.99, 0.01 / 3), (*_core.ECHO_MATRICES, 1, 1))


@dataclass(frozen=True)
class Model:
    """The core reads these attributes.

    `confusion` is indexed by position, quality class, true base and called base. `depth_limits`
    part ordinary coverage from raised, and raised from what the guard leaves alone; `mixed` is, for
    each of the three, the chance that a column holds reads from two places. `biased` is the
    chance that one strand misreads a column again and again.
    """

    min_overlap: int
    tolerance: float
    heterozygosity: float
    confusion: Floats = field(default_factory=_first_confusion)
    depth_limits: tuple[float, ...] = (math.inf, math.inf)
    # EM raises these in a step where such columns exist, but lowers them slowly where none do.
    mixed: tuple[float, ...] = (MIXED_RANGE[0],) * 3
    biased: float = MIXED_RANGE[0]

    @property
    def flat_confusion(self) -> Floats:
        return self.confusion.ravel()

    def maximised(self, calls: Floats, columns: ArrayLike, depths: ArrayLike) -> Model:
        """The maximisation step of 3.5."""
        total, mixed, biased = np.transpose(columns)
        shares = np.clip((mixed + 0.1) / (total + 100), *MIXED_RANGE)
        return replace(
            self,
            confusion=confusion_matrices(calls),
            depth_limits=depth_limits(depths),
            mixed=tuple(shares.tolist()),
            biased=float(np.clip(biased.sum() / total.sum(), *MIXED_RANGE)),
        )


def poisson_distance(histogram: ArrayLike) -> float:
    """The total variation distance (3.13) to the nearest Poisson law about the mode."""
    counts = np.asarray(histogram, dtype=np.float64)
    if not counts[1:].any():
        return 1.0
    depths = np.arange(len(counts))
    mode = 1 + int(np.argmax(counts[1:]))
    reach = 1 + math.sqrt(mode) / 2
    means = np.linspace(max(mode - reach, 0.05), mode + reach, 41)[:, np.newaxis]
    log_factorials = np.cumsum(np.log(np.maximum(depths, 1)))
    laws = np.exp(depths * np.log(means) - means - log_factorials)
    return float(1 - np.minimum(laws, counts / counts.sum()).sum(axis=1).max())


def depth_limits(depths: ArrayLike) -> tuple[float, float]:
    """Real coverage varies more than a Poisson law allows, so its own spread counts if wider."""
    low, middle, high = np.percentile(np.asarray(depths), (25, 50, 75)).tolist()
    deviation = max(math.sqrt(middle), (high - low) / 1.349)
    return middle + RAISED_DEVIATIONS * deviation, middle + GUARD_DEVIATIONS * deviation


def confusion_matrices(calls: Floats) -> Floats:
    """Rows of counts as chances, each drawn towards its quality class's row over all positions."""
    pooled = calls.sum(axis=0) + np.where(DIAGONAL, 10.0, 0.1)
    pooled /= pooled.sum(axis=-1, keepdims=True)
    wrong = np.where(DIAGONAL, 0, pooled).sum(axis=-1, keepdims=True)
    smoothed = calls + pooled * POOLED_ERRORS / wrong
    chances: Floats = smoothed / smoothed.sum(axis=-1, keepdims=True)
    return chances


def error_rates(calls: Floats) -> Floats:
    """The share of wrong calls at each position, up to the last that was seen."""
    totals = np.trim_zeros(calls.sum(axis=(1, 2, 3)), "b")
    wrong = np.where(DIAGONAL, 0, calls[: len(totals)]).sum(axis=(1, 2, 3))
    rates: Floats = wrong / np.maximum(totals, 1)
    return rates
