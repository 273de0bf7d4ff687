"""How to build a table within a budget: how tightly, in how many passes, and whether to spill."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

from ngsfix import _core
from ngsfix.budget import MB, Size, budget_of, require
from ngsfix.parallel import MOST_IN_FLIGHT

# The interpreter with numpy and what the survey leaves behind; and a chunk on its way through.
BASE_BYTES: int = 64 * MB
CHUNK_BYTES: int = 10 * MB
QUEUE_BYTES: int = 4 * MB
# Longer queues are quicker, up to about this much for all threads.
MOST_SPARE_BYTES: int = 64 * MB
ENTRY_BYTES: int = 8
# With room for shards to grow once.
COUNTING_LOAD: float = 0.69
# Lookups are quicker in the roomy table, and give the same answers.
ROOMY_LOAD: float = 0.6
TIGHT_LOAD: float = 0.86
# For the error of the survey's estimates, and the filter.
MARGIN: float = 1.06
SORTED_ENTRY_BYTES: int = 32
DEEP_ENTRY_BYTES: int = 80
MOST_LANES: int = 8
# Counting also holds the k-mers seen once, which follow the errors and not the genome. Past this
# size, and this many times the finished table, it takes more passes instead of more memory.
SMALL_BYTES: int = 320 * MB
MOST_GROWTH: float = 2.5


@dataclass(frozen=True)
class Need:
    """About how many k-mers there are, how many of them are seen more than once, and how many so
    often that their sums outgrow an entry."""

    distinct: int
    repeated: int
    deep: int = 0


@dataclass(frozen=True)
class Plan:
    """Of the k-mers counted, `kept` are seen `min_count` times. Sizes are in bytes.

    `spare` is what each thread may add to its queues; it is no part of `peak`.
    """

    need: Need
    kept: int
    min_count: int
    extra_bits: int
    load: float
    lanes: int
    passes: int = 1
    spills: bool = False
    spare: int = 0

    @property
    def size(self) -> int:
        return int(MARGIN * self.kept * ENTRY_BYTES / self.load) + MB

    @property
    def peak(self) -> int:
        share = -(-_core.SHARDS // self.passes) / _core.SHARDS
        entries = self.need.distinct * ENTRY_BYTES / COUNTING_LOAD
        counting = (max(entries, self.size) + self.need.deep * DEEP_ENTRY_BYTES) * share
        waiting = 0 if self.spills else self.size * (1 - share)
        sorting = self.lanes * (self.kept * SORTED_ENTRY_BYTES // _core.SHARDS + 2 * MB)
        return int(max(counting + waiting + sorting, self.size))

    def ranges(self) -> list[tuple[int, int]]:
        """Of shards, one for each pass."""
        return list(pairwise(_core.SHARDS * n // self.passes for n in range(self.passes + 1)))

    def counter(self, shards: tuple[int, int], distinct: int | None = None) -> _core.SiblingCounter:
        expected = self.need.distinct if distinct is None else distinct
        return _core.SiblingCounter(self.extra_bits, *shards, expected, self.spare)


@dataclass(frozen=True)
class Budget:
    memory: Size | None
    threads: int

    @property
    def overhead(self) -> int:
        in_flight = 1 if self.threads == 1 else min(self.threads, MOST_IN_FLIGHT) + 2
        return BASE_BYTES + CHUNK_BYTES * in_flight + QUEUE_BYTES * self.threads

    def plan(self, need: Need, *, keeps_singles: bool = False, held: int = 0) -> Plan | None:
        """The quickest that fits beside `held` bytes, if any does."""
        room = budget_of(self.memory) - self.overhead - held
        fitting = (plan for plan in self._plans(need, keeps_singles, room) if plan.peak <= room)
        if (plan := next(fitting, None)) is None:
            return None
        spare = min((room - plan.peak) // 2, need.distinct * ENTRY_BYTES, MOST_SPARE_BYTES)
        return replace(plan, spare=spare // self.threads)

    def required_plan(self, need: Need, *, keeps_singles: bool) -> Plan:
        """Without the k-mers seen once if need be; else an error with a budget that would do."""
        if keeps_singles and (plan := self.plan(need, keeps_singles=True)):
            return plan
        smallest = min(self._plans(need, False, 0), key=lambda plan: plan.peak)
        self.require(smallest.peak, "for the k-mers of these reads")
        return self.plan(need) or smallest

    def require(self, size: int, task: str) -> None:
        require(self.overhead + size, self.memory, task)

    def _plans(self, need: Need, keeps_singles: bool, room: int) -> list[Plan]:
        kept, min_count = (need.distinct, 1) if keeps_singles else (need.repeated, 2)
        # The bits decide which k-mers share an identity, so they must not follow the budget.
        bits = _core.SiblingCounter.extra_bits_for(need.repeated)
        # A roomy table must leave as much again, for the long contexts.
        is_roomy = 2 * kept * ENTRY_BYTES / ROOMY_LOAD <= room
        load, lanes = (ROOMY_LOAD, min(self.threads, MOST_LANES)) if is_roomy else (TIGHT_LOAD, 1)
        roomy_size = Plan(need, kept, min_count, bits, ROOMY_LOAD, 0).size
        most = max(SMALL_BYTES, MOST_GROWTH * roomy_size)
        plans = (
            Plan(need, kept, min_count, bits, load, lanes, passes, spills)
            for passes in range(1, _core.SHARDS + 1)
            for spills in (False, True)
        )
        return [plan for plan in plans if plan.peak <= most or plan.passes == _core.SHARDS]
