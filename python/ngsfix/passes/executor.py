"""What runs a pass: a function is mapped over blocks or other items, and its results come in order.

`Threads` and `distributed.executor.Dask` are the two executors. Work that either may run is a
top-level function `work(pool, item, *arguments)` whose items, arguments and result can be pickled,
and which may be run twice.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ngsfix import _core
from ngsfix.arguments import PathLike
from ngsfix.io.blocks import StoredBlock
from ngsfix.io.reads import ReadSet
from ngsfix.io.scratch import Spool, Store
from ngsfix.parallel import ordered_map

T = TypeVar("T")


@dataclass(frozen=True)
class Saving(Generic[T]):
    """How a value reaches other processes: `save` is given a function that writes to a file, and
    `load`, which must be picklable, is given that file's path."""

    save: Callable[[Callable[[bytes], object]], object]
    load: Callable[[str, _core.Pool], T]


class Executor(ABC):
    """`threads` counts those of all workers. `memory` is what a task may use on a worker that has
    a limit of its own. With `shares_memory`, work may change its arguments and need not pickle."""

    threads: int
    memory: int | None = None
    shares_memory: bool = False

    @abstractmethod
    def map(
        self, work: Callable[..., T], items: Iterable[Any], *arguments: object, count: int = 0
    ) -> Generator[T]:
        """Items are taken as they are needed. With their `count`, several may go in one task."""

    @abstractmethod
    def share(self, value: T, saving: Saving[T] | None) -> T:
        """A stand-in, which among the `arguments` of `map` arrives as the value."""

    @abstractmethod
    def store(self, memory: int = 0) -> AbstractContextManager[Store]:
        """Where work can leave bytes for later work. Up to `memory` of them may stay in memory."""

    def require_room(self, tables: int) -> None:  # noqa: B027
        """Raises ResourceError if workers with limits of their own cannot hold so many bytes."""

    def map_blocks(
        self, work: Callable[..., T], reads: ReadSet, label: str, *arguments: object
    ) -> Generator[T]:
        """One pass over reads that have been cut; each item is a `_core.Block`."""
        blocks = reads.blocks(label)
        return self.map(_on_block, blocks, work, *arguments, count=len(reads.layout.blocks))


def _on_block(
    pool: _core.Pool, block: StoredBlock, work: Callable[..., T], *arguments: object
) -> T:
    return work(pool, block.load(), *arguments)


class Threads(Executor):
    """This process. Kernels spread each item over the pool, and a few items are in flight."""

    shares_memory: bool = True

    def __init__(self, pool: _core.Pool, tmp_dir: PathLike | None = None) -> None:
        self.threads: int = pool.threads
        self._pool: _core.Pool = pool
        self._tmp_dir: PathLike | None = tmp_dir

    def map(
        self, work: Callable[..., T], items: Iterable[Any], *arguments: object, count: int = 0
    ) -> Generator[T]:
        return ordered_map(lambda item: work(self._pool, item, *arguments), items, self.threads)

    def share(self, value: T, saving: Saving[T] | None) -> T:
        return value

    def store(self, memory: int = 0) -> AbstractContextManager[Store]:
        return closing(Spool(self._tmp_dir, memory))
