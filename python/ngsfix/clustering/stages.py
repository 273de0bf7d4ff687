"""The costly stages (the thesis's tasks 1 to 5), and the way to run them on this machine."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ngsfix import _core
from ngsfix.clustering.settings import Similarity, SimilarityFunction
from ngsfix.errors import ArgumentError

# Rows of unequal length: their items, and where each row starts and the last ends.
Sequences: TypeAlias = tuple[NDArray[np.uint8], NDArray[np.uint64]]
Sketches: TypeAlias = tuple[NDArray[np.uint64], NDArray[np.uint64]]
# Sequences by their numbers; `Pairs` has two columns.
Numbers: TypeAlias = NDArray[np.uint32]
Pairs: TypeAlias = NDArray[np.uint32]
# For each pair, its similarity and whether its two sequences are on opposite strands.
Measures: TypeAlias = tuple[NDArray[np.float32], NDArray[np.bool_]]

FUNCTION_BATCH: int = 4096


class Stages(Protocol):
    """Wherever these run, they give the same arrays."""

    def pair(
        self, indexed: Numbers, queries: Numbers, least_containment: float, exhaustive: bool
    ) -> tuple[Pairs, int]:
        """Candidates that join a query to a better-ranked indexed sequence; pairs considered."""

    def measure(self, pairs: Pairs) -> Measures: ...


@dataclass(frozen=True)
class LocalStages:
    pool: _core.Pool
    sequences: Sequences
    sketches: Sketches
    k: int
    rounds: int
    similarity: Similarity

    @staticmethod
    def start(
        pool: _core.Pool, sequences: Sequences, k: int, rounds: int, similarity: Similarity
    ) -> LocalStages:
        sketches = _core.sketch_sequences(pool, sequences, k, rounds)
        return LocalStages(pool, sequences, sketches, k, rounds, similarity)

    def pair(
        self, indexed: Numbers, queries: Numbers, least_containment: float, exhaustive: bool
    ) -> tuple[Pairs, int]:
        pool, sketches = self.pool, self.sketches
        index = _core.index_sketches(pool, sketches, indexed, (0, self.rounds), exhaustive)
        return _core.candidate_pairs(pool, sketches, index, queries, least_containment, exhaustive)

    def measure(self, pairs: Pairs) -> Measures:
        align = self.similarity == "alignment"
        scores, opposite = _core.measure_pairs(
            self.pool, self.sequences, self.sketches, pairs, self.k, align
        )
        if callable(self.similarity):
            for start in range(0, len(pairs), FUNCTION_BATCH):
                part = slice(start, start + FUNCTION_BATCH)
                scores[part] = _call(self.similarity, self.sequences, pairs[part], opposite[part])
        return scores, opposite


def _call(
    function: SimilarityFunction, sequences: Sequences, pairs: Pairs, opposite: NDArray[np.bool_]
) -> NDArray[np.float32]:
    firsts = _core.oriented_sequences(sequences, pairs[:, 0].tolist(), [False] * len(pairs))
    seconds = _core.oriented_sequences(sequences, pairs[:, 1].tolist(), opposite.tolist())
    answer = function(firsts, seconds)
    rule = "the similarity function must return a number from 0 to 1 for each pair"
    try:
        scores = np.fromiter(answer, np.float32)
    except (TypeError, ValueError):
        raise ArgumentError(f"{rule}, not {answer!r:.40}") from None
    if len(scores) != len(pairs):
        raise ArgumentError(f"{rule}, but it gave {len(scores):,} for {len(pairs):,} pairs")
    if len(outside := scores[~((scores >= 0) & (scores <= 1))]):
        raise ArgumentError(f"{rule}, not {outside[0]:g}")
    return scores
