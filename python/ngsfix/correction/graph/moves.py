"""The costs of indels and of leaving the graph, learned by decoding a sample of the reads."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ngsfix import _core

RUNS: range = range(_core.LONGEST_RUN + 1)
FIRST_INDEL_RATE: float = 1e-4
# However clean the sample is, some read elsewhere will end in other DNA.
LOWEST_EXIT_RATE: float = 1e-6
MOST_TAILS: int = 4
FIRST_BURSTS: tuple[int, ...] = (0, 2, 4, 6)


@dataclass(frozen=True)
class Moves:
    """Chances per opportunity, indexed as in the core's `Moves`. A rate of 0 turns a move off."""

    overcall: Sequence[float]
    undercall: Sequence[float]
    exit: Sequence[float]
    tails: Mapping[str, float]
    bursts: Sequence[int]

    @staticmethod
    def first_guess(slips: Sequence[float]) -> Moves:
        longer, shorter = slips[1 : len(RUNS)], slips[len(RUNS) :]
        over, under = (
            [FIRST_INDEL_RATE + slip for slip in (0, *part)] for part in (longer, shorter)
        )
        return Moves(over, under, [10 * LOWEST_EXIT_RATE] * 2, {}, FIRST_BURSTS)

    @staticmethod
    def learned(counts: Mapping[str, Any]) -> Moves:
        bases, runs = counts["explained"] + 1, counts["homopolymers"]
        return Moves(
            _rates(counts["overcalls"], [3 * bases, *runs[1:]]),
            _rates(counts["undercalls"], [*runs[1:], runs[-1]]),
            [min(max(exits / bases, LOWEST_EXIT_RATE), 0.01) for exits in counts["exits"]],
            {tail: count / bases for tail, count in _common(counts["tails"]).items()},
            list(map(_burst, counts["burst_bases"], counts["burst_errors"])),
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
        return {**costs, "tails": tails, "bursts": list(self.bursts)}


def _cost(rate: float) -> float:
    return -math.log(rate) if rate > 0 else math.inf


def _rates(events: Sequence[int], chances: Sequence[int]) -> list[float]:
    """Each leans on the one for a base shorter, as long homopolymers are few."""
    if sum(events) < 3:
        return [0.0] * len(events)
    rates = [sum(events) / sum(chances)]
    for count, chance in zip(events, chances, strict=True):
        rates.append(min((count + 0.5) / (chance + 0.5 / rates[-1]), 0.3))
    return rates[1:]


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
