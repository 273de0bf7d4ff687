"""Threads: the pool that kernels run on, and the queues that overlap reading with computing."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import TypeVar

from ngsfix import _core
from ngsfix.addresses import load_numpy_early
from ngsfix.errors import ResourceError

T = TypeVar("T")
U = TypeVar("U")

MOST_IN_FLIGHT: int = 16


class _Brake:
    """Stops the pools of calls that run on other threads than the one that Ctrl-C reaches."""

    def __init__(self) -> None:
        self._pools: set[_core.Pool] = set()
        self._is_pulled: bool = False
        self._lock: threading.Lock = threading.Lock()

    @contextmanager
    def holding(self, pool: _core.Pool) -> Iterator[None]:
        with self._lock:
            self._pools.add(pool)
            if self._is_pulled:
                pool.stop()
        try:
            yield
        finally:
            with self._lock:
                self._pools.remove(pool)

    def pull(self) -> None:
        with self._lock:
            self._is_pulled = True
            for pool in self._pools:
                pool.stop()


_brake: ContextVar[_Brake] = ContextVar("brake")


@contextmanager
def thread_pool(threads: int | None) -> Iterator[_core.Pool]:
    """The pool for one call. Leaving it stops whatever still runs on it."""
    load_numpy_early()
    pool = _core.Pool(threads or _core.available_cpus())
    try:
        with _brake.get(_Brake()).holding(pool):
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


def side_by_side(call: Callable[[T], U], items: Iterable[T], at_once: int) -> Generator[U]:
    """The results of whole calls, each with a `thread_pool` of its own, as they finish.

    Leaving early stops the calls that run, and waits while they remove their partial outputs.
    """
    brake = _Brake()
    executor = ThreadPoolExecutor(at_once, initializer=_brake.set, initargs=(brake,))
    try:
        for future in as_completed([_submit(executor, call, item) for item in items]):
            yield future.result()
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        brake.pull()
        executor.shutdown()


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
