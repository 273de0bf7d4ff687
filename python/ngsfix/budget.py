"""Memory budgets: sizes as users write them, and what this process is allowed."""

from __future__ import annotations

import os
import re
import resource
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TypeAlias

from ngsfix import _core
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


def budget_of(memory: Size | None) -> int:
    """The bytes that a run may use, given an argument that `check_memory` has passed."""
    return parse_size(memory) or default_budget()


def require(needed: int, memory: Size | None, task: str) -> int:
    """The budget, unless it is less than `task` needs."""
    budget = budget_of(memory)
    if budget < needed:
        given = "the memory that this process may use" if memory is None else f"memory {memory}"
        given += " (in bytes)" * str(memory).isdigit()
        raise ResourceError(f"{given} is too little {task}; {format_size(needed)} would do")
    return budget


def _bytes_of_threads(threads: int) -> int:
    tasks = 1 if threads == 1 else min(threads, MOST_IN_FLIGHT) + 2
    return TASK_BYTES * tasks + THREAD_BYTES * threads


def _set_aside(budget: int) -> int:
    share = min(int(THREADS_SHARE * budget), _bytes_of_threads(MOST_PLANNED_THREADS))
    return max(share, _bytes_of_threads(1))


def threads_within(memory: Size | None, threads: int | None) -> int:
    """As many of the threads asked for, by default all CPUs, as a budget has room for."""
    wanted, room = threads or _core.available_cpus(), _set_aside(budget_of(memory))
    if room >= _bytes_of_threads(MOST_PLANNED_THREADS):
        return wanted
    return max(n for n in range(1, wanted + 1) if _bytes_of_threads(n) <= room)


@dataclass(frozen=True)
class Budget:
    """`task_limit` is what a task may use on a worker that has a limit of its own."""

    memory: Size | None
    threads: int
    task_limit: int | None = None

    @property
    def overhead(self) -> int:
        return BASE_BYTES + _bytes_of_threads(self.threads)

    @property
    def tables(self) -> int:
        """What a method's tables may take."""
        return _room_for_tables(budget_of(self.memory))

    def spare_per_task(self, tables: int) -> int:
        """What each task in flight may add to its `TASK_BYTES` beside `tables` bytes."""
        if self.task_limit is not None:
            return self.task_limit - TASK_BYTES
        return (self.tables - tables) // (min(self.threads, MOST_IN_FLIGHT) + 2)

    def require(self, tables: int, task: str) -> None:
        """Raises ResourceError, with a budget that would do, unless the tables fit."""
        megabytes = range(1, LARGEST // MB)
        place = bisect_left(megabytes, tables, key=lambda count: _room_for_tables(count * MB))
        if tables > self.tables:
            require(megabytes[place] * MB, self.memory, task)


def _room_for_tables(budget: int) -> int:
    return budget - BASE_BYTES - _set_aside(budget)


def default_budget() -> int:
    """Most of what the machine, the process's cgroups and its resource limits allow."""
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return int(DEFAULT_SHARE * min(machine, *_cgroup_limits(), *_resource_limits(), LARGEST))


def _mapped_and_resident() -> tuple[int, int]:
    mapped, resident = Path("/proc/self/statm").read_text().split()[:2]
    return int(mapped) * resource.getpagesize(), int(resident) * resource.getpagesize()


def _resource_limits() -> Iterator[int]:
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        limit = resource.getrlimit(kind)[0]
        if limit == resource.RLIM_INFINITY:
            continue
        if kind == resource.RLIMIT_AS:
            # Libraries, stacks and arenas take addresses without taking memory.
            with suppress(OSError):
                mapped, resident = _mapped_and_resident()
                limit -= mapped - resident
        yield max(limit, 0)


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
