"""CLOSET's sketch, pairing and validation tasks (Yang 2011, section 4.4) on Dask workers.

Every task is a local kernel over a slice of its input, and slices are joined in order, so the
result is that of a plain run. Inputs travel inside tasks, which lets Dask redo whatever is lost.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import NDArray

from ngsfix import _core
from ngsfix.clustering.settings import Similarity
from ngsfix.clustering.stages import LocalStages, Measures, Numbers, Pairs, Sequences, Sketches
from ngsfix.distributed.connection import Workers
from ngsfix.errors import ArgumentError

if TYPE_CHECKING:
    from distributed import Future

Item = TypeVar("Item", bound=np.generic)

# Dask warns of tasks above 10 MB.
TASK_BYTES: int = 4 << 20
# Less than this is done sooner here than it could be sent.
FEWEST_QUERIES: int = 2048
FEWEST_PAIRS: int = 1 << 14


class DaskStages:
    def __init__(
        self,
        workers: Workers,
        pool: _core.Pool,
        sequences: Sequences,
        k: int,
        rounds: int,
        similarity: Similarity,
    ) -> None:
        _check_sendable(similarity)
        self._workers: Workers = workers
        bases, offsets = sequences
        parts = [
            workers.submit(
                _rebased, bases[offsets[start] : offsets[stop]], offsets[start : stop + 1]
            )
            for start, stop in self._slices(len(offsets) - 1, bases.nbytes + offsets.nbytes)
        ]
        sketched = [workers.submit(_sketch, part, k, rounds) for part in parts]
        self._sequences: Future[Sequences] = workers.submit(_joined, parts)
        self._sketches: Future[Sketches] = workers.submit(_joined, sketched)
        sketches = _joined(workers.gather(sketched))
        self._local: LocalStages = LocalStages(pool, sequences, sketches, k, rounds, similarity)

    def pair(
        self, indexed: Numbers, queries: Numbers, least_containment: float, exhaustive: bool
    ) -> tuple[Pairs, int]:
        if len(queries) < FEWEST_QUERIES:
            return self._local.pair(indexed, queries, least_containment, exhaustive)
        submit, sketches = self._workers.submit, self._sketches
        is_indexed = np.zeros(int(indexed.max(initial=0)) + 1, np.bool_)
        is_indexed[indexed] = True
        index = [
            submit(_index, sketches, np.packbits(is_indexed), *rounds, exhaustive)
            for rounds in self._slices(self._local.rounds, 0)
        ]
        tasks = [
            submit(_pair, sketches, index, queries[start:stop], least_containment, exhaustive)
            for start, stop in self._slices(len(queries), queries.nbytes)
        ]
        pairs, considered = zip(*self._workers.gather(tasks), strict=True)
        return np.concatenate(pairs), sum(considered)

    def measure(self, pairs: Pairs) -> Measures:
        local = self._local
        if len(pairs) < FEWEST_PAIRS:
            return local.measure(pairs)
        common = (self._sequences, self._sketches, local.k, local.rounds, local.similarity)
        tasks = [
            self._workers.submit(_validate, *common, pairs[start:stop])
            for start, stop in self._slices(len(pairs), pairs.nbytes)
        ]
        scores, opposite = zip(*self._workers.gather(tasks), strict=True)
        return np.concatenate(scores), np.concatenate(opposite)

    def _slices(self, count: int, size: int) -> list[tuple[int, int]]:
        """Equal ranges of `count` items that take `size` bytes, the same number for each thread."""
        threads = self._workers.threads
        parts = max(min(threads * (size // (threads * TASK_BYTES) + 1), count), 1)
        return list(pairwise(count * part // parts for part in range(parts + 1)))


def _check_sendable(similarity: Similarity) -> None:
    import cloudpickle  # type: ignore[import-untyped]

    try:
        cloudpickle.dumps(similarity)
    except Exception as cause:
        raise ArgumentError(f"the similarity function cannot be sent to workers: {cause}") from None


def _rebased(bases: NDArray[np.uint8], offsets: NDArray[np.uint64]) -> Sequences:
    return bases, offsets - offsets[0]


def _joined(
    parts: Sequence[tuple[NDArray[Item], NDArray[np.uint64]]],
) -> tuple[NDArray[Item], NDArray[np.uint64]]:
    lengths = [np.zeros(1, np.uint64), *(np.diff(offsets) for _, offsets in parts)]
    return np.concatenate([items for items, _ in parts]), np.concatenate(lengths).cumsum()


def _aligned(array: NDArray[Item]) -> NDArray[Item]:
    """Arrays arrive at any offset of a message, but Rust needs them on their natural boundary."""
    return np.require(array, requirements=["ALIGNED", "C_CONTIGUOUS"])


def _aligned_rows(
    rows: tuple[NDArray[Item], NDArray[np.uint64]],
) -> tuple[NDArray[Item], NDArray[np.uint64]]:
    return _aligned(rows[0]), _aligned(rows[1])


def _sketch(sequences: Sequences, k: int, rounds: int) -> Sketches:
    """The map of task 1."""
    return _core.sketch_sequences(_core.Pool(1), _aligned_rows(sequences), k, rounds)


def _index(
    sketches: Sketches, is_indexed: NDArray[np.uint8], first: int, stop: int, exhaustive: bool
) -> list[NDArray[np.uint64]]:
    """The reduce of task 1, over the hash values of some rounds."""
    indexed = np.flatnonzero(np.unpackbits(is_indexed)).astype(np.uint32)
    pool = _core.Pool(1)
    return _core.index_sketches(pool, _aligned_rows(sketches), indexed, (first, stop), exhaustive)


def _pair(
    sketches: Sketches,
    index: Sequence[Sequence[NDArray[np.uint64]]],
    queries: Numbers,
    least_containment: float,
    exhaustive: bool,
) -> tuple[Pairs, int]:
    """Tasks 2 and 3."""
    pool, rounds = _core.Pool(1), list(map(_aligned, chain.from_iterable(index)))
    return _core.candidate_pairs(
        pool, _aligned_rows(sketches), rounds, _aligned(queries), least_containment, exhaustive
    )


def _validate(
    sequences: Sequences,
    sketches: Sketches,
    k: int,
    rounds: int,
    similarity: Similarity,
    pairs: Pairs,
) -> Measures:
    """Tasks 4 and 5."""
    data = _aligned_rows(sequences), _aligned_rows(sketches)
    return LocalStages(_core.Pool(1), *data, k, rounds, similarity).measure(_aligned(pairs))
