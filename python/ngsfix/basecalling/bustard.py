"""Bustard's parameters (section 2.3): crosstalk, the mean concentration and the phasing rates."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ngsfix.basecalling.model import BUSTARD_DAMPING, Model, decay_of, is_invertible
from ngsfix.basecalling.phasing import (
    Floats,
    indicators,
    phasing_with_slopes,
    spread,
    stepped_rates,
    unphasing_matrix,
)

# Early cycles, whose calls are right before anything is corrected.
EARLY_CYCLES: int = 20
MOST_CLUSTERS: int = 2000
ROUNDS: int = 5
# A cycle dimmer than this share of the brightest has failed; scaling it up would help nothing.
DIMMEST_CYCLE: float = 0.01
# Bustard has no noise model. These only give the EM a start.
FIRST_NOISE: float = 0.15
FIRST_DRIFT: float = 0.03


def fit_bustard(sample: Floats) -> Model:
    """`sample` is [cycle, channel, cluster], in random order."""
    early = sample[:EARLY_CYCLES, :, :MOST_CLUSTERS].astype(np.float64)
    crosstalk = _first_crosstalk(early)
    rates: Floats = np.zeros(2)
    for _ in range(ROUNDS if early.any() else 0):
        crosstalk, rates = _refined(early, crosstalk, rates)
    cycles = len(sample)
    return Model(
        phasing=float(rates[0]),
        prephasing=float(rates[1]),
        decay=decay_of(_level(sample, crosstalk)),
        drift=np.full(cycles, FIRST_DRIFT),
        residual=np.zeros(cycles),
        background=np.zeros((cycles, 4)),
        crosstalk=np.tile(crosstalk, (cycles, 1, 1)),
        noise=np.tile(FIRST_NOISE**2 * crosstalk @ crosstalk.T, (cycles, 1, 1)),
    )


def _level(values: Floats, crosstalk: Floats) -> Floats:
    """The mean total concentration of the imaged clusters in each cycle (2.3.2)."""
    imaged = values.any(axis=1).sum(axis=1)
    totals = values.sum(axis=2, dtype=np.float64) @ np.linalg.inv(crosstalk).sum(axis=0)
    means = totals / np.maximum(imaged, 1)
    usable = np.flatnonzero(means > DIMMEST_CYCLE * abs(means).max())
    if not len(usable):
        return np.ones(len(values))
    level: Floats = np.interp(np.arange(len(values)), usable, means[usable])
    return level


def _dyes(points: Floats, bases: NDArray[np.integer], fallback: Floats) -> Floats:
    """The median of the points [point, channel] called as each base, as columns."""
    dyes = fallback * (abs(points).sum(axis=1).mean() if len(points) else 1)
    for base in np.unique(bases):
        dyes[:, base] = np.median(points[bases == base], axis=0)
    scaled: Floats = dyes * 4 / abs(dyes).sum() if is_invertible(dyes) else fallback
    return scaled


def _first_crosstalk(early: Floats) -> Floats:
    """Each dye is an arm of the cloud of intensities; k-means on directions finds the arms."""
    points = early.transpose(0, 2, 1).reshape(-1, 4)
    points = points[points.any(axis=1)]
    crosstalk: Floats = np.eye(4)
    if not len(points):
        return crosstalk
    # A dye may be brighter in its neighbour's channel, but not once the channels are level.
    gains = np.percentile(abs(points), 95, axis=0)
    gains = np.maximum(gains, gains.max() / 5) if gains.any() else np.ones(4)
    lengths = np.linalg.norm(points / gains, axis=1)
    points = points[lengths >= np.median(lengths)]
    for _ in range(ROUNDS):
        arms = crosstalk / gains[:, None]
        nearest = (points / gains @ (arms / np.linalg.norm(arms, axis=0))).argmax(axis=1)
        crosstalk = _dyes(points, nearest, crosstalk)
    return crosstalk


def _refined(early: Floats, crosstalk: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """Call the bases, and fit both again to the purer half of the clusters."""
    cycles = len(early)
    shares = phasing_with_slopes(rates[0], rates[1], cycles)
    phased = np.linalg.inv(crosstalk) @ early / _level(early, crosstalk)[:, None, None]
    unphased = np.tensordot(unphasing_matrix(shares[0], BUSTARD_DAMPING), phased, (0, 0))
    top = np.maximum(unphased.max(axis=1).mean(axis=0), 1e-9)
    purity = top / np.maximum(abs(unphased).sum(axis=1).mean(axis=0), 1e-9)
    pure = (purity >= np.median(purity)) & (top > 1e-9)
    if not pure.any():
        return crosstalk, rates
    phased, unphased = phased[..., pure] / top[pure], unphased[..., pure] / top[pure]
    bases, imaged = unphased.argmax(axis=1), np.asarray(early[..., pure].any(axis=1))

    # Least squares of the concentrations on the calls, with a gain for each cycle. Taking out the
    # mean of the four channels keeps any background from passing for phasing.
    terms = np.concatenate([spread(indicators(bases), shares), phased[None]])
    terms = (terms - terms.mean(axis=2, keepdims=True)) * imaged[:, None]
    terms = terms.reshape(4, cycles, -1).transpose(1, 0, 2)
    sums = terms @ terms.transpose(0, 2, 1)
    slopes = sums[:, :1, 1:] / (sums[:, :1, :1] + 1e-9)
    rest, gain = sums[:, 1:, 1:] - sums[:, 1:, :1] * slopes, slopes[:, 0, 2]
    normal = np.tensordot(gain**2, rest[:, :2, :2], 1)
    rates = stepped_rates(rates, normal, gain @ rest[:, :2, 2])
    points = (crosstalk @ unphased).transpose(0, 2, 1)
    return _dyes(points[imaged], bases[imaged], crosstalk), rates
