"""Where the templates of a cluster stand after each cycle (section 2.3.3 of Kao's thesis)."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]

# Templates that run ahead show bases past the end of the read; this many are modelled.
OVERHANG: int = 2
HIGHEST_RATE: float = 0.1


def phasing_matrix(phasing: float, prephasing: float, cycles: int) -> Floats:
    """Q[position, cycle]: the share of templates that show that position in that cycle."""
    shares: Floats = phasing_with_slopes(phasing, prephasing, cycles)[0]
    return shares


def phasing_with_slopes(phasing: float, prephasing: float, cycles: int) -> Floats:
    """Q, and its derivatives by the phasing and by the prephasing rate."""
    step = [phasing, 1 - phasing - prephasing, prephasing]
    places = cycles + OVERHANG + 1
    before = np.zeros((places + 2, cycles))
    shares = np.eye(1, places)[0]
    for cycle in range(cycles):
        before[2:, cycle] = shares
        shares = np.convolve(shares, step)[:places]
    stayed, moved, jumped = before[3:], before[2:-1], before[1:-2]
    # Steps commute, so the derivative of t of them is t times that of the last.
    steps = np.arange(1, cycles + 1)
    matrix = step[0] * stayed + step[1] * moved + step[2] * jumped
    matrix[matrix < 1e-12] = 0  # Denormal numbers would slow every product with it.
    slopes = [np.where(abs(side - moved) < 1e-12, 0, side - moved) for side in (stayed, jumped)]
    return np.stack([matrix, *(steps * slope for slope in slopes)])


def unphasing_matrix(shares: Floats, damping: float) -> Floats:
    """W[cycle, position], which undoes Q.

    `damping` is the noise's variance over the signal's. At 0 this is Bustard's inverse, which
    magnifies the noise without bound once most templates are out of step.
    """
    cycles = shares.shape[1]
    return np.linalg.solve(shares.T @ shares + damping * np.eye(cycles), shares.T)[:, :cycles]


def spread(templates: Floats, shares: Floats) -> Floats:
    """Templates [position, base, cluster] as the concentrations [..., cycle, base, cluster]."""
    positions = len(templates)
    weights = np.swapaxes(shares[..., :positions, :], -1, -2).astype(np.float32)
    mixed: Floats = weights @ templates.reshape(positions, -1)
    return mixed.reshape(*mixed.shape[:-1], *templates.shape[1:])


def indicators(bases: NDArray[np.integer]) -> Floats:
    """Codes [position, cluster] as templates [position, base, cluster]."""
    flags: NDArray[np.bool_] = bases[:, None, :] == np.arange(4)[:, None]
    return flags.astype(np.float32)


def stepped_rates(rates: Floats, normal: Floats, target: Floats) -> Floats:
    """The two rates after a Gauss-Newton step that keeps them from going negative."""
    normal = normal + 1e-9 * (np.trace(normal) + 1e-9) * np.eye(2)
    pull = target + normal @ rates
    candidates = [np.linalg.solve(normal, pull), *np.diag(pull / np.diag(normal))]
    allowed = np.clip(candidates, 0, HIGHEST_RATE)
    best: Floats = min(allowed, key=lambda new: new @ normal @ new - 2 * new @ pull)
    return best
