"""The costs of indels and of leaving the graph, learned by decoding a sample of the reads."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ngsfix import _core
from ngsfix.stats.distributions import Floats

RUNS: range = range(_core.LONGEST_RUN + 1)
FIRST_INDEL_RATE: float = 1e-4
# However clean the sample is, some read elsewhere will end in other DNA.
LOWEST_EXIT_RATE: float = 1e-6
MOST_TAILS: int = 4
FIRST_BURSTS: tuple[int, ...] = (0, 2, 4, 6)
# However long and poorly read a homopolymer is, its length is taken to be mostly right.
HIGHEST_INDEL_RATE: float = 0.3
# Decoding counts only the indels that it is sure of, which may be as few as this share of all.
SURE_SHARE: float = 0.5
# In indels: the weight of what is assumed of a grade, against what is seen of it.
ASSUMED_INDELS: float = 3


@dataclass(frozen=True)
class Moves:
    """Chances per opportunity, indexed as in the core's `Moves`. A rate of 0 turns a move off.

    `by_grade` holds factors on the first two, and is empty if qualities say nothing of indels.
    """

    overcall: Sequence[float]
    undercall: Sequence[float]
    exit: Sequence[float]
    tails: Mapping[str, float]
    bursts: Sequence[int]
    by_grade: Sequence[Sequence[Sequence[float]]] = ()

    @staticmethod
    def first_guess(slips: Sequence[float]) -> Moves:
        over, under = (FIRST_INDEL_RATE + _by_kind(slips)).tolist()
        return Moves(over, under, [10 * LOWEST_EXIT_RATE] * 2, {}, FIRST_BURSTS)

    @staticmethod
    def learned(counts: Mapping[str, Any], slips: Sequence[float]) -> Moves:
        """`slips` are the survey's rates, which do not depend on what decoding is sure of."""
        bases, runs = counts["explained"] + 1, np.array(counts["homopolymers"], np.float64)
        events = np.array([counts["overcalls"], counts["undercalls"]], np.float64)
        chances = np.array([[3 * runs[0], *runs[1:]], [*runs[1:], runs[-1]]])
        rates = np.array([_rates(events[kind].sum(1), chances[kind].sum(1)) for kind in (0, 1)])
        over, under = _by_kind(slips).clip(rates, rates / SURE_SHARE).tolist()
        tails, (forward, backward) = _common(counts["tails"]), counts["exits"]
        # The common tails have costs of their own.
        exits = (forward - sum(tails.values()), backward)
        return Moves(
            over,
            under,
            [min(max(count / bases, LOWEST_EXIT_RATE), 0.01) for count in exits],
            {tail: count / bases for tail, count in tails.items()},
            list(map(_burst, counts["burst_bases"], counts["burst_errors"])),
            _grade_factors(events, chances, rates).tolist(),
        )

    @property
    def has_indels(self) -> bool:
        return any(self.overcall) or any(self.undercall)

    @property
    def is_plain(self) -> bool:
        return not (self.has_indels or self.tails or any(self.bursts))

    def is_close_to(self, other: Moves) -> bool:
        """Whether another round of training would change little."""
        rates = zip(
            [*self.overcall[:3], *self.undercall[:3]],
            [*other.overcall[:3], *other.undercall[:3]],
            strict=True,
        )
        bursts = zip(self.bursts, other.bursts, strict=True)
        is_steady = all(max(a, b) <= 2 * min(a, b) for a, b in rates) and all(
            abs(a - b) <= 1 for a, b in bursts
        )
        return is_steady and self.tails.keys() == other.tails.keys()

    def costs(self) -> dict[str, Any]:
        tails = [(bytes(map("ACGT".index, tail)), _cost(rate)) for tail, rate in self.tails.items()]
        names = ("overcall", "undercall", "exit")
        costs = {name: [_cost(rate) for rate in getattr(self, name)] for name in names}
        factors = self.by_grade or np.ones((2, len(RUNS), _core.GRADES))
        by_grade = (-np.log(factors)).tolist()
        return {**costs, "tails": tails, "bursts": list(self.bursts), "by_grade": by_grade}


def _by_kind(slips: Sequence[float]) -> Floats:
    """From the classes of siblings to overcalls and undercalls, by length."""
    longer, shorter = slips[1 : len(RUNS)], slips[len(RUNS) :]
    return np.array([[0, *longer], [0, *shorter]])


def _cost(rate: float) -> float:
    return -math.log(rate) if rate > 0 else math.inf


def _rates(events: Floats, chances: Floats) -> list[float]:
    """Each leans on the one for a base shorter, as long homopolymers are few."""
    if sum(events) < 3:
        return [0.0] * len(events)
    rates = [sum(events) / sum(chances)]
    for count, chance in zip(events, chances, strict=True):
        rates.append(min((count + 0.5) / (chance + 0.5 / rates[-1]), HIGHEST_INDEL_RATE))
    return list(map(float, rates[1:]))


def _grade_factors(events: Floats, chances: Floats, rates: Floats) -> Floats:
    """By kind, length and grade. Each leans on its grade's factor over all lengths."""
    expected = chances * rates[:, :, None]
    overall = (events.sum((0, 1)) + ASSUMED_INDELS) / (expected.sum((0, 1)) + ASSUMED_INDELS)
    factors = (events + ASSUMED_INDELS) / (expected + ASSUMED_INDELS / overall)
    # They only share out the rate of each length among its grades.
    factors /= np.average(factors, axis=2, weights=chances + 1, keepdims=True)
    highest = HIGHEST_INDEL_RATE / np.maximum(rates, np.finfo(np.float32).tiny)
    return np.asarray(np.minimum(factors, highest[:, :, None]))


def _burst(bases_by_level: Sequence[int], errors: int) -> int:
    """The most error levels that can be added before more errors are expected than were sure."""
    most = len(bases_by_level) - 1

    def expected(added: int) -> float:
        weights = (
            _core.BEST_WEIGHT * max(1 - (level + added) / most, 0) for level in range(most + 1)
        )
        return sum(
            3 * bases / (3 + math.exp(w)) for bases, w in zip(bases_by_level, weights, strict=True)
        )

    sure = errors - 2 * math.sqrt(errors)
    return next((added for added in range(most) if expected(added + 1) >= sure), most)


def _common(tails: Sequence[bytes]) -> dict[str, int]:
    """The tails that recur, each with the count of those that are it less its first bases."""
    common: Counter[str] = Counter()
    for codes, count in sorted(Counter(tails).items(), key=lambda item: (-item[1], item[0])):
        tail = "".join("ACGT"[code] for code in codes)
        if earlier := next((known for known in common if tail[:8] in known), None):
            common[earlier] += count
        elif count >= max(3, len(tails) / 20) and len(common) < MOST_TAILS:
            common[tail] = count
    return common
