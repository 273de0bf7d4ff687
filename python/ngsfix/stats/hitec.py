"""HiTEC's statistics (Ilie et al. 2011, as RACER uses them): witness lengths and the threshold."""

from __future__ import annotations

from dataclasses import dataclass
from math import expm1, floor, log, log1p

import numpy as np

WITNESS_LENGTHS: range = range(8, 32)
# The share of the reads with errors that the safe length may destroy.
DESTRUCTIBLE_SHARE: float = 1e-4


@dataclass(frozen=True)
class Experiment:
    """Reads of one length with independent errors, from a random genome."""

    reads: float
    read_length: int
    genome_size: int
    error_rate: float

    def _faultless(self, bases: int) -> float:
        return float((1 - self.error_rate) ** bases)

    def _faulty(self, bases: int) -> float:
        return -expm1(bases * log1p(-self.error_rate))

    def _lengths(self) -> list[int]:
        return [w for w in WITNESS_LENGTHS if w < self.read_length] or [WITNESS_LENGTHS[0]]

    def uncorrectable(self, w: int) -> float:
        """U: the reads that have no `w` correct bases in a row."""
        ending_in_run = np.zeros(w)
        ending_in_run[0] = 1
        for _ in range(self.read_length):
            broken = self.error_rate * ending_in_run.sum()
            ending_in_run[1:] = (1 - self.error_rate) * ending_in_run[:-1]
            ending_in_run[0] = broken
        return self.reads * float(ending_in_run.sum())

    def destructible(self, w: int) -> float:
        """D: the correct reads that a wrong witness, found elsewhere in the genome, would spoil."""
        elsewhere = -expm1(self.genome_size * log1p(-(4.0**-w)))
        misleads = 0.75 * (1 - self.error_rate) * self._faulty(w) * elsewhere
        spoilt = -expm1((self.read_length - w) * log1p(-misleads))
        return self.reads * self._faultless(self.read_length) * spoilt

    def best_length(self) -> int:
        """w_m, which leaves the fewest wrong reads."""
        return min(self._lengths(), key=lambda w: self.uncorrectable(w) + self.destructible(w))

    def safe_length(self) -> int:
        """w_M, the shortest that spoils almost no read."""
        allowed = DESTRUCTIBLE_SHARE * self.reads * self._faulty(self.read_length)
        lengths = self._lengths()
        return next((w for w in lengths if self.destructible(w) <= allowed), lengths[-1])

    def threshold(self, w: int) -> int:
        """T: two more than the least support that a right base has more often than a wrong one."""
        covers = min(max(self.read_length - w, 1) / self.genome_size, 1) * self._faultless(w)
        right, wrong = covers * (1 - self.error_rate), covers * self.error_rate / 3
        # The log of the ratio of the two binomial chances is linear in the support.
        absent = log1p(-wrong) - log1p(-right)
        return 2 + floor(self.reads * absent / (log(right / wrong) + absent)) + 1
