"""Places where two bases follow the same k-1. They tell alleles and errors from other DNA."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from math import lgamma, log

import numpy as np

from ngsfix.stats.distributions import Floats

# A k-mer is at least this many times commoner than any one misreading of it.
FAR_DEEPER: float = 30
# Some places are misread this many times as often as the mean.
ERROR_CLUMPING: float = 2
# Errors may pass for an allele at this share of the places.
FALSE_ALLELES: float = 1e-4


@dataclass(frozen=True)
class Forks:
    """The counts of the `commoner` and the `rarer` k-mer, at a `share` of all forks.

    A lone error or allele makes k k-mers, of which the first and the last are at a fork. So each
    method estimates the k-mers of all the reads as k/2 for every fork.
    """

    k: int
    share: float
    commoner: Floats
    rarer: Floats

    def echoes(self, low: float, high: float) -> float:
        """The k-mers seen from `low` to `high` times that are one base from a far commoner one."""
        return self._scaled(self._is_between(low, high) & self._is_echo)

    def echo_sightings(self, low: float) -> float:
        return self._scaled(self.rarer * (self._is_between(low, np.inf) & self._is_echo))

    def rarer_sightings(self, low: float, high: float) -> float:
        """Of the k-mers seen from `low` to `high` times that are one base from a commoner one."""
        return self._scaled(self.rarer * self._is_between(low, high))

    def allele_kmers(self, haplotype_depth: float, most: float, error_rate: float) -> float:
        """The k-mers of both alleles, at forks that were seen fewer than `most` times in all."""
        misreadings = ERROR_CLUMPING * most * error_rate / 3
        # The lowest count that a Poisson number of misreadings seldom reaches.
        beyond_errors = next(
            times
            for times in count(2 + int(misreadings))
            if times * log(misreadings) - misreadings - lgamma(times + 1) < log(FALSE_ALLELES)
        )
        is_allele = self.rarer >= max(beyond_errors, haplotype_depth / 3)
        return 2 * self._scaled(is_allele & (self.commoner + self.rarer < most))

    @property
    def _is_echo(self) -> np.ndarray:
        return self.commoner > FAR_DEEPER * self.rarer

    def _is_between(self, low: float, high: float) -> np.ndarray:
        return (self.rarer >= low) & (self.rarer < high)

    def _scaled(self, at_each_fork: np.ndarray) -> float:
        return float(at_each_fork.sum() * self.k / 2 / self.share)
