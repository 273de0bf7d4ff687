"""Fits the BayesCall model without labels, by Monte Carlo EM (sections 2.4.3 and A.2).

The E step draws each cluster's bases and brightness once. Given those, the intensities are linear
in the crosstalk, the background and the residual, and nearly so in the phasing rates, so the M
step is one weighted regression. Moving them together matters: phasing and the residual both echo
the last cycle, and updated in turn they would creep for hundreds of rounds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngsfix import _core
from ngsfix.basecalling.model import Model, decay_of, is_invertible
from ngsfix.basecalling.phasing import Floats, phasing_with_slopes, spread, stepped_rates

WINDOW: int = 5
# A window has 31 parameters, and is widened until it holds this many cycles of clusters.
LEAST_IN_WINDOW: int = 1000
# The draws, in cycles of clusters, of each round: few while the parameters still move far. A
# small sample is drawn several times over. The last rounds are averaged.
ROUNDS: tuple[int, ...] = (40_000,) * 10 + (300_000,) * 4
AVERAGED_ROUNDS: int = 3
MOST_COPIES: int = 16
DRIFTS: tuple[float, float] = (0.002, 0.3)
HIGHEST_CARRY: float = 0.9
# The starting model weighs as much as this many cycles of clusters, which steadies tiny samples.
PRIOR_WEIGHT: float = 4.0
# Clusters of one brightness cannot tell background from crosstalk; this then favours crosstalk.
BACKGROUND_RIDGE: float = 0.01

# The terms of the regression. The first five are fitted freely for each channel.
SIGNAL, CONSTANT, FREE, OTHERS = slice(0, 4), 4, slice(0, 5), slice(5, 21)
NOW, BEFORE, BY_PHASING, BY_PREPHASING = (slice(at, at + 4) for at in range(5, 21, 4))


def windows_for(clusters: int, cycles: int) -> list[NDArray[np.intp]]:
    """The runs of cycles that share their parameters."""
    width = max(WINDOW, math.ceil(LEAST_IN_WINDOW / max(clusters, 1)))
    return np.array_split(np.arange(cycles), max(1, cycles // width))


def fit_model(sample: Floats, start: Model, pool: _core.Pool, seed: int) -> Model:
    """`sample` is [cycle, channel, cluster], in random order; `start` is Bustard's fit to it."""
    cycles, _, clusters = sample.shape
    if not clusters:
        return start
    windows, models = windows_for(clusters, cycles), [start]
    for number, size in enumerate(ROUNDS):
        count = min(max(size // cycles, LEAST_IN_WINDOW // WINDOW), clusters * MOST_COPIES)
        values = np.take(sample, (np.arange(count) + number * count) % clusters, axis=2)
        draws = _Draws.of(models[-1], values, pool, (seed + number) % 2**64)
        prior = PRIOR_WEIGHT * max(1, count / clusters)
        models.append(_maximised(models[-1], start, prior, values, draws, windows))
    last = models[-AVERAGED_ROUNDS:]
    means: dict[str, Any] = {
        field.name: sum(getattr(model, field.name) for model in last) / len(last)
        for field in fields(Model)
    }
    return Model(**means)


@dataclass(frozen=True)
class _Draws:
    """The cluster is the last index. Weights are 1 / variance, for a cluster of median noise."""

    templates: Floats
    brightness: Floats
    weights: Floats
    steps: Floats
    expected_steps: Floats

    @staticmethod
    def of(model: Model, values: Floats, pool: _core.Pool, seed: int) -> _Draws:
        cycles, _, count = values.shape
        drawn = model.caller().draw(pool, values.astype(np.float32, copy=False), seed)
        brightness, weights, *steps = drawn[1].reshape(cycles, 4, count).transpose(1, 0, 2)
        level = model.level[:, None].astype(np.float32)
        weights = weights * np.median(drawn[2]) / level**2
        return _Draws(drawn[0].reshape(-1, 4, count), brightness * level, weights, *steps)


def _products(model: Model, values: Floats, draws: _Draws) -> Floats:
    """For each cycle, the weighted sums of the products of every two terms."""
    cycles, _, count = values.shape
    root = np.sqrt(draws.weights)[:, None]
    shares = phasing_with_slopes(model.phasing, model.prephasing, cycles)
    terms = np.zeros((cycles, OTHERS.stop, count), np.float32)
    places = (SIGNAL, BY_PHASING, BY_PREPHASING)
    for place, phased in zip(places, spread(draws.templates, shares), strict=True):
        np.multiply(phased, root * draws.brightness[:, None], out=terms[:, place])
    terms[:, CONSTANT] = root[:, 0]
    np.multiply(values, root, out=terms[:, NOW])
    np.multiply(values[:-1], root[1:], out=terms[1:, BEFORE])
    products: Floats = (terms @ terms.transpose(0, 2, 1)).astype(np.float64)
    return products


class _Window:
    """One window's regression, with the free terms solved for."""

    def __init__(self, sums: Floats, prior: Floats, crosstalk: Floats, noise: Floats) -> None:
        sums = sums + prior
        sums[CONSTANT, CONSTANT] += BACKGROUND_RIDGE * sums[CONSTANT, CONSTANT] + 1e-30
        self._free: Floats = np.linalg.solve(sums[FREE, FREE], sums[FREE, OTHERS])
        self._rest: Floats = sums[OTHERS, OTHERS] - sums[OTHERS, FREE] @ self._free
        # How the intensities, the carry and the two rates each pick four channels from the rest.
        picks = np.eye(16).reshape(4, 4, 16)
        self._picks: Floats = np.concatenate([picks[:2], crosstalk @ picks[2:]])
        weighted = np.linalg.inv(noise) @ self._picks @ self._rest
        self._normal: Floats = np.tensordot(weighted, self._picks, ((1, 2), (1, 2)))

    def rate_equations(self) -> Floats:
        """Two rows of [target, normal matrix] for the rates' step, with the carry solved for."""
        normal = self._normal
        reduced: Floats = normal - np.outer(normal[1], normal[1]) / normal[1, 1]
        return reduced[2:, [0, 2, 3]]

    def solved(self, step: Floats) -> tuple[float, Floats, Floats]:
        """The carry, the free coefficients [channel, term], and the scatter that is left."""
        carry = (self._normal[1, 0] - self._normal[1, 2:] @ step) / self._normal[1, 1]
        carry = float(np.clip(carry, -HIGHEST_CARRY, HIGHEST_CARRY))
        pick = np.tensordot([1, -carry, *-step], self._picks, 1)
        return carry, pick @ self._free.T, pick @ self._rest @ pick.T


def _prior_sums(start: Model, weight: float) -> Floats:
    """Made-up observations: each dye alone, as Bustard saw it, and no residual."""
    terms = np.zeros((OTHERS.stop, 8))
    terms[SIGNAL, :4] = np.eye(4)
    terms[NOW, :4] = terms[BEFORE, 4:] = start.crosstalk[0]
    return terms @ terms.T * weight / 4


def _maximised(
    model: Model,
    start: Model,
    prior: float,
    values: Floats,
    draws: _Draws,
    windows: list[NDArray[np.intp]],
) -> Model:
    products, prior_sums = _products(model, values, draws), _prior_sums(start, prior)
    regressions = [
        _Window(products[w].sum(axis=0), prior_sums, model.crosstalk[w[0]], model.noise[w[0]])
        for w in windows
    ]
    equations = np.sum([regression.rate_equations() for regression in regressions], axis=0)
    old_rates = np.array([model.phasing, model.prephasing])
    rates = stepped_rates(old_rates, equations[:, 1:], equations[:, 0])

    crosstalk, noise = model.crosstalk.copy(), model.noise.copy()
    carry, background, drift = model.carry, model.background.copy(), model.drift.copy()
    gain = np.ones(model.cycles)
    for window, regression in zip(windows, regressions, strict=True):
        window_carry, free, scatter = regression.solved(rates - old_rates)
        dyes = free[:, SIGNAL]
        if not is_invertible(dyes):
            continue
        carry[window], background[window] = window_carry, free[:, CONSTANT]
        # Only the product of crosstalk and brightness is seen, so the first keeps a fixed size.
        size = abs(dyes).sum() / 4
        crosstalk[window] = dyes / size
        seen = np.count_nonzero(draws.weights[window])
        covariance = (scatter + scatter.T) / 2 + prior * start.noise[0]
        noise[window] = covariance / (seen + prior) / size**2
        noise[window] += 1e-4 * np.trace(noise[window[0]]) * np.eye(4)
        gain[window] = size * _gains(products[window], free, window_carry, noise[window[0]], prior)
        steps = draws.steps[window].sum() + prior, draws.expected_steps[window].sum() + prior
        drift[window] = np.clip(drift[window] * math.sqrt(steps[0] / steps[1]), *DRIFTS)

    ratios = (draws.brightness[1:] / draws.brightness[:-1]).mean(axis=1, dtype=np.float64)
    level = np.cumprod([1, *ratios]) * gain
    decay = decay_of(np.maximum(level, level.max() / 1e3))
    residual = carry / (1 - decay)
    phasing, prephasing = rates.tolist()
    return Model(phasing, prephasing, decay, drift, residual, background, crosstalk, noise)


def _gains(products: Floats, free: Floats, carry: float, noise: Floats, prior: float) -> Floats:
    """How much brighter than drawn each cycle of a window is; draws follow such jumps slowly."""
    signal, fresh = np.zeros((2, 4, OTHERS.stop))
    signal[:, SIGNAL] = free[:, SIGNAL]
    fresh[:, NOW], fresh[:, BEFORE] = np.eye(4), -carry * np.eye(4)
    fresh[:, CONSTANT] = -free[:, CONSTANT]
    weighted = np.linalg.inv(noise) @ signal @ products
    along, length = ((weighted * pick).sum(axis=(1, 2)) + prior for pick in (fresh, signal))
    gains: Floats = np.clip(along / length, 0.5, 2)
    return gains
