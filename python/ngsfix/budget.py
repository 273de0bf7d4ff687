"""Memory budgets: sizes as users write them, and what this process is allowed."""

from __future__ import annotations

import os
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TypeAlias

from ngsfix import _core
from ngsfix.addresses import free_addresses, resident_bytes
from ngsfix.arguments import Faults
from ngsfix.errors import ResourceError
from ngsfix.parallel import MOST_IN_FLIGHT

Size: TypeAlias = int | str

MB: int = 1 << 20
DEFAULT_SHARE: float = 0.8
LARGEST: int = 1 << 62
CGROUPS: Path = Path("/sys/fs/cgroup")
OWN_CGROUPS: Path = Path("/proc/self/cgroup")
# The interpreter with NumPy, and what the survey leaves behind.
BASE_BYTES: int = 64 * MB
# A block on its way through, as text and as records or output; and a thread's own buffers.
TASK_BYTES: int = 12 * MB
THREAD_BYTES: int = 4 * MB
# Of a budget, this much is set aside for threads, however many there are. What the tables may
# take, and so the result, then does not depend on their number.
THREADS_SHARE: float = 0.2
MOST_PLANNED_THREADS: int = 256
# For each template of each file: mostly the survey's tallies by cycle, measured as 200 kB. The base
# has room for the first few.
TRACK_BYTES: int = 216 << 10
TRACKS_IN_BASE: int = 8
# How every warning starts that a larger budget would have spared.
LACK_OF_MEMORY: str = "for lack of memory"


def parse_size(size: object) -> int | None:
    """Bytes, from a number of them or from text like "700M" or "1.5GB"; None if it is neither.

    As in Slurm and Docker, each unit is 1,024 of the one before.
    """
    if isinstance(size, Integral) and not isinstance(size, bool):
        return min(int(size), LARGEST) if int(size) > 0 else None
    pattern = r"([0-9]{1,20}(?:\.[0-9]*)?) ?(?:([KMGT])I?)?B?"
    if not (isinstance(size, str) and (match := re.fullmatch(pattern, size.strip().upper()))):
        return None
    return parse_size(int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " ")))


def format_size(size: float) -> str:
    """Rounded up, in a form that `parse_size` reads."""
    megabytes = -int(-size // MB)
    return f"{megabytes}M" if megabytes < 10_000 else f"{-(-megabytes // 1024)}G"


def check_memory(memory: Size | None, faults: Faults) -> None:
    if memory is not None and parse_size(memory) is None:
        faults.add(f"memory must be a size such as 700M or 2G, not {memory!r:.40}")


def bytes_of_tracks(tracks: int) -> int:
    return TRACK_BYTES * max(tracks - TRACKS_IN_BASE, 0)


@dataclass(frozen=True)
class Need:
    """The bytes that a run takes: at the least, for each task in flight, and for each thread.

    A method that gives no size of its `tables` plans them within what the budget leaves. `inputs`
    is what the files add by their number and their headers.
    """

    base: int = BASE_BYTES
    task: int = TASK_BYTES
    thread: int = THREAD_BYTES
    tables: int | None = None
    inputs: int = 0

    def of_threads(self, threads: int) -> int:
        tasks = 1 if threads == 1 else min(threads, MOST_IN_FLIGHT) + 2
        return self.task * tasks + self.thread * threads


@dataclass(frozen=True)
class Budget:
    """The `size` in bytes that a run may use, and how a `need` shares it out.

    `given` is the size as the user wrote it, if at all. `task_limit` is what a task may use on a
    worker that has a limit of its own.
    """

    size: int
    given: Size | None
    wanted_threads: int
    need: Need = Need()
    task_limit: int | None = None

    @staticmethod
    def of(memory: Size | None, threads: int | None = None) -> Budget:
        """By default most of the memory that this process may use, and all its CPUs."""
        size = parse_size(memory) or default_budget()
        return Budget(size, memory, threads or _core.available_cpus())

    @property
    def name(self) -> str:
        """For messages."""
        if self.given is None:
            return "the memory that this process may use"
        return f"memory {self.given}" + " (in bytes)" * str(self.given).isdigit()

    @property
    def threads(self) -> int:
        """As many of those wanted as there is room for, and at least one."""
        need, room = self.need, self._for_threads(self.size)
        if need.tables is not None:
            room += self.tables - need.tables
        elif room >= need.of_threads(MOST_PLANNED_THREADS):
            return self.wanted_threads
        return bisect_right(range(2, self.wanted_threads + 1), room, key=need.of_threads) + 1

    @property
    def overhead(self) -> int:
        return self.need.base + self.need.inputs + self.need.of_threads(self.threads)

    @property
    def tables(self) -> int:
        """What a method's tables may take."""
        return self._for_tables(self.size)

    def spare_per_task(self, tables: int) -> int:
        """What each task in flight may add to its own need beside `tables` bytes."""
        if self.task_limit is not None:
            return self.task_limit - self.need.task
        return (self.tables - tables) // (min(self.threads, MOST_IN_FLIGHT) + 2)

    def least_for(self, tables: int) -> int:
        """The smallest budget, in whole megabytes, that has room for such tables."""
        sizes = range(0, LARGEST, MB)
        return sizes[bisect_left(sizes, tables, key=self._for_tables)]

    def require(self, tables: int, task: str) -> None:
        """Raises ResourceError, with a budget that would do, unless the tables fit."""
        if tables > self.tables:
            enough = format_size(self.least_for(tables))
            raise ResourceError(f"{self.name} is too little {task}; {enough} would do")

    def _for_threads(self, size: int) -> int:
        """Where the tables are known, further threads come out of what those leave."""
        share = min(int(THREADS_SHARE * size), self.need.of_threads(MOST_PLANNED_THREADS))
        return max(share if self.need.tables is None else 0, self.need.of_threads(1))

    def _for_tables(self, size: int) -> int:
        return size - self.need.base - self.need.inputs - self._for_threads(size)


def default_budget() -> int:
    """Most of what the machine, the process's cgroups and its resource limits allow."""
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return int(DEFAULT_SHARE * min(machine, *_cgroup_limits(), *_resource_limits(), LARGEST))


def _resource_limits() -> Iterator[int]:
    """Libraries, stacks and arenas take addresses without taking memory."""
    if (free := free_addresses()) is not None:
        yield max(free + resident_bytes(), 0)


def _cgroup_limits() -> Iterator[int]:
    """A limit may be set on any ancestor of the process's group, in either cgroup version."""
    try:
        lines = OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers:
            root, names = CGROUPS, ["memory.max", "memory.high"]
        elif "memory" in controllers.split(","):
            root, names = CGROUPS / "memory", ["memory.limit_in_bytes"]
        else:
            continue
        group = Path(path.lstrip("/"))
        for file in (root / folder / name for folder in (group, *group.parents) for name in names):
            with suppress(OSError, ValueError):  # Absent, or "max".
                yield int(file.read_text())
