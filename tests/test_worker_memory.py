"""Workers that lack memory stop a run with one line, before the work or as soon as they stall."""

import os
from contextlib import contextmanager

import pytest

import ngsfix
from ngsfix.budget import MB
from ngsfix.distributed import connection
from ngsfix.distributed.executor import IMPORTED_BYTES, Dask, on_dask
from ngsfix.passes.executor import Saving
from support import random_genome, sample_reads

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")


@contextmanager
def leaving_free(client, megabytes, workers=None):
    """Each worker pauses once it holds so much more than now."""

    def limit(dask_worker):
        manager, used = dask_worker.memory_manager, dask_worker.monitor.get_process_memory()
        dask_worker.usual_limit = manager.memory_limit
        manager.memory_limit = int((used + megabytes * MB) / manager.memory_pause_fraction)

    async def restore(dask_worker):
        dask_worker.memory_manager.memory_limit = dask_worker.usual_limit
        await dask_worker.memory_manager.memory_monitor(dask_worker)

    client.run(limit, workers=workers)
    try:
        yield
    finally:
        client.run(restore, workers=workers)


@pytest.fixture
def reads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "reads.fq").write_bytes(sample_reads(random_genome(5000), 30).fastq())
    return "reads.fq"


def test_an_index_that_workers_cannot_hold_is_refused_before_any_task(
    dask_cluster, reads, monkeypatch
):
    ngsfix.correct(reads, "first", save_index="index")
    # Its size is all that is looked at by then.
    os.truncate("index", 300 * MB)
    monkeypatch.setattr(Dask, "map", lambda *_, **__: pytest.fail("a task was sent"))
    with (
        leaving_free(dask_cluster.client, 200),
        pytest.raises(ngsfix.ResourceError, match=r"worker at .* too little memory for .* 300M"),
    ):
        ngsfix.correct(reads, "out", method="graph", index="index", client=dask_cluster.client)
    assert not os.path.exists("out")


def test_tables_that_turn_out_too_large_are_not_sent(dask_cluster, tmp_path):
    large = Saving(lambda write: write(bytes(100 * MB)), lambda *_: None)
    with (
        leaving_free(dask_cluster.client, 100),
        on_dask(dask_cluster.client, [], tmp_path) as executor,
    ):
        assert executor.memory == pytest.approx(100 * MB - IMPORTED_BYTES, abs=10 * MB)
        with pytest.raises(ngsfix.ResourceError, match="too little memory for tables of 100M"):
            executor.share(None, large)


def test_workers_that_stay_paused_are_an_error(dask_cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "PAUSED_SECONDS", 1)

    def has_paused(dask_scheduler):
        return not dask_scheduler.running

    with (
        on_dask(dask_cluster.client, [], tmp_path) as executor,
        leaving_free(dask_cluster.client, -20),
    ):
        dask_cluster.wait(lambda: dask_cluster.client.run_on_scheduler(has_paused))
        with pytest.raises(ngsfix.ResourceError, match="is paused for lack of memory"):
            list(executor.map(lambda _, item: item, range(9)))


def test_one_paused_worker_leaves_the_work_to_the_others(dask_cluster, tmp_path):
    client = dask_cluster.client

    def one_runs(dask_scheduler):
        return len(dask_scheduler.running) == 1

    with (
        on_dask(client, [], tmp_path) as executor,
        leaving_free(client, -20, [min(client.nthreads())]),
    ):
        dask_cluster.wait(lambda: client.run_on_scheduler(one_runs))
        assert list(executor.map(lambda _, item: item, range(40))) == list(range(40))


def test_a_worker_holds_the_tables_of_one_pass_at_a_time(dask_cluster, tmp_path):
    def held(*_):
        from ngsfix.distributed.executor import _loaded

        return list(_loaded.values())

    with on_dask(dask_cluster.client, [], tmp_path) as executor:
        for name in ("first", "second"):
            shared = executor.share(None, Saving(lambda _: None, lambda *_, name=name: name))
            assert list(executor.map(held, range(8), shared)) == [[name]] * 8
