"""The negative binomial, without scipy, whose import would take a tenth of a bacterial run."""

from __future__ import annotations

from math import lgamma
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]


def log_negative_binomial(counts: np.ndarray, mean: np.ndarray | float, size: float) -> np.ndarray:
    """Exact, for one `size`. The variance is `mean + mean**2 / size`."""
    distinct, places = np.unique(counts, return_inverse=True)
    ways = [lgamma(count + size) - lgamma(size) - lgamma(count + 1) for count in distinct.tolist()]
    by_mean = -counts * np.log1p(size / mean) - size * np.log1p(mean / size)
    return np.asarray(np.array(ways)[places].reshape(counts.shape) + by_mean)


def negative_binomial(counts: Floats, mean: Floats, size: Floats) -> Floats:
    """Right to a thousandth, for whole arrays of sizes from 1 up."""
    ways = _stirling(counts + size) - _stirling(size) - _stirling(counts + 1)
    log_chance = ways - counts * np.log1p(size / mean) - size * np.log1p(mean / size)
    # Arithmetic on the subnormal numbers of the far tails would be slow.
    return np.asarray(np.exp(np.maximum(log_chance, -100)))


def _stirling(x: Floats) -> Floats:
    """The logarithm of the gamma function."""
    series = (1 / 12 - 1 / (360 * x * x)) / x
    return np.asarray((x - 0.5) * np.log(x) - x + np.log(2 * np.pi) / 2 + series)
