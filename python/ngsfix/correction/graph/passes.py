"""The passes that fill the tables, here or on workers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeAlias

from ngsfix import _core
from ngsfix.arguments import PathLike
from ngsfix.correction.graph.index import NO_CLEAN_READS, Index, Table, blocks_of
from ngsfix.correction.graph.plan import Plan
from ngsfix.io.reads import ReadSet
from ngsfix.io.scratch import spill

Adder: TypeAlias = Callable[[_core.SiblingCounter, _core.Chunk], None]


class Passes(Protocol):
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
