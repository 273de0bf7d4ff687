"""Clustering on Dask workers gives what a plain run gives."""

import os
import re
import threading

import numpy as np
import pytest

import ngsfix
from communities import community
from support import run

THRESHOLDS = [0.99, 0.97, 0.88]


def contents(folder):
    """Less the time that the reports give."""
    seconds = re.compile(rb"seconds\D+[\d.]+")
    return {path.name: seconds.sub(b"", path.read_bytes()) for path in folder.iterdir()}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    reads = community(7000, length=200).write(folder / "community.fa")
    ngsfix.cluster(reads, folder / "out", thresholds=THRESHOLDS)
    return reads, contents(folder / "out")


def test_the_command_writes_the_same_bytes(dask_cluster, plain, tmp_path):
    reads, expected = plain
    options = ["--thresholds", "0.99,0.97,0.88", "--scheduler", dask_cluster.address, "--quiet"]
    done = run("cluster", reads, "-o", tmp_path, *options)
    assert (done.returncode, done.stderr) == (0, "")
    assert contents(tmp_path) == expected


def test_a_killed_worker_changes_nothing(dask_cluster, plain, tmp_path):
    reads, expected = plain
    with dask_cluster.losing_a_worker(at_task=6):
        ngsfix.cluster(reads, tmp_path, thresholds=THRESHOLDS, client=dask_cluster.client)
    assert contents(tmp_path) == expected


def test_a_similarity_function_runs_on_the_workers(dask_cluster, tmp_path):
    def by_length(firsts, seconds):
        (tmp_path / str(os.getpid())).touch()
        return [1 - abs(len(a) - len(b)) / 1000 for a, b in zip(firsts, seconds, strict=True)]

    given = {"sequences": community(1000).reads, "thresholds": 0.99, "similarity": by_length}
    [there] = ngsfix.cluster(**given, client=dask_cluster.client).levels
    assert {str(worker.pid) for worker in dask_cluster.workers} & set(os.listdir(tmp_path))
    [here] = ngsfix.cluster(**given).levels
    assert np.array_equal(there.assignments, here.assignments)


def test_a_function_that_cannot_be_sent_is_refused(dask_cluster):
    lock = threading.Lock()
    with pytest.raises(ngsfix.ArgumentError, match="cannot be sent"):
        ngsfix.cluster(sequences=["A"], similarity=lambda *_: lock, client=dask_cluster.client)


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
def test_no_reads(dask_cluster):
    assert ngsfix.cluster(sequences=[], client=dask_cluster.client).names == []
