"""Many small least-squares problems at once. Each array's first axis numbers the problems."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ngsfix.stats.distributions import Floats

# Added to the unit diagonal, so that columns which depend on each other can be solved for.
RIDGE: float = 1e-7
MOST_PIVOTS: int = 12


def solve(columns: Floats, target: Floats, is_used: NDArray[np.bool_]) -> Floats:
    """The best weights for the `columns` (problem, column, row) in use, and 0 for the others."""
    gram, products, norms = _normal_equations(columns, target)
    return _solved(gram, products, is_used) / norms


def solve_non_negative(columns: Floats, target: Floats, is_used: NDArray[np.bool_]) -> Floats:
    """The best weights that are not negative. `is_used` guesses which are above 0.

    Each round drops all columns whose weight is negative or, if there is none, takes in the one
    that would help most.
    """
    gram, products, norms = _normal_equations(columns, target)
    is_used = is_used.copy()
    for _ in range(MOST_PIVOTS):
        weights = _solved(gram, products, is_used)
        gains = np.where(is_used, 0, products - np.einsum("pij,pj->pi", gram, weights))
        is_feasible = (weights >= 0).all(1)
        can_gain = is_feasible & (gains.max(1) > 1e-6 * products.max(1))
        if is_feasible.all() and not can_gain.any():
            break
        is_used &= weights >= 0
        is_used[can_gain, gains[can_gain].argmax(1)] = True
    return np.asarray(weights.clip(0) / norms)


def _normal_equations(columns: Floats, target: Floats) -> tuple[Floats, Floats, Floats]:
    """For the columns scaled to length 1; and their lengths."""
    norms = np.maximum(np.linalg.norm(columns, axis=2), 1e-30)
    units = columns / norms[..., None]
    return units @ units.transpose(0, 2, 1), np.einsum("pcr,pr->pc", units, target), norms


def _solved(gram: Floats, products: Floats, is_used: NDArray[np.bool_]) -> Floats:
    diagonal = np.eye(gram.shape[1]) * np.where(is_used, RIDGE, 1)[:, None]
    matrices = gram * (is_used[:, None] & is_used[..., None]) + diagonal
    return np.asarray(np.linalg.solve(matrices, (products * is_used)[..., None])[..., 0])
