"""A real Dask scheduler and its workers, each a process that listens on loopback only."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pytest

# Dask serves HTTP even without a dashboard, and by default on every interface.
PRIVATE = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
START_SECONDS = 180


class Loopback:
    """`address` is for `--scheduler`, and `client` for the library."""

    def __init__(self, folder):
        self.folder, self.scheduler, self.workers, self.client = folder, None, [], None

    def start(self):
        import distributed

        contact = self.folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", "0", "--scheduler-file", contact)
        self.wait(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def have_workers(self, count):
        """Start or end one-thread workers until there are `count`."""
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) > count:
            _end(self.workers.pop())
        while len(self.workers) < count:
            options = ["--nthreads", "1", "--no-nanny", "--local-directory", self.folder]
            self.workers.append(self._dask("worker", self.address, *options))
        self.wait(lambda: len(self.client.nthreads()) == count)

    @contextmanager
    def losing_a_worker(self, at_task):
        """One worker gets SIGKILL as it starts its `at_task`th task; fails if it never does."""

        def doom(dask_worker):
            execute, started = dask_worker.execute, []

            def execute_or_die(key, **keywords):
                started.append(key)
                if len(started) == at_task:
                    os.kill(os.getpid(), signal.SIGKILL)
                return execute(key, **keywords)

            dask_worker.execute = execute_or_die
            return os.getpid()

        [pid] = self.client.run(doom, workers=[min(self.client.nthreads())]).values()
        [victim] = (worker for worker in self.workers if worker.pid == pid)
        try:
            yield
            assert victim.poll() == -signal.SIGKILL, f"the worker got fewer than {at_task} tasks"
        finally:
            _end(victim)
            self.wait(lambda: len(self.client.nthreads()) < len(self.workers))

    def close(self):
        if self.client:
            self.client.close()
        for process in filter(None, [*self.workers, self.scheduler]):
            _end(process)

    def _dask(self, *words):
        with open(self.folder / "dask.log", "ab") as log:
            command = [sys.executable, "-m", "dask", *map(str, words), *PRIVATE]
            return subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)

    def wait(self, is_ready):
        deadline = time.monotonic() + START_SECONDS
        while not is_ready():
            is_hopeless = self.scheduler.poll() is not None or time.monotonic() > deadline
            assert not is_hopeless, (self.folder / "dask.log").read_text()
            time.sleep(0.1)


def _end(process):
    process.kill()
    process.wait()


@contextmanager
def started(folder):
    """A scheduler with no workers yet, for a test that must have one to itself."""
    pytest.importorskip("distributed")
    with closing(Loopback(folder)) as cluster:
        cluster.start()
        yield cluster


@pytest.fixture(scope="session")
def dask_scheduler(tmp_path_factory):
    with started(tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster


@pytest.fixture
def dask_cluster(dask_scheduler):
    """The session's scheduler with two workers, whatever earlier tests did to theirs."""
    dask_scheduler.have_workers(2)
    return dask_scheduler
