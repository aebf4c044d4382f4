"""The unit of work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from popsynth.arrays import Arrays
from popsynth.scheduler.streams import stream

Solver: TypeAlias = Callable[[Any, np.random.Generator], Arrays]


@dataclass(frozen=True)
class Task:
    """One area's problem."""

    key: str
    """The area's id. It names the task in messages and keys its random stream."""
    problem: Any
    """Dataclasses, options, arrays, lists, dicts and plain values."""


def solve_task(solver: Solver, task: Task, seed: int, step: str) -> Arrays:
    return solver(task.problem, stream(seed, step, task.key))
