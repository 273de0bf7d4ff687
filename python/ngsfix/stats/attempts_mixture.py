"""The mixture that tells errors from the genome's k-mers by their attempts (Yang 2011, 3.7)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import lgamma, log, pi

import numpy as np
from numpy.typing import NDArray

from ngsfix.addresses import require_addresses
from ngsfix.stats.distributions import Floats

MOST_PEAKS: int = 6
MOST_STEPS: int = 200
TOLERANCE: float = 1e-6
# EM drives many errors towards no attempts, at a pace that says nothing about them.
FEWEST_ATTEMPTS: float = 0.1
BINS_PER_LOG: int = 50


@dataclass(frozen=True)
class Mixture:
    """A Gamma for errors, a normal peak for each copy number, and a uniform for higher repeats.

    `shares` is in that order. The peak for g copies has g times `depth` and g times `variance`.
    """

    shares: Floats
    shape: float
    rate: float
    depth: float
    variance: float
    highest: float

    @property
    def peaks(self) -> int:
        return len(self.shares) - 2

    def _copies(self) -> Floats:
        return np.arange(1.0, self.peaks + 1)[:, None]

    def log_joint(self, attempts: Floats) -> Floats:
        """A row for each component."""
        gamma = (self.shape - 1) * np.log(attempts) - self.rate * attempts
        gamma += self.shape * log(self.rate) - lgamma(self.shape)
        mean, variance = self.depth * self._copies(), self.variance * self._copies()
        normals = -((attempts - mean) ** 2 / variance + np.log(2 * pi * variance)) / 2
        uniform = np.full_like(attempts, -log(self.highest))
        return np.asarray(np.vstack([gamma, normals, uniform]) + np.log(self.shares)[:, None])

    def stepped(self, attempts: Floats, kmers: Floats) -> tuple[Mixture, float]:
        """One step of EM, and the log-likelihood before it."""
        joint = self.log_joint(attempts)
        total = np.logaddexp.reduce(joint)
        members = np.exp(joint - total) * kmers + 1e-12
        errors, genome, copies = members[0], members[1:-1], self._copies()
        mean = float(errors @ attempts / errors.sum())
        shape = _gamma_shape(log(mean) - float(errors @ np.log(attempts) / errors.sum()))
        depth = float((genome * attempts).sum() / (genome * copies).sum())
        variance = (genome * (attempts - depth * copies) ** 2 / copies).sum() / genome.sum()
        following = replace(
            self,
            shares=members.sum(axis=1) / members.sum(),
            shape=shape,
            rate=shape / mean,
            depth=depth,
            # A negative binomial, for which the normal stands, is never narrower than a Poisson.
            variance=max(float(variance), depth),
        )
        return following, float(kmers @ total)

    def threshold(self) -> float:
        """The attempts from which, up to the first peak, a k-mer is likeliest in the genome."""
        attempts = np.geomspace(FEWEST_ATTEMPTS, self.depth, 1000)
        joint = self.log_joint(attempts)
        # The uniform is there for high repeats; what it takes below the first peak is errors.
        is_error = np.logaddexp(joint[0], joint[-1]) > np.logaddexp.reduce(joint[1:-1])
        # With few errors to fit, the Gamma may stray under the peak.
        return min(float(attempts[is_error].max(initial=FEWEST_ATTEMPTS)), self.depth / 2)


def _gamma_shape(log_of_mean_less_mean_of_log: float) -> float:
    """The likeliest shape up to 1. A higher one would fit the singletons and miss the doubles."""
    require_addresses("scipy")
    from scipy.optimize import brentq
    from scipy.special import digamma

    def excess(shape: float) -> float:
        return log(shape) - float(digamma(shape)) - log_of_mean_less_mean_of_log

    return 1.0 if excess(1) >= 0 else float(brentq(excess, 1e-6, 1))


def fit_mixture(attempts: NDArray[np.float32], depth: float) -> Mixture:
    """Fit from a guess at the single-copy `depth`, with the number of peaks of least BIC."""
    clipped = np.maximum(attempts, FEWEST_ATTEMPTS)
    bins = (np.log(clipped / FEWEST_ATTEMPTS) * BINS_PER_LOG).astype(np.intp)
    kmers, sums = np.bincount(bins).astype(np.float64), np.bincount(bins, clipped)
    means, kmers = sums[kmers > 0] / kmers[kmers > 0], kmers[kmers > 0]

    def with_bic(peaks: int) -> tuple[float, Mixture]:
        shares = np.array([1, *0.1 ** np.arange(peaks), 0.01])
        highest = max(float(means[-1]), depth)
        mixture = Mixture(shares / shares.sum(), 1, 1, depth, 2 * depth, highest)
        before = -np.inf
        for _ in range(MOST_STEPS):
            mixture, likelihood = mixture.stepped(means, kmers)
            if likelihood - before < TOLERANCE * len(attempts):
                break
            before = likelihood
        return (peaks + 5) * log(len(attempts)) - 2 * likelihood, mixture

    return min(map(with_bic, range(1, MOST_PEAKS + 1)), key=lambda scored: scored[0])[1]
