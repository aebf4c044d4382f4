"""Hands tasks out and gives their results back in order."""

import multiprocessing
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor

from popsynth.arrays import Arrays
from popsynth.scheduler.tasks import Solver, Task, solve_task


class Scheduler:
    def __init__(self, seed: int, workers: int | None) -> None:
        self.seed = seed
        self._workers = workers or 1

    def map(
        self, solver: Solver, tasks: Iterable[Task], total: int, step: str
    ) -> Iterator[tuple[Task, Arrays]]:
        if self._workers == 1 or total == 1:
            for task in tasks:
                yield task, solve_task(solver, task, self.seed, step)
            return
        with ProcessPoolExecutor(self._workers, multiprocessing.get_context("spawn")) as pool:
            pending: deque[tuple[Task, Future[Arrays]]] = deque()
            for task in tasks:
                pending.append((task, pool.submit(solve_task, solver, task, self.seed, step)))
                if len(pending) > 2 * self._workers:
                    done, future = pending.popleft()
                    yield done, future.result()
            for done, future in pending:
                yield done, future.result()
