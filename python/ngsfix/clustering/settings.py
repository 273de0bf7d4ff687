"""The parameters of a clustering: checked, or chosen from the data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, TypeAlias, cast

from ngsfix import _core
from ngsfix.arguments import Faults

SimilarityFunction: TypeAlias = Callable[[list[bytes], list[bytes]], Iterable[float]]
Similarity: TypeAlias = Literal["alignment", "sketch"] | SimilarityFunction

DEFAULT_THRESHOLDS: tuple[float, ...] = (0.99, 0.97, 0.95)
DEFAULT_GAMMA: float = 2 / 3
MAX_THRESHOLDS: int = 50
CHOSEN_K: range = range(10, 16)
# k is as long as it can be while a pair at the lowest threshold still shares this many k-mers.
LEAST_SHARED_KMERS: float = 0.12
SKETCH_SIZE: int = 80
FEWEST_ROUNDS: int = 8


@dataclass(frozen=True)
class Settings:
    """`thresholds` are in the user's order."""

    thresholds: Sequence[float]
    gamma: float
    similarity: Similarity
    k: int

    @staticmethod
    def checked(
        thresholds: float | Iterable[float],
        gamma: float,
        similarity: Similarity,
        k: int | None,
        faults: Faults,
    ) -> Settings:
        levels = _checked_thresholds(thresholds, faults)
        if not _is_fraction(gamma):
            faults.add(f"gamma must be above 0 and at most 1, not {gamma!r}")
        if not callable(similarity):
            faults.one_of("similarity", similarity, ("alignment", "sketch"))
        faults.whole("k", k, 6, 32)
        lowest = min(levels, default=1)
        fitting = (length for length in CHOSEN_K if lowest**length >= LEAST_SHARED_KMERS)
        chosen = int(k) if isinstance(k, Integral) else max(fitting, default=CHOSEN_K[0])
        return Settings(levels, gamma, similarity, chosen)


def rounds_for(mean_length: float) -> int:
    """How many of the modulo sketches to take, so that short reads too are well sampled."""
    wanted = math.ceil(_core.SKETCH_MODULUS * SKETCH_SIZE / max(mean_length, 1))
    return min(max(wanted, FEWEST_ROUNDS), _core.SKETCH_MODULUS)


def _is_fraction(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) <= 1


def _checked_thresholds(thresholds: object, faults: Faults) -> list[float]:
    is_several = isinstance(thresholds, Iterable) and not isinstance(thresholds, str | bytes)
    given = list(cast("Iterable[object]", thresholds)) if is_several else [thresholds]
    if not 1 <= len(given) <= MAX_THRESHOLDS:
        faults.add(f"give from 1 to {MAX_THRESHOLDS} thresholds, not {len(given)}")
    levels: list[float] = []
    for value in given:
        if not isinstance(value, Real):
            faults.add(f"a threshold must be a number, not {value!r:.40}")
        elif not _is_fraction(value):
            hint = f"; did you mean {float(value) / 100:g}?" if 1 < float(value) <= 100 else ""
            faults.add(f"a threshold must be above 0 and at most 1, not {float(value):g}{hint}")
        elif (level := float(f"{float(value):.6g}")) in levels:
            faults.add(f"the threshold {level} is given twice")
        else:
            levels.append(level)
    return levels
