"""What a sequencer does to true reads: qualities, the substitutions they foretell, and indels."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from ngsfix.simulation import bases
from ngsfix.simulation.bases import Codes, Integers
from ngsfix.simulation.platforms import Profile

STRETCHES: int = 256
LEVELS: int = 256
LOWEST_PHRED: int = 2
USUAL_BEST_PHRED: int = 41
HIGHEST_PHRED: int = 93
HIGHEST_RATE: float = 0.6
# However long its run, no base is lost or doubled more often than this.
HIGHEST_SLIP: float = 0.1


@dataclass(frozen=True)
class Batch:
    """Reads end to end: read `n` ends before `ends[n]`."""

    codes: Codes
    ends: Integers

    def split(self, text: bytes) -> list[bytes]:
        """Cut a text that has a byte for each base."""
        ends = self.ends.tolist()
        return [text[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def rates_along_read(error_rate: float, ramp: float) -> NDArray[np.float64]:
    """The substitution rate of each stretch of a read: a geometric rise about the given mean."""
    shape = np.geomspace(1, ramp, STRETCHES)
    return error_rate * shape / float(shape.mean())


def _phred_table(rates: NDArray[np.float64], spread: float) -> NDArray[np.uint8]:
    """For each stretch, equally likely qualities whose mean error chance is the stretch's rate."""
    quantiles = (np.arange(LEVELS) + 0.5) / LEVELS
    # Adding the quantiles themselves dithers the rounding, so that even no spread meets any rate.
    offsets = spread * np.array([NormalDist().inv_cdf(q) for q in quantiles]) + quantiles
    best = np.clip(10 - 10 * np.log10(rates.min() + 1e-12), USUAL_BEST_PHRED, HIGHEST_PHRED) // 1
    low, high = np.full(STRETCHES, -100.0), np.full(STRETCHES, 200.0)
    for _ in range(18):
        centre = (low + high) / 2
        phreds: NDArray[np.float64] = np.floor(centre[:, None] + offsets).clip(LOWEST_PHRED, best)
        too_noisy = (10 ** (-phreds / 10)).mean(axis=1) > rates
        low, high = np.where(too_noisy, centre, low), np.where(too_noisy, high, centre)
    return phreds.astype(np.uint8)


class Sequencer:
    def __init__(self, rates: NDArray[np.float64], profile: Profile) -> None:
        self._phreds: NDArray[np.uint8] = _phred_table(rates, profile.quality_spread).ravel()
        chances = 10 ** (self._phreds / -10) * rates.any()
        self._limits: NDArray[np.uint32] = (chances * 2**32).astype(np.uint32)
        self._indel_rate: float = profile.indel_rate
        self._homopolymer_rate: float = profile.homopolymer_rate
        self._slips_grow: bool = profile.slips_grow

    def read(self, rng: np.random.Generator, truth: Batch) -> tuple[Batch, bytes, int]:
        """The reads, their Phred+33 qualities and the number of errors made."""
        size, lengths = len(truth.codes), np.diff(truth.ends, prepend=0)
        entries = _stretches(lengths) * LEVELS + rng.integers(0, LEVELS, size, np.uint8)
        wrong = np.flatnonzero(rng.integers(0, 2**32, size, np.uint32) < self._limits[entries])
        codes, qualities = truth.codes.copy(), self._phreds[entries] + 33
        bases.substitute(rng, codes, wrong)
        changed = codes != truth.codes
        if not (self._indel_rate or self._homopolymer_rate):
            return Batch(codes, truth.ends), qualities.tobytes(), int(np.count_nonzero(changed))

        anywhere = bases.random_places(rng, size, self._indel_rate)
        in_runs = np.setdiff1d(self._slips(rng, truth.codes), truth.ends - lengths)
        in_runs = in_runs[truth.codes[in_runs] == truth.codes[in_runs - 1]]
        places = np.union1d(anywhere, in_runs)
        is_insertion = rng.random(len(places)) < 0.5
        added, lost = places[is_insertion], places[~is_insertion]
        letters = np.where(np.isin(added, in_runs), truth.codes[added], rng.choice(4, len(added)))
        moved = lost + np.searchsorted(added, lost)
        codes = np.delete(np.insert(codes, added, letters), moved)
        qualities = np.delete(np.insert(qualities, added, qualities[added]), moved)
        ends = truth.ends + np.searchsorted(added, truth.ends) - np.searchsorted(lost, truth.ends)
        changed[lost] = True
        return Batch(codes, ends), qualities.tobytes(), int(np.count_nonzero(changed)) + len(added)

    def _slips(self, rng: np.random.Generator, codes: Codes) -> Integers:
        """The bases that are lost or doubled, if they repeat the one before."""
        if not self._slips_grow:
            return bases.random_places(rng, len(codes), self._homopolymer_rate)
        places = np.arange(len(codes))
        run_starts = np.maximum.accumulate(places * (codes != np.roll(codes, 1)))
        chances = np.minimum(self._homopolymer_rate * (places - run_starts), HIGHEST_SLIP)
        return np.flatnonzero(rng.random(len(codes)) < chances)


def _stretches(lengths: Integers) -> NDArray[np.uint16]:
    """For each base, the stretch of its read in which it lies."""

    def along(length: int) -> NDArray[np.uint16]:
        return ((2 * np.arange(length) + 1) * STRETCHES // (2 * length)).astype(np.uint16)

    patterns = {length: along(length) for length in np.unique(lengths).tolist()}
    return np.concatenate([patterns[length] for length in lengths.tolist()])
