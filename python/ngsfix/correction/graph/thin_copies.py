"""How much more often a read differs for real once it shows a sign of being from a thin copy."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ngsfix import _core

# The rates of a sample without thin copies.
NO_LINKS: tuple[float, ...] = (0, 0, 0)
# In standard deviations: so much of an excess of differences may be chance.
CHANCE_EXCESS: float = 2


def linked_rates(
    bases: Sequence[Sequence[int]], differences: Sequence[Sequence[int]]
) -> list[float]:
    """Real differences a base, by the strength of the read's other signs.

    Both tables are by that strength and by error level. A read without a sign sets the rate of
    errors at each level.
    """
    tried, found = np.array(bases, np.float64), np.array(differences, np.float64)
    weights = np.linspace(_core.BEST_WEIGHT, 0, tried.shape[1])
    # Worse bases are misread too often for real differences to show.
    is_confident = weights >= _core.CONFIDENT_WEIGHT
    expected = tried * (found[0] + 1) / (tried[0] + 1 + np.exp(weights) / 3)
    seen, by_errors = found @ is_confident, expected @ is_confident
    # Differences are signs for each other, so they are counted in twos.
    excess = np.maximum(seen - by_errors - CHANCE_EXCESS * np.sqrt(2 * seen + 1), 0)
    rates = np.maximum.accumulate(excess / (tried @ is_confident + 1))
    return [float(rate) for rate in rates]


def linked_novelty(rates: Sequence[float]) -> list[float]:
    """The cost of one given other base."""
    return [-math.log(rate / 3) if rate > 0 else math.inf for rate in rates]
