"""Threads: the pool that kernels run on, and the queues that overlap reading with computing."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from typing import TypeVar

from ngsfix import _core
from ngsfix.errors import ResourceError

T = TypeVar("T")
U = TypeVar("U")

MOST_IN_FLIGHT: int = 16


@contextmanager
def thread_pool(threads: int | None) -> Iterator[_core.Pool]:
    """The pool for one call. Leaving it stops whatever still runs on it."""
    pool = _core.Pool(threads or _core.available_cpus())
    try:
        yield pool
    except MemoryError as error:
        raise ResourceError(f"out of memory: {str(error) or 'a buffer could not be had'}") from None
    finally:
        pool.stop()


def _submit(executor: ThreadPoolExecutor, work: Callable[[T], U], item: T) -> Future[U]:
    try:
        return executor.submit(work, item)
    except RuntimeError as error:
        raise ResourceError(f"cannot start another thread: {error}") from None


@contextmanager
def importing(module: str, threads: int) -> Iterator[None]:
    """Import what will soon be needed beside the `with` block, unless the run keeps to one core."""
    with ThreadPoolExecutor(1) as executor:
        if threads > 1:
            _submit(executor, import_module, module)
        yield


def read_ahead(items: Iterator[T]) -> Generator[T]:
    """The same items, none of them None, made a little early on a thread of their own."""
    executor = ThreadPoolExecutor(1)

    def ask() -> Future[T | None]:
        return _submit(executor, lambda rest: next(rest, None), items)

    try:
        pending = deque([ask(), ask()])
        while (item := pending.popleft().result()) is not None:
            pending.append(ask())
            yield item
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


def ordered_map(work: Callable[[T], U], items: Iterable[T], threads: int) -> Generator[U]:
    """`map` with a few items in flight while this thread fetches the next and uses the last.

    With one thread nothing overlaps, so that the run keeps to one core.
    """
    if threads == 1:
        yield from map(work, items)
        return
    width = min(threads, MOST_IN_FLIGHT)
    executor = ThreadPoolExecutor(width)
    pending: deque[Future[U]] = deque()
    try:
        for item in items:
            pending.append(_submit(executor, work, item))
            if len(pending) > width + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        # Not waited for: after an error or Ctrl-C, the pool's stop flag ends what is running.
        executor.shutdown(wait=False, cancel_futures=True)
