"""`ngsfix.evaluate_calls`: base calls against the true reads, or against a small genome."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ngsfix import _core
from ngsfix.arguments import Faults, PathLike, path_list
from ngsfix.errors import InputError, NgsfixWarning
from ngsfix.io.reads import ReadFile, open_reads
from ngsfix.io.sources import check_inputs
from ngsfix.parallel import thread_pool
from ngsfix.simulation.bases import UNKNOWN, encode

# The true letters of a chunk's reads, joined.
Truths: TypeAlias = Callable[[_core.Chunk], bytes]

# The thesis leaves out reads that differ from the reference by more.
MOST_MISMATCHES: float = 0.3
# Every read is tried at every place.
LARGEST_REFERENCE: int = 1_000_000
QUALITIES: int = 128
OFFSETS: dict[str, int] = {"phred33": 33, "phred64": 64, "solexa": 64}


@dataclass(frozen=True)
class CallScores:
    """Counts leave out the `unplaced` reads, and bases whose truth is unknown. An N is an error.

    `confusion[true][called]` has the order A, C, G, T, and then N among the called.
    `by_quality` gives the bases and the errors at each quality.
    """

    reads: int
    unplaced: int
    reads_with_errors: int
    bases: int
    errors: int
    error_by_cycle: tuple[float, ...] = field(repr=False)
    confusion: tuple[tuple[int, ...], ...] = field(repr=False)
    by_quality: Mapping[int, tuple[int, int]] = field(repr=False)

    @property
    def error_by_base(self) -> float:
        return self.errors / self.bases if self.bases else math.nan

    @property
    def error_by_read(self) -> float:
        return self.reads_with_errors / self.reads if self.reads else math.nan

    def discrimination(self, tolerance: float) -> int:
        """D(ε): the right calls, from the best quality down, until the error rate passes ε.

        The errors among bases of one quality count as evenly spread.
        """
        with Faults() as faults:
            faults.number("tolerance", tolerance, 0, 1)
        taken, wrong = 0, 0
        for _, (bases, errors) in sorted(self.by_quality.items(), reverse=True):
            if wrong + errors > tolerance * (taken + bases):
                share = (tolerance * taken - wrong) / (errors - tolerance * bases)
                return taken - wrong + math.floor(share * (bases - errors) + 1e-6)
            taken, wrong = taken + bases, wrong + errors
        return taken - wrong


def evaluate_calls(
    calls: PathLike,
    truth: PathLike | None = None,
    *,
    reference: PathLike | None = None,
    threads: int | None = None,
) -> CallScores:
    """Score base calls against either the true reads or a reference.

    Args:
        calls: FASTQ, or FASTA, which has no qualities to score.
        truth: The true reads, under the same names. It may hold more.
        reference: A genome of up to a million bases, such as PhiX. Each read goes to its best
            ungapped place on either strand, and is unplaced if more than 30% of it differs.
            Records count as circular.
        threads: Default: the CPUs that this process may use.

    Raises:
        NgsfixError: If a read has no true twin of its length, or an input is unusable.
    """
    paths = path_list([calls, *(path for path in (truth, reference) if path is not None)])
    with Faults() as faults:
        if len(paths) != 2:
            faults.add("give either the true reads or a reference")
        faults.threads(threads)
        check_inputs(paths, None, faults)
    with thread_pool(threads) as pool, open_reads(paths) as reads:
        called, known = reads.files
        truths = _by_name(called, known) if reference is None else _by_place(known, pool)
        tally = _Tally(1.0 if reference is None else MOST_MISMATCHES, OFFSETS[called.encoding])
        for chunk in filter(len, called.chunks()):
            tally.add(chunk, truths(chunk))
    if not called.reads:
        warnings.warn(f"{paths[0]} holds no reads", NgsfixWarning, stacklevel=2)
    elif reference is None and called.reads != known.reads:
        message = f"{paths[0]} holds {called.reads:,} reads, and {paths[1]} {known.reads:,}"
        warnings.warn(message, NgsfixWarning, stacklevel=2)
    return tally.scores()


def _names(chunk: _core.Chunk) -> list[bytes]:
    return [b"".join(title.split()[:1]) for title in chunk.titles()]


def _by_name(called: ReadFile, truth: ReadFile) -> Truths:
    known: dict[bytes, bytes] = {}
    for chunk in truth.chunks():
        known.update(zip(_names(chunk), chunk.sequences(), strict=True))
    if len(known) != truth.reads:
        raise InputError(f"{truth.source.label}: some reads share a name")

    def truths(chunk: _core.Chunk) -> bytes:
        names = _names(chunk)
        twins = list(map(known.get, names))
        for index, (read, twin) in enumerate(zip(chunk.sequences(), twins, strict=True)):
            if twin is None or len(twin) != len(read):
                name = names[index].decode(errors="replace")
                held = "no such read" if twin is None else f"{len(twin)} bases, not {len(read)}"
                raise InputError(
                    f"{called.source.label}, record {chunk.first_index + index + 1:,} "
                    f"({name:.60}): {truth.source.label} has {held}"
                )
        return b"".join(filter(None, twins))

    return truths


def _by_place(reference: ReadFile, pool: _core.Pool) -> Truths:
    records: list[bytes] = []
    size, label = 0, reference.source.label
    for chunk in reference.chunks():
        if (size := size + chunk.bases) > LARGEST_REFERENCE:
            raise InputError(f"{label}: a reference may have {LARGEST_REFERENCE:,} bases at most")
        records += chunk.sequences()
    if not size:
        raise InputError(f"{label}: holds no bases")
    genome = _core.SmallReference(records)
    return lambda chunk: genome.best_matches(pool, chunk)


class _Tally:
    def __init__(self, most_mismatches: float, offset: int) -> None:
        self._most_mismatches: float = most_mismatches
        self._offset: int = offset
        # Placed, unplaced, and placed with errors.
        self._reads: NDArray[np.int64] = np.zeros(3, np.int64)
        self._confusion: NDArray[np.int64] = np.zeros((4, 5), np.int64)
        # Both hold pairs of right and wrong bases.
        self._by_symbol: NDArray[np.int64] = np.zeros((QUALITIES, 2), np.int64)
        self._by_cycle: NDArray[np.int64] = np.zeros((0, 2), np.int64)

    def add(self, chunk: _core.Chunk, truths: bytes) -> None:
        sequences = chunk.sequences()
        lengths = np.fromiter(map(len, sequences), np.int64)
        called, true = encode(b"".join(sequences)), encode(truths)
        read = np.repeat(np.arange(len(lengths)), lengths)
        cycle = np.arange(len(read)) - (np.cumsum(lengths) - lengths)[read]
        wrong = called != true
        placed = np.bincount(read[wrong], minlength=len(lengths)) <= self._most_mismatches * lengths
        counted = placed[read] & (true != UNKNOWN)
        wrong = wrong[counted]
        self._reads += [placed.sum(), (~placed).sum(), len(np.unique(read[counted][wrong]))]
        self._confusion += np.bincount((true * 5 + called)[counted], minlength=20).reshape(4, 5)
        cycles = max(len(self._by_cycle), int(lengths.max()))
        earlier, self._by_cycle = self._by_cycle, _pairs(cycle[counted], wrong, cycles)
        self._by_cycle[: len(earlier)] += earlier
        if chunk.has_qualities:
            symbols = np.frombuffer(b"".join(chunk.qualities()), np.uint8)
            self._by_symbol += _pairs(symbols[counted], wrong, QUALITIES)

    def scores(self) -> CallScores:
        reads, unplaced, with_errors = self._reads.tolist()
        return CallScores(
            reads=reads,
            unplaced=unplaced,
            reads_with_errors=with_errors,
            bases=int(self._by_cycle.sum()),
            errors=int(self._by_cycle[:, 1].sum()),
            error_by_cycle=tuple(
                wrong / (right + wrong) if right + wrong else math.nan
                for right, wrong in self._by_cycle.tolist()
            ),
            confusion=tuple(map(tuple, self._confusion.tolist())),
            by_quality={
                symbol - self._offset: (right + wrong, wrong)
                for symbol, (right, wrong) in enumerate(self._by_symbol.tolist())
                if right + wrong
            },
        )


def _pairs(keys: NDArray[np.integer], wrong: NDArray[np.bool_], size: int) -> NDArray[np.int64]:
    return np.bincount(keys.astype(np.int64) * 2 + wrong, minlength=2 * size).reshape(size, 2)
