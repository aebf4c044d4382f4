"""Workers on a Dask cluster. Tasks and results travel over the network, never through files."""

import logging
import time
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module, metadata
from threading import Event, Lock
from typing import Any
from uuid import uuid4

from popsynth.errors import InputError, RunError, listed
from popsynth.scheduler.serialization import Send, answer
from popsynth.scheduler.tasks import Call
from popsynth.scheduler.threads import use_one_blas_thread

_ENGINE = "popsynth-engine"
_CONNECT_SECONDS = 10
_WORKERLESS_SECONDS = 60
"""How long a cluster may be without workers, as while one restarts."""
_POLL_SECONDS = 0.5


class Cluster:
    """The `Workers` of a Dask cluster. Each must have these modules and these exact versions."""

    def __init__(self, address: str, modules: Collection[str], versions: Mapping[str, str]) -> None:
        self._address = address
        self._needs = (tuple(sorted(modules)), tuple(sorted(versions.items())))
        self._closed, self._counting = Event(), Lock()
        self._workers_last_seen = time.monotonic()
        with ExitStack() as stack:
            self._client = _connect(address)
            stack.enter_context(_quiet_logging())
            stack.callback(self._client.close)
            threads = self._threads()
            self._check(list(threads))
            self._connection = stack.pop_all()
        self.size = sum(threads.values())

    def reserve(self) -> Send:
        """The way to send a call. The cluster keeps its own line."""
        return self.send

    def send(self, payload: bytes, call: Call) -> bytes:
        from distributed import KilledWorker

        try:
            key = f"popsynth-{uuid4().hex}"
            future = self._client.submit(_answer_here, payload, self._needs, key=key)
            return self._result(future)
        except KilledWorker:
            cause = "Each worker that was given it died. If memory ran out, give the workers more."
        except RunError as error:
            cause = str(error)
        except Exception as error:
            cause = f"The cluster at {self._address} failed: {type(error).__name__}: {error}"
        raise call.failure(cause)

    def close(self) -> None:
        self._closed.set()
        self._connection.close()

    def _result(self, future: Any) -> bytes:
        """Wait for a task's reply, and fail if the cluster stays without workers.

        Dask hands a dead worker's task to another, but would wait for ever if none were left.
        """
        finished = Event()
        future.add_done_callback(lambda _: finished.set())
        sent = time.monotonic()
        while not finished.wait(_POLL_SECONDS):
            if self._closed.is_set():
                raise RunError("The run has ended.")
            self._count_workers()
            if time.monotonic() - max(sent, self._workers_last_seen) > _WORKERLESS_SECONDS:
                raise RunError(f"The cluster at {self._address} has no workers left.")
        return future.result()

    def _count_workers(self) -> None:
        """Update `size`, as workers come and go. One answer serves all the waiting threads."""
        with self._counting:
            if time.monotonic() - self._workers_last_seen > _POLL_SECONDS and (
                threads := self._client.nthreads()
            ):
                self.size, self._workers_last_seen = sum(threads.values()), time.monotonic()

    def _threads(self) -> dict[str, int]:
        try:
            self._client.wait_for_workers(1, timeout=_WORKERLESS_SECONDS)
        except TimeoutError:
            raise RunError(f"The cluster at {self._address} has no workers.") from None
        return self._client.nthreads()

    def _check(self, workers: list[str]) -> None:
        # Our own function cannot be sent where we are not installed, so ask with Python's first.
        try:
            self._client.run_on_scheduler(metadata.version, _ENGINE)
        except metadata.PackageNotFoundError:
            raise RunError(f"The Dask scheduler at {self._address} lacks {_ENGINE}.") from None
        lacking = []
        for worker in sorted(workers):
            try:
                self._client.run(metadata.version, _ENGINE, workers=[worker])
                lacks = self._client.run(_lacks, self._needs, workers=[worker])[worker]
            except metadata.PackageNotFoundError:
                lacks = _ENGINE
            except Exception as error:
                lacks = f"a working {_ENGINE} ({type(error).__name__}: {error})"
            if lacks:
                lacking.append(f"The worker {worker} lacks {lacks}.")
        if lacking:
            raise RunError(" ".join([*lacking, "Install the same packages on every machine."]))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        hint = 'Install the dask extra from popsynth\'s checkout: pip install ".[dask]"'
        raise InputError("--scheduler needs Dask.", hint=hint) from None
    # Without an address Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        cause = f"--scheduler {address} is not an address: {error}."
        raise InputError(cause, hint="Write it as tcp://127.0.0.1:8786.") from None
    except OSError as error:
        raise RunError(f"No Dask scheduler answers at {address}.") from error


@contextmanager
def _quiet_logging() -> Iterator[None]:
    """Silence Dask's tracebacks for failures that we report, and its warning of large tasks."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        logger.setLevel(level)


_Needs = tuple[tuple[str, ...], tuple[tuple[str, str], ...]]


def _answer_here(payload: bytes, needs: _Needs) -> bytes:
    """Solve a call on a worker. It is checked first, since it may have joined late."""
    if lacks := _lacks_once(needs):
        from distributed import get_worker

        raise RunError(f"The worker {get_worker().address} lacks {lacks}.")
    return answer(payload)


@cache
def _lacks_once(needs: _Needs) -> str:
    use_one_blas_thread()
    return _lacks(needs)


def _lacks(needs: _Needs) -> str:
    modules, versions = needs
    lacks = []
    for module in modules:
        try:
            import_module(module)
        except Exception as error:
            lacks.append(f"the plugin {module} ({error})")
    for name, wanted in versions:
        try:
            found = metadata.version(name)
        except metadata.PackageNotFoundError:
            found = "none"
        if found != wanted:
            lacks.append(f"{name} {wanted} (it has {found})")
    return listed(lacks)
