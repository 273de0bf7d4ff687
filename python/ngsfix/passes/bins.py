"""Counting in bins, on any executor: one pass sorts records into bins, and a second counts each.

The records of a few blocks make a run, in which they lie bin after bin. Runs wait in memory while
they are few, and else in the temporary folder. If that has too little room, the reads are gone
through several times, each time for a range of the bins.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from ngsfix import _core
from ngsfix.budget import MB
from ngsfix.io.reads import CHUNK_BYTES, ReadSet
from ngsfix.io.scratch import Kept, Store
from ngsfix.passes.executor import Executor
from ngsfix.progress import progress_bar

T = TypeVar("T")

# The records of a bin of this size have few enough keys for a core's own cache.
BIN_BYTES: int = MB // 4
# A thread writes to all bins at once, and with more of them misses its cache on every record.
MOST_BINS: int = 4096
# Of a group of bins: enough to pay for a task, and for one read from each run.
GROUP_BYTES: int = 4 * MB
# Each group reads from every run, so large inputs get longer runs rather than more.
USUAL_RUNS: int = 256
# Records that are this few wait in memory. More go to disk, which the system caches if it can.
HELD_BYTES: int = 16 * MB
# What a task may hold whatever the budget; `budget.TASK_BYTES` allows for it.
LEAST_TASK_BYTES: int = 6 * MB
MOST_TASK_BYTES: int = 256 * MB
# What a task may add to that where no budget is kept.
USUAL_SPARE_BYTES: int = 96 * MB
# Free disk for each byte of records that is expected, as that is only an estimate.
ROOM_PER_BYTE: float = 1.25


@dataclass(frozen=True)
class Binning:
    """For about `size` bytes of records. Of all this, only `bins` can change a result, and it
    follows from `size` alone. A task holds up to `task_bytes` of records, and as much of table."""

    size: int
    bins: int
    bins_per_group: int
    task_bytes: int

    @staticmethod
    def of(size: float, spare_per_task: int, groups: int | None = None) -> Binning:
        bins = min(max(_power_of_two(size / BIN_BYTES), _core.SHARDS), MOST_BINS)
        groups = groups or min(_power_of_two(size / GROUP_BYTES), bins)
        task_bytes = min(LEAST_TASK_BYTES + max(spare_per_task, 0) // 3, MOST_TASK_BYTES)
        return Binning(int(size), bins, bins // groups, task_bytes)


class Loadable(Protocol):
    def load(self) -> object: ...


@dataclass(frozen=True)
class Loaded:
    """An item that is in memory already."""

    value: object

    def load(self) -> object:
        return self.value


@dataclass(frozen=True)
class Feed:
    """What the bins are filled from: each call of `items(label)` is a pass over about `count`."""

    items: Callable[[str], Iterator[Loadable]]
    count: int
    progress: bool = False

    @staticmethod
    def of(reads: ReadSet) -> Feed:
        """Its items load as `_core.Block`s. Unless the reads are cut, only threads can take it."""
        if reads.cut:
            return Feed(reads.blocks, len(reads.cut.blocks), reads.progress)

        def chunks(label: str) -> Iterator[Loaded]:
            return (Loaded(_core.Block([chunk])) for chunk in reads.chunks(label))

        # Without qualities a chunk has up to twice the bases, and then there are fewer.
        return Feed(chunks, 2 * reads.bases // CHUNK_BYTES + 1, reads.progress)


class Step(NamedTuple):
    """A top-level function, and what it is given after the arguments that its pass supplies."""

    work: Callable[..., object]
    arguments: tuple[object, ...]


class _Run(NamedTuple):
    records: Kept
    offsets: NDArray[np.uint64]


def count_in_bins(
    executor: Executor,
    feed: Feed,
    label: str,
    binning: Binning,
    fill: Step,
    count: Callable[..., T],
    *arguments: object,
) -> Generator[T]:
    """What `count(pool, group, *arguments)` makes of each `_core.BinGroup`, in order, after
    `fill.work(pool, bins, item, *fill.arguments)` has put each item of `feed` into `_core.Bins`."""
    first, groups = 0, binning.bins // binning.bins_per_group
    while first < binning.bins:
        with executor.store(HELD_BYTES * (binning.size <= HELD_BYTES)) as store, _releasing():
            fitting = groups
            while fitting > 1 and not store.has_room(_room_for(binning, fitting)):
                fitting //= 2
            end = min(first + fitting * binning.bins_per_group, binning.bins)
            stage = label if fitting == groups else f"{label}, {first / binning.bins:.0%} done"
            records, offsets = _runs(executor, feed, stage, binning, fill, range(first, end), store)
            if not records:
                return
            starts = range(0, end - first, binning.bins_per_group)
            items = ((records, offsets[:, at : at + binning.bins_per_group + 1]) for at in starts)
            results = executor.map(
                _count_group, items, binning.task_bytes, count, *arguments, count=len(starts)
            )
            bar = progress_bar(feed.progress, f"{stage}: bins", len(starts), " groups")
            with closing(results), bar as advance:
                for result in results:
                    yield result
                    advance(1)
        first = end


def count_here(
    executor: Executor,
    feed: Feed,
    label: str,
    size: float,
    fill: Callable[[_core.Pool, _core.Bins, Any], object],
    count: Callable[[_core.Pool, _core.BinGroup], object],
    spare_per_task: int = USUAL_SPARE_BYTES,
) -> None:
    """The same for `size` bytes of records, where `count` adds to what the threads of this process
    share. It must bear concurrent calls, in any order."""
    binning = Binning.of(size, spare_per_task)
    deque(count_in_bins(executor, feed, label, binning, Step(fill, ()), count), maxlen=0)


@contextmanager
def _releasing() -> Iterator[None]:
    """So that the buffers of one step do not add to the peak of the next."""
    try:
        yield
    finally:
        _core.Bins.release()


def _power_of_two(number: float) -> int:
    return 1 << max(int(number) - 1, 0).bit_length()


def _room_for(binning: Binning, groups: int) -> int:
    size = binning.size * groups * binning.bins_per_group // binning.bins
    return size if size == binning.size <= HELD_BYTES else int(ROOM_PER_BYTE * size)


def _runs(
    executor: Executor,
    feed: Feed,
    label: str,
    binning: Binning,
    fill: Step,
    wanted: range,
    store: Store,
) -> tuple[list[Kept], NDArray[np.uint64]]:
    """The records of each run, and a row of offsets for each."""
    blocks = feed.count
    fitting = binning.task_bytes * blocks // max(binning.size, 1)
    per_run = max(min(blocks // USUAL_RUNS, fitting), 1)
    rest = feed.items(label)
    items: Iterator[list[Loadable]] = iter(lambda: list(islice(rest, per_run)), [])
    arguments = (binning.bins, wanted, store, fill.work, *fill.arguments)
    with _releasing():
        runs = list(executor.map(_fill_run, items, *arguments, count=blocks // per_run))
        records, offsets = [run.records for run in runs], np.array([run.offsets for run in runs])
        del runs  # Its copy of the offsets is released with the bins.
    return records, offsets


def _fill_run(
    pool: _core.Pool,
    blocks: Sequence[Loadable],
    count: int,
    wanted: range,
    store: Store,
    fill: Callable[..., object],
    *arguments: object,
) -> _Run:
    bins = _core.Bins(count)
    for block in blocks:
        fill(pool, bins, block.load(), *arguments)
    records, offsets = bins.take(wanted.start, wanted.stop)
    return _Run(store.keep([records])[0], offsets)


def _count_group(
    pool: _core.Pool,
    group: tuple[Sequence[Kept], NDArray[np.uint64]],
    task_bytes: int,
    count: Callable[..., T],
    *arguments: object,
) -> T:
    records, offsets = group

    def read(run: int, start: int, size: int) -> bytes:
        return records[run].read_part(start, size)

    return count(pool, _core.BinGroup(offsets, read, task_bytes), *arguments)
