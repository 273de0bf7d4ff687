"""The passes that fill the tables, here or on workers."""

from __future__ import annotations

import mmap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Protocol, TypeAlias

from ngsfix import _core
from ngsfix.arguments import PathLike
from ngsfix.correction.graph.index import NO_CLEAN_READS, Index, Table, blocks_of
from ngsfix.correction.graph.plan import MOST_SPARE_BYTES, Plan
from ngsfix.io.blocks import StoredBlock
from ngsfix.io.reads import ReadSet
from ngsfix.io.scratch import Store, Stored, spill
from ngsfix.passes.executor import Executor, Saving

Adder: TypeAlias = Callable[[_core.SiblingCounter, _core.Chunk], None]


class Passes(Protocol):
    reads: ReadSet

    def next_table(self, index: Index, plan: Plan, label: str) -> Table:
        """The k-mers if `index` has no table yet, else the long contexts."""


def adder(index: Index, pool: _core.Pool, clean: _core.CleanReads = NO_CLEAN_READS) -> Adder:
    """What fills the next table of `index`."""
    assert index.parameters is not None
    if (graph := index.graph(pool) if index.tables else None) is not None:
        orders = index.parameters.orders
        return lambda counter, chunk: counter.add_contexts(pool, graph, orders, clean, chunk)
    model = index.parameters.model
    return lambda counter, chunk: counter.add_kmers(pool, model, chunk)


def frozen(
    counter: _core.SiblingCounter, index: Index, plan: Plan, pool: _core.Pool
) -> _core.TablePart:
    assert index.parameters is not None
    marking = None if index.tables else index.parameters.model
    return counter.freeze(pool, plan.min_count, plan.load, plan.lanes, marking)


@dataclass
class LocalPasses:
    """The pass for the long contexts notes which reads are `clean`, and need no correcting."""

    reads: ReadSet
    pool: _core.Pool
    tmp_dir: PathLike | None
    clean: _core.CleanReads = NO_CLEAN_READS

    def next_table(self, index: Index, plan: Plan, label: str) -> Table:
        if index.tables:
            self.clean = _core.CleanReads(self.reads.reads)
        add, ranges = adder(index, self.pool, self.clean), plan.ranges()

        def part(number: int) -> _core.TablePart:
            counter = plan.counter(ranges[number])
            stage = f"{label} {number + 1}/{len(ranges)}" if len(ranges) > 1 else label
            self.reads.each_chunk(stage, partial(add, counter))
            return frozen(counter, index, plan, self.pool)

        if not plan.spills:
            return Table(plan.extra_bits, list(map(part, range(len(ranges)))))
        with spill(self.tmp_dir) as waiting:
            for number in range(len(ranges)):
                done = part(number)
                waiting.add(done.size, blocks_of(done))
                del done
            sections = zip(ranges, waiting.read_back(), strict=True)
            return Table(
                plan.extra_bits, [_core.TablePart(*shards, memory) for shards, memory in sections]
            )


@dataclass
class RemotePasses:
    """Workers share no table, so each counts some blocks, and then merges a range of shards."""

    reads: ReadSet
    executor: Executor

    def next_table(self, index: Index, plan: Plan, label: str) -> Table:
        executor, threads, parts = self.executor, self.executor.threads, []
        shared = executor.share(index, Saving(index.save, _load_index))
        blocks = list(self.reads.blocks(label))
        groups = [blocks[first::threads] for first in range(min(threads, len(blocks)))]
        plan = replace(plan, spare=min(plan.spare, MOST_SPARE_BYTES // threads))
        # A group of reads sees the whole genome, but only its own share of the errors.
        repeated = min(plan.kept, plan.need.distinct)
        expected = repeated + (plan.need.distinct - repeated) // len(groups)
        for first, end in plan.ranges():
            cuts = sorted({first + (end - first) * n // threads for n in range(threads + 1)})
            with executor.store() as store:
                counts = list(
                    executor.map(_count, groups, shared, plan, (first, end), expected, store)
                )
                merges = [
                    (a, [count[a - first : b - first] for count in counts])
                    for a, b in pairwise(cuts)
                ]
                for shards, data in zip(
                    pairwise(cuts), executor.map(_merge, merges, shared, plan), strict=True
                ):
                    aligned = mmap.mmap(-1, len(data))
                    aligned.write(data)
                    parts.append(_core.TablePart(*shards, memoryview(aligned).toreadonly()))
        return Table(plan.extra_bits, parts)


def _load_index(path: str, _pool: _core.Pool) -> Index:
    return Index.load(path, verify=False)


def _count(
    pool: _core.Pool,
    blocks: Sequence[StoredBlock],
    index: Index,
    plan: Plan,
    shards: tuple[int, int],
    expected: int,
    store: Store,
) -> list[Stored]:
    counter, add = plan.counter(shards, expected), adder(index, pool)
    for block in blocks:
        for chunk in block.chunks:
            add(counter, chunk.load())
    return list(store.keep([counter.take(pool, shard) for shard in range(*shards)]))


def _merge(
    pool: _core.Pool, item: tuple[int, Sequence[Sequence[Stored]]], index: Index, plan: Plan
) -> bytes:
    first, counts = item
    counter = plan.counter((first, first + len(counts[0])))
    for count in counts:
        for shard, stored in enumerate(count, first):
            counter.absorb(pool, shard, stored.read())
    return b"".join(blocks_of(frozen(counter, index, plan, pool)))
