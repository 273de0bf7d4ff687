"""Reaching Dask workers, and each way in which that fails."""

import os
import shutil
import socket
import subprocess
import sys

import pytest

import loopback
import ngsfix
from ngsfix.distributed import connection
from ngsfix.distributed.connection import connect
from support import assert_refused, run

psutil = pytest.importorskip("psutil")

PRIVATE = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


@pytest.fixture
def words(tmp_path):
    (tmp_path / "reads.fa").write_text(">r\nACGT\n")
    return ["cluster", tmp_path / "reads.fa", "-o", tmp_path / "out", "--scheduler"]


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held


def address_of(held):
    return f"tcp://127.0.0.1:{held.getsockname()[1]}"


def listening(pid):
    found = psutil.Process(pid).net_connections()
    return {each.laddr for each in found if each.status == psutil.CONN_LISTEN}


def test_without_the_extra_it_says_how_to_install_it(words, closed_port):
    hidden = "import sys; sys.modules['distributed'] = None; import ngsfix.__main__"
    command = [sys.executable, "-c", hidden, *map(str, words), address_of(closed_port)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert_refused(done, "pip install 'dask[distributed]'")


@pytest.mark.parametrize("client", ["", "no-port", "tcp://:1", "tcp://127.0.0.1:99999", 7])
def test_what_is_no_address_is_an_argument_fault(client):
    with pytest.raises(ngsfix.ArgumentError, match="address"):
        ngsfix.cluster(sequences=["ACGT"], client=client)


def test_an_unreachable_scheduler_is_one_line(words, closed_port, tmp_path):
    address = address_of(closed_port)
    assert_refused(run(*words, address), address, "no scheduler answered within 10 s")
    assert not (tmp_path / "out").exists()


def test_a_port_that_stays_silent_is_given_up(closed_port, monkeypatch):
    monkeypatch.setattr(connection, "ANSWER_SECONDS", 0.5)
    closed_port.listen()
    with pytest.raises(ngsfix.ResourceError, match="no scheduler answered"):
        ngsfix.cluster(sequences=["ACGT"], client=address_of(closed_port))


def test_no_workers_and_then_no_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "WORKER_SECONDS", 0.5)
    with loopback.started(tmp_path) as own:
        with pytest.raises(ngsfix.ResourceError, match=r"no workers for 0\.5 s"):
            ngsfix.cluster(sequences=["ACGT"], client=own.address)
        own.have_workers(1)
        with connect(own.address) as workers:
            own.have_workers(0)
            with pytest.raises(ngsfix.ResourceError, match="no workers"):
                workers.gather([task := workers.submit(abs, -1)])
            monkeypatch.setattr(connection, "ANSWER_SECONDS", 1)
            own.client.close()
            own.scheduler.kill()
            with pytest.raises(ngsfix.ResourceError, match=own.address):
                workers.gather([task])


def test_a_worker_on_another_version_is_named(dask_cluster, words):
    def claim(version):
        from ngsfix import _core

        _core.__version__ = version

    worker = max(dask_cluster.client.nthreads())
    dask_cluster.client.run(claim, "0.0.1", workers=[worker])
    try:
        done = run(*words, dask_cluster.address)
    finally:
        dask_cluster.client.run(claim, ngsfix.__version__, workers=[worker])
    assert_refused(done, worker, "ngsfix 0.0.1", ngsfix.__version__)


@pytest.mark.skipif(not os.path.isdir("/proc/self/cwd"), reason="needs Linux's /proc")
def test_a_path_that_workers_cannot_see_is_named(dask_cluster, tmp_path, monkeypatch):
    (tmp_path / "reads.fa").write_text(">r\nACGT\n")
    monkeypatch.chdir(tmp_path)
    with connect(dask_cluster.client, ["reads.fa", str(tmp_path)]):
        pass
    # This path means another folder to each process, as a local disk does to each machine.
    unseen = pytest.raises(ngsfix.InputError, match=r"reads\.fa: the worker at .* cannot see it")
    with unseen, connect(dask_cluster.client, ["/proc/self/cwd/reads.fa"]):
        pass


def test_an_error_in_a_task_arrives_as_itself(dask_cluster, tmp_path):
    with connect(dask_cluster.client) as workers:
        assert workers.gather([workers.submit(abs, -n) for n in range(5)]) == [0, 1, 2, 3, 4]
        with pytest.raises(ngsfix.ArgumentError, match="not both"):
            workers.gather([workers.submit(lambda: ngsfix.cluster("a.fa", sequences=[]))])
        with pytest.raises(FileNotFoundError):
            workers.gather([workers.submit(os.stat, str(tmp_path / "absent"))])
    assert dask_cluster.client.status == "running"


def test_another_python_is_named_before_any_code_is_sent(dask_cluster, monkeypatch):
    client = dask_cluster.client
    versions = client.get_versions()
    versions["scheduler"]["host"]["python"] = "3.4.1.final.0"
    monkeypatch.setattr(client, "get_versions", lambda: versions)
    monkeypatch.setattr(client, "run_on_scheduler", None)
    with pytest.raises(ngsfix.ResourceError, match=r"scheduler at .* runs Python 3\.4, but this"):
        ngsfix.cluster(sequences=["ACGT"], client=client)


def test_an_adaptive_cluster_is_made_to_start_a_worker():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0, processes=False, protocol="tcp", **PRIVATE
    ) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        with (
            distributed.Client(cluster, set_as_default=False) as client,
            connect(client) as workers,
        ):
            assert workers.gather([workers.submit(abs, -1)]) == [1]


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make certificates")
def test_tls_works_and_its_failures_are_told_as_such(tmp_path):
    distributed = pytest.importorskip("distributed")
    dask = pytest.importorskip("dask")
    ours, other = str(tmp_path / "ours.pem"), str(tmp_path / "other.pem")
    for path in (ours, other):
        words = (
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
        )
        subprocess.run(
            [*words.split(), "-keyout", path, "-out", path], check=True, capture_output=True
        )
    roles = {f"tls_{role}_cert": ours for role in ("client", "scheduler", "worker")}
    security = distributed.Security(tls_ca_file=ours, require_encryption=True, **roles)

    def attempt(authority, certificate):
        settings = {"ca-file": authority, "client.cert": certificate}
        keys = {f"distributed.comm.tls.{key}": value for key, value in settings.items()}
        with dask.config.set(keys), connect(cluster.scheduler_address) as workers:
            return workers.gather([workers.submit(abs, -1)])

    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tls", security=security, **PRIVATE
    ) as cluster:
        assert attempt(ours, ours) == [1]
        for files, cause in [
            ((None, None), "TLS needs certificates"),
            ((ours, "absent.pem"), "TLS files cannot be used"),
            ((other, ours), "TLS failed: .*verify failed"),
            ((ours, other), "TLS failed"),
        ]:
            with pytest.raises(ngsfix.ResourceError, match=cause):
                attempt(*files)


def test_a_closed_client_is_refused(dask_cluster):
    closed = type(dask_cluster.client)(dask_cluster.address, set_as_default=False)
    closed.close()
    with pytest.raises(ngsfix.ResourceError, match="closed"):
        ngsfix.cluster(sequences=["ACGT"], client=closed)


def test_ngsfix_opens_no_port_and_the_tests_only_loopback(dask_cluster):
    before = listening(os.getpid())
    with connect(dask_cluster.address):
        assert listening(os.getpid()) == before
    for process in (dask_cluster.scheduler, *dask_cluster.workers):
        assert {address.ip for address in listening(process.pid)} == {"127.0.0.1"}
