"""Decides where each task is solved, and gives the results back in order."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from popsynth.errors import counted
from popsynth.scheduler import processes, serialization
from popsynth.scheduler.arrays import Arrays
from popsynth.scheduler.cache import Cache
from popsynth.scheduler.pool import Pool
from popsynth.scheduler.serialization import Send, Unportable, Workers
from popsynth.scheduler.tasks import Call, Solver, Task
from popsynth.scheduler.timing import TaskTimes, is_long

_AHEAD_PER_WORKER = 3
_MOST_IN_FLIGHT = 512
_LOADING_SECONDS = 0.3
"""A warm-up that is so far behind is compiling, not loading."""

WarmUp = Callable[[], object]


@dataclass
class _Pending:
    call: Call
    fingerprint: str | None
    outcome: Arrays | Future[Arrays]

    def ready(self) -> bool:
        return not isinstance(self.outcome, Future) or self.outcome.done()


class Scheduler:
    """Gets each task's result from the cache, this process, the pool or the cluster.

    The result is the same from each.

    With `workers` None, the pool starts only when the first tasks show that it would pay. A
    worker that was warmed up for a step has paid already, and gets that step's tasks.
    """

    def __init__(
        self,
        seed: int,
        workers: int | None = None,
        cache: Cache | None = None,
        cluster: Workers | None = None,
    ) -> None:
        self.seed = seed
        self._workers = workers
        self._cache = cache
        self._cluster = cluster
        self._pool = Pool()
        self._cpus = processes.usable_cpus()
        self._dispatchers = ThreadPoolExecutor(_MOST_IN_FLIGHT)
        self._kept_here: dict[str, str] = {}
        self._was_reused: dict[str, bool] = {}
        self._open_maps = 0
        self._warming: Call | None = None
        self._warmed: list[Future[bytes]] = []
        self._when_idle: list[WarmUp] = []

    def warm_up(self, step: str, warm_ups: Sequence[WarmUp]) -> None:
        """Start a worker that calls these before the step's tasks, if workers start early."""
        if not (warm_ups and processes.starts_early()):
            return
        self._warming = Call(_call_each, Task("warm-up", warm_ups), self.seed, step)
        self.when_idle(partial(_share_compilation, self._add_warm_worker(self._warming), warm_ups))

    def warm_up_another(self) -> None:
        """Start one more worker, which runs the same warm-ups as the first."""
        if self._warming:
            self._add_warm_worker(self._warming)

    def when_idle(self, warm_up: WarmUp) -> None:
        """Queue a call for when this process would wait for a worker. The latest goes first."""
        self._when_idle.append(warm_up)

    def map(
        self, solver: Solver, tasks: Iterable[Task], total: int, step: str
    ) -> Iterator[tuple[Task, Arrays]]:
        """Solve the tasks, a few ahead for each worker, and yield them with results, in order."""
        times = TaskTimes()
        pending: deque[_Pending] = deque()
        self._open_maps += 1
        try:
            for started, task in enumerate(tasks):
                call = Call(solver, task, self.seed, step)
                pending.append(self._start(call, times, total - started))
                while pending and (pending[0].ready() or len(pending) >= self._look_ahead()):
                    yield self._finish(pending, times)
            while pending:
                yield self._finish(pending, times)
        finally:
            self._open_maps -= 1

    def remarks(self) -> list[str]:
        """Return lines on how the work was done. Equal runs differ in them, so no file has them."""
        reused, tasks = sum(self._was_reused.values()), counted(len(self._was_reused), "task")
        return [f"Reused {reused:,} of {tasks} from an earlier run."] * bool(reused) + [
            f"The step '{step}' ran without workers, since they cannot import its code ({why}). "
            "Move the plugin into a module."
            for step, why in self._kept_here.items()
        ]

    def release_workers(self) -> None:
        """Stop the pool's workers to free their memory, unless they are at work.

        Further tasks start them again.
        """
        if not self._open_maps:
            self._pool.close()
            self._pool = Pool()

    def close(self) -> None:
        """Stop the workers, and abandon the tasks in hand."""
        self._pool.close()
        if self._cluster:
            self._cluster.close()
        self._dispatchers.shutdown(cancel_futures=True)

    def _add_warm_worker(self, call: Call) -> Future[bytes]:
        self._pool.grow(self._pool.size + 1)
        try:
            payload = serialization.pack(call)
        except Unportable:  # then there is nothing to wait for
            sent = self._dispatchers.submit(bytes)
        else:
            sent = self._dispatchers.submit(self._pool.reserve(), payload, call)
        self._warmed.append(sent)
        return sent

    def _start(self, call: Call, times: TaskTimes, remaining: int) -> _Pending:
        fingerprint = self._cache.fingerprints.of(call) if self._cache else None
        if self._cache and fingerprint:
            kept = self._cache.get(fingerprint)
            self._was_reused.setdefault(fingerprint, kept is not None)
            if kept is not None:
                return _Pending(call, fingerprint, kept)
        if workers := self._workers_for(call, times, remaining):
            try:
                payload = serialization.pack(call)
            except Unportable as error:
                self._keep_here(call, error)
            else:
                sent = self._dispatchers.submit(
                    self._solve_there, workers.reserve(), payload, call, fingerprint
                )
                now = time.perf_counter()
                sent.add_done_callback(lambda _: times.record_reply(now, workers.size))
                return _Pending(call, fingerprint, sent)
        return _Pending(call, fingerprint, self._solve_here(call, fingerprint, times))

    def _finish(self, queue: deque[_Pending], times: TaskTimes) -> tuple[Task, Arrays]:
        pending = queue.popleft()
        call, outcome = pending.call, pending.outcome
        if not isinstance(outcome, Future):
            return call.task, outcome
        since = time.perf_counter()
        while self._when_idle and not outcome.done():
            self._when_idle.pop()()
        while not finishes_soon(outcome):
            if not all(each.done() for each in self._warmed):
                since = time.perf_counter()  # another worker would only compile the same again
            elif not (self._workers or self._cluster) and is_long(time.perf_counter() - since):
                # A few long tasks would all be queued before any of them had been timed.
                unsolved = sum(not each.ready() for each in (pending, *queue))
                self._pool.grow(min(self._cpus, unsolved))
        try:
            return call.task, outcome.result()
        except Unportable as error:
            self._keep_here(call, error)
        return call.task, self._solve_here(call, pending.fingerprint, times)

    def _workers_for(self, call: Call, times: TaskTimes, remaining: int) -> Workers | None:
        if self._cluster:
            return self._cluster
        if self._workers == 1 or call.step in self._kept_here:
            return None
        self._pool.grow(self._workers or times.workers(remaining, self._cpus))
        is_warm = self._warming and call.step.startswith(self._warming.step)
        return self._pool if self._pool.size > (0 if is_warm else 1) else None

    def _look_ahead(self) -> int:
        return _AHEAD_PER_WORKER * (self._cluster or self._pool).size

    def _keep_here(self, call: Call, error: Unportable) -> None:
        if self._cluster:
            cause = f"The cluster cannot import its code ({error}). Install it on every machine."
            raise call.failure(cause) from None
        self._kept_here.setdefault(call.step, str(error))

    def _solve_here(self, call: Call, fingerprint: str | None, times: TaskTimes) -> Arrays:
        started = time.perf_counter()
        arrays = call.solve()
        times.record(time.perf_counter() - started)
        return self._keep(fingerprint, arrays)

    def _solve_there(
        self, send: Send, payload: bytes, call: Call, fingerprint: str | None
    ) -> Arrays:
        return self._keep(fingerprint, serialization.unpack(send(payload, call)))

    def _keep(self, fingerprint: str | None, arrays: Arrays) -> Arrays:
        if self._cache and fingerprint:
            self._cache.put(fingerprint, arrays)
        return arrays


def finishes_soon(outcome: Future[Any]) -> bool:
    """Wait briefly, and return whether the future is done.

    Ctrl-C cannot break an endless wait on Windows.
    """
    wait([outcome], timeout=0.2)
    return outcome.done()


def _share_compilation(warming: Future[bytes], warm_ups: Sequence[WarmUp]) -> None:
    """Run the warm-ups from the end of the list, while the worker compiles from its start.

    The worker then finds their machine code on disk. In a first run of Corvallis, this took 3.5 s
    of CPU off the worker.
    """
    for warm_up in reversed(warm_ups[1:]):
        if wait([warming], _LOADING_SECONDS).not_done:
            _call_each([warm_up], None)


def _call_each(warm_ups: Sequence[WarmUp], _: object) -> Arrays:
    for warm_up in warm_ups:
        with suppress(Exception):  # a real task will meet the fault, and report it
            warm_up()
    return {}
