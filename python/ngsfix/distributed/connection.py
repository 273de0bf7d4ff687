"""From an address or a Dask client to workers that are known to be fit for the job."""

from __future__ import annotations

import logging
import os
import socket
import ssl
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, TypeVar

from ngsfix._core import __version__
from ngsfix.arguments import Faults
from ngsfix.distributed.memory import Room, paused_while_idle, room_of
from ngsfix.errors import InputError, ResourceError

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")

# For an answer from the scheduler, and for a worker to appear, at the start or once all are lost.
ANSWER_SECONDS: float = 10
WORKER_SECONDS: float = 30
# A cluster that starts its own workers may have to queue for them.
QUEUE_SECONDS: float = 3600
# A worker that pauses for lack of memory goes on within moments, if it has any to free.
PAUSED_SECONDS: float = 15
POLL_SECONDS: float = 0.25
TIDY_SECONDS: float = 2


def check_client(client: object, faults: Faults) -> None:
    """Note what is wrong with a `client` argument, without any use of the network."""
    if client is None:
        return
    if find_spec("distributed") is None:
        faults.add("a scheduler needs Dask; install it with: pip install 'dask[distributed]'")
    elif isinstance(client, str):
        host, _, port = client.rpartition("://")[2].rpartition(":")
        if not (host and port.isdecimal() and int(port) < 1 << 16):
            faults.add(f"a scheduler's address looks like tcp://HOST:PORT, not {client!r:.60}")
    elif not isinstance(client, getattr(sys.modules.get("distributed"), "Client", ())):
        faults.add(f"client must be a distributed.Client or an address, not {client!r:.60}")
    elif getattr(client, "asynchronous", False):
        faults.add("client must not be asynchronous")


class Workers:
    """A checked client. Dask schedules and retries; what it gives up on becomes one line here."""

    def __init__(self, client: Client) -> None:
        self.client: Any = client
        address = getattr(client.scheduler, "address", "an unknown address")
        self._label: str = f"the scheduler at {address}"
        self._slots: list[str] = []
        self._submitted: int = 0

    @property
    def threads(self) -> int:
        """Of all workers together."""
        return len(self._slots)

    def submit(self, task: Callable[..., T], *arguments: object) -> Future[T]:
        """Futures among the arguments, or in lists among them, arrive as their results."""
        # Dask would keep tasks beside the one copy of a large input, so suggest a worker for each.
        suggested = self._slots[self._submitted % len(self._slots)]
        self._submitted += 1
        with self._answering():
            future: Future[T] = self.client.submit(
                _on_same_version,
                __version__,
                task,
                *arguments,
                key=f"{task.__name__.strip('_')}-{os.urandom(16).hex()}",
                workers=[suggested],
                allow_other_workers=True,
            )
        return future

    def gather(self, tasks: Sequence[Future[T]]) -> list[T]:
        """The results, in order. An error that a task raises is raised here."""
        from distributed import KilledWorker

        results = _in_background(partial(self.client.gather, list(tasks)))
        moving_at = time.monotonic()
        while not futures.wait([results], POLL_SECONDS).done:
            self._await_workers()
            if not (paused := self._ask(self.client.run_on_scheduler, paused_while_idle)):
                moving_at = time.monotonic()
            elif time.monotonic() - moving_at > PAUSED_SECONDS:
                cause = f"nothing has run for {PAUSED_SECONDS:g} s; give the workers more"
                raise ResourceError(
                    f"the worker at {paused} is paused for lack of memory, and {cause}"
                )
        try:
            return list(results.result())
        except KilledWorker as error:
            cause = f"a task ended every worker that ran it, last {error.last_worker.address}"
            raise ResourceError(f"{cause}; they may be short of memory") from None
        except (futures.CancelledError, OSError):
            if any(task.status == "error" for task in tasks):
                raise
            raise ResourceError(f"{self._label} dropped the work or has gone") from None

    def rooms(self) -> list[Room]:
        """Of the workers that have a limit on their memory."""
        return [room for room in self._ask(self.client.run, room_of).values() if room]

    def tell_all(self, task: Callable[..., object], *arguments: object) -> None:
        """For tidying up, so a worker that fails to answer soon is passed over."""
        futures.wait([_in_background(partial(self.client.run, task, *arguments))], TIDY_SECONDS)

    def check(self, paths: Sequence[str]) -> None:
        self._check_python()
        if not self._ask(self.client.nthreads):
            # An adaptive cluster starts a worker only when a task waits for one.
            with self._answering():
                waiting = self.client.submit(int, pure=False)
            self._await_workers()
            del waiting
            self._check_python()
        self._await_workers()
        probe, wanted = _probe(), [os.path.abspath(path) for path in paths]
        _, sizes = probe(wanted)
        # The scheduler unpickles every task, so it needs ngsfix too.
        answers = {self._label: (self._ask(self.client.run_on_scheduler, probe, [])[0], sizes)}
        for address, answer in sorted(self._ask(self.client.run, probe, wanted).items()):
            answers[f"the worker at {address}"] = answer
        for label, (version, seen) in answers.items():
            if version != __version__:
                has = f"ngsfix {version}" if version else "no ngsfix"
                raise ResourceError(f"{label} has {has}, but this is ngsfix {__version__}")
            for path, size, size_there in zip(paths, sizes, seen, strict=True):
                if size_there != size:
                    cause = "cannot see it" if size_there is None else "sees another file there"
                    raise InputError(f"{path}: {label} {cause}; they must share a file system")

    def _check_python(self) -> None:
        """Before any function is sent: another Python would crash on its byte code."""
        versions = self._ask(self.client.get_versions)
        hosts = {f"the worker at {name}": each for name, each in versions["workers"].items()}
        ours = "{}.{}".format(*sys.version_info)
        for label, host in {self._label: versions["scheduler"], **hosts}.items():
            if (theirs := ".".join(host["host"]["python"].split(".")[:2])) != ours:
                raise ResourceError(f"{label} runs Python {theirs}, but this is Python {ours}")

    def _await_workers(self) -> None:
        cluster = self.client.cluster
        has_asked = getattr(cluster, "_adaptive", None) or getattr(cluster, "requested", None)
        patience = QUEUE_SECONDS if has_asked else WORKER_SECONDS
        deadline = time.monotonic() + patience
        while not (threads := self._ask(self.client.nthreads)):
            if time.monotonic() > deadline:
                cause = f"has had no workers for {patience:g} s"
                raise ResourceError(f"{self._label} {cause}; start some with `dask worker`")
            time.sleep(POLL_SECONDS)
        turns = sorted((turn, name) for name, count in threads.items() for turn in range(count))
        self._slots = [name for _, name in turns]

    def _ask(self, question: Callable[..., T], *arguments: object) -> T:
        with self._answering():
            return _in_background(partial(question, *arguments)).result(ANSWER_SECONDS)

    @contextmanager
    def _answering(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            raise ResourceError(f"{self._label} gave no answer in {ANSWER_SECONDS:g} s") from None
        except Exception as cause:  # Dask has no error type of its own for a lost connection.
            raise ResourceError(f"{self._label} failed: {_first_line(cause)}") from None


@contextmanager
def connect(client: Client | str, paths: Sequence[str] = ()) -> Iterator[Workers]:
    """For a `client` that `check_client` has passed; `paths` are files and folders that tasks use.

    A client that is made here is closed here, and one that is given stays open. Neither listens.
    """
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_own_client(client))
        elif client.status != "running":
            raise ResourceError(f"the Dask client is {client.status}")
        workers = Workers(client)
        workers.check(paths)
        yield workers


@contextmanager
def _own_client(address: str) -> Iterator[Client]:
    import distributed

    # Dask logs a traceback for each failure that is reported here in a line.
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        if address.startswith("tls://"):
            _check_tls(address)
        make: Any = distributed.Client
        try:
            with warnings.catch_warnings(action="ignore"):
                start = partial(make, address, timeout=ANSWER_SECONDS, set_as_default=False)
                client = _in_background(start).result(ANSWER_SECONDS)
        except OSError:
            cause = f"no scheduler answered within {ANSWER_SECONDS:g} s"
            if not address.startswith("tls://"):
                cause += "; if it uses TLS, its address starts with tls://"
            raise ResourceError(f"{address}: {cause}") from None
        except Exception as cause:
            raise ResourceError(f"{address}: cannot connect: {_first_line(cause)}") from None
        try:
            yield client
        finally:
            futures.wait([_in_background(client.close)], 2 * POLL_SECONDS)
    finally:
        logger.setLevel(level)


def _check_tls(address: str) -> None:
    """Dask retries a failed handshake until its time is up, and then tells only of the time."""
    from distributed.security import Security

    try:
        context = Security().get_connection_args("client")["ssl_context"]  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as cause:
        raise ResourceError(f"{address}: TLS files cannot be used: {_first_line(cause)}") from None
    if context is None:
        settings = "DASK_DISTRIBUTED__COMM__TLS__CA_FILE, __CLIENT__CERT and __CLIENT__KEY"
        raise ResourceError(f"{address}: TLS needs certificates; set {settings}")
    host, _, port = address.removeprefix("tls://").rpartition(":")
    # Where nothing answers, Dask goes on trying, in case the scheduler is still starting.
    with (
        suppress(OSError),
        socket.create_connection((host.strip("[]"), int(port)), ANSWER_SECONDS) as plain,
    ):
        try:
            with context.wrap_socket(plain) as secure:
                # A scheduler speaks first, unless it has refused our certificate.
                if not secure.recv(1):
                    raise ConnectionResetError(
                        "the scheduler hung up; it may not trust this client"
                    )
        except (ssl.SSLError, ConnectionResetError) as cause:
            raise ResourceError(f"{address}: TLS failed: {_first_line(cause)}") from None


def _in_background(call: Callable[[], T]) -> futures.Future[T]:
    """Run on a thread that cannot keep the process alive, so that waiting can be given up."""
    outcome: futures.Future[T] = futures.Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


def _probe() -> Callable[[Sequence[str]], tuple[str | None, list[int | None]]]:
    """A nested function is sent as code, so it runs even where ngsfix is missing."""

    def probe(paths: Sequence[str]) -> tuple[str | None, list[int | None]]:
        sizes = [
            (os.path.getsize(path) if os.path.isfile(path) else 0)
            if os.access(path, os.R_OK)
            else None
            for path in paths
        ]
        try:
            from ngsfix import _core
        except ImportError:
            return None, sizes
        return _core.__version__, sizes

    return probe


def _on_same_version(version: str, task: Callable[..., T], *arguments: object) -> T:
    """Workers may join after the check at the start."""
    if version != __version__:
        raise ResourceError(f"a worker has ngsfix {__version__}, but this is ngsfix {version}")
    return task(*arguments)


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0][:200] or type(error).__name__
