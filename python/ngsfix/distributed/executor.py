"""The executor whose work runs on Dask workers.

All that is large goes through a scratch folder that every machine sees, so the scheduler holds
little and any task can be run again anywhere.
"""

from __future__ import annotations

import os
import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar, cast

from ngsfix import _core
from ngsfix.arguments import PathLike
from ngsfix.budget import MB, TASK_BYTES, format_size
from ngsfix.distributed.connection import Workers, connect
from ngsfix.distributed.memory import Room
from ngsfix.errors import ResourceError
from ngsfix.io.scratch import Extent, Folder, Held, Store, Stored, scratch_folder
from ngsfix.parallel import thread_pool
from ngsfix.passes.executor import Executor, Saving

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")

# Enough that no thread waits for the client, and that an adaptive cluster sees a reason to grow.
TASKS_PER_THREAD: int = 4
# Sixteen blocks are about a second's work, against a few milliseconds to schedule a task.
MOST_ITEMS_PER_TASK: int = 16
LARGEST_SENT_BYTES: int = 1 << 18
# What a worker gains by its first task, for which it imports NumPy and the methods.
IMPORTED_BYTES: int = 24 * MB

# On a worker: the shared values that it has loaded, by their paths.
_loaded: dict[str, Any] = {}
_loading: threading.Lock = threading.Lock()


@dataclass(frozen=True)
class _Shared:
    path: str
    load: Callable[[str, _core.Pool], Any]

    def value(self, pool: _core.Pool) -> Any:  # noqa: ANN401
        with _loading:
            if self.path not in _loaded:
                _loaded[self.path] = self.load(self.path, pool)
            return _loaded[self.path]


class Dask(Executor):
    def __init__(self, workers: Workers, scratch: Folder) -> None:
        self.threads: int = workers.threads
        self._rooms: list[Room] = workers.rooms()
        self.require_room(0)
        shares = ((room.free - IMPORTED_BYTES) // room.threads for room in self._rooms)
        self.memory: int | None = min(shares, default=None)
        self._workers: Workers = workers
        self._scratch: Folder = scratch

    def map(
        self, work: Callable[..., T], items: Iterable[Any], *arguments: object, count: int = 0
    ) -> Generator[T]:
        import cloudpickle  # type: ignore[import-untyped]

        workers, rest = self._workers, iter(items)
        size = min(max(count // (TASKS_PER_THREAD * workers.threads), 1), MOST_ITEMS_PER_TASK)
        tasks: deque[Future[Stored]] = deque()
        while True:
            while len(tasks) < TASKS_PER_THREAD * workers.threads and (
                some := tuple(islice(rest, size))
            ):
                # As bytes, since Dask would search every tuple and dataclass in it for futures.
                task = cloudpickle.dumps((work, some, arguments))
                tasks.append(workers.submit(_run, task, self._scratch))
            if not tasks:
                return
            (stored,) = workers.gather([tasks.popleft()])
            results = pickle.loads(stored.read())
            if isinstance(stored, Extent):
                stored.discard()
            yield from results

    def require_room(self, tables: int) -> None:
        for room in self._rooms:
            if (lack := tables + IMPORTED_BYTES + TASK_BYTES * room.threads - room.free) > 0:
                load = f"tables of {format_size(tables)}" if tables else "its tasks"
                raise ResourceError(
                    f"the worker at {room.address} has too little memory for {load}: it would pass "
                    f"the point where Dask pauses it by {format_size(lack)}; raise --memory-limit"
                )

    def share(self, value: T, saving: Saving[T] | None) -> T:
        assert saving is not None
        with self._scratch.new_file() as (path, write):
            saving.save(write)
        self.require_room(os.path.getsize(path))
        return cast("T", _Shared(path, saving.load))

    @contextmanager
    def store(self, memory: int = 0) -> Iterator[Store]:
        with scratch_folder(self._scratch.path) as folder:
            yield folder


@contextmanager
def on_dask(client: Client | str, paths: Sequence[str], parent: PathLike) -> Iterator[Dask]:
    """Workers must see `paths`, and `parent`, in which the scratch folder is made."""
    with scratch_folder(parent) as scratch, connect(client, [*paths, scratch.path]) as workers:
        try:
            yield Dask(workers, scratch)
        finally:
            workers.tell_all(_forget, scratch.path)


def _run(task: bytes, scratch: Folder) -> Stored:
    work, items, arguments = pickle.loads(task)
    # Those of earlier passes go first, so that a worker holds one pass's tables at a time.
    _forget(scratch.path, [each.path for each in arguments if isinstance(each, _Shared)])
    with thread_pool(1) as pool:
        values = [each.value(pool) if isinstance(each, _Shared) else each for each in arguments]
        results = pickle.dumps([work(pool, item, *values) for item in items])
    return Held(results) if len(results) <= LARGEST_SENT_BYTES else scratch.keep([results])[0]


def _forget(folder: str, but: Sequence[str] = ()) -> None:
    with _loading:
        for path in [path for path in _loaded if path.startswith(folder) and path not in but]:
            del _loaded[path]
