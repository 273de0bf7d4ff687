"""What Dask's workers have room for. The functions here run on a worker or on the scheduler."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Room:
    """A worker stops working, or is ended, once it holds `free` more bytes."""

    address: str
    free: int
    threads: int


def room_of(dask_worker: Any) -> Room | None:  # noqa: ANN401
    """None for a worker without a limit."""
    manager = dask_worker.memory_manager
    if not manager.memory_limit:
        return None
    most = int(manager.memory_limit * (manager.memory_pause_fraction or 1))
    used = dask_worker.monitor.get_process_memory()
    return Room(dask_worker.address, most - used, dask_worker.state.nthreads)


def paused_while_idle(dask_scheduler: Any) -> str | None:  # noqa: ANN401
    """The address of a paused worker, unless some task is running, whose end may free memory."""
    workers = dask_scheduler.workers.values()
    if any(worker.executing for worker in workers):
        return None
    return min((each.address for each in workers if each.status.name == "paused"), default=None)
