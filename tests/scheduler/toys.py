"""A small plugin for the engine's tests. It needs no numba, and misbehaves on request."""

import os
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import Field

from popsynth.api import InputError, Options, Step, Task, hookimpl


class Area(Options):
    id: str
    size: int = 3
    act: str = ""


class Draw(Step):
    """Draws numbers for each area. Each call of the solver leaves a line in `trace`/calls."""

    name = "draw"

    trace: str
    areas: list[Area]
    into: str = "draws"
    warm_up: str | None = None
    """The act of a warm-up."""

    def warm_ups(self):
        problem, rng = Problem(self.trace, "warm-up", act=self.warm_up), np.random.default_rng(0)
        return [] if self.warm_up is None else [partial(solve, problem, rng)]

    def outputs(self):
        return [self.into]

    def prepare(self, context):
        return None

    def run(self, plan, context):
        import pandas as pd

        tasks = (Task(area.id, Problem(self.trace, **dict(area))) for area in self.areas)
        frames = [
            pd.DataFrame({"area": task.key, "value": result["value"]})
            for task, result in context.map(solve, tasks, len(self.areas))
        ]
        context.add(self.into, pd.concat(frames))
        context.note(f"Drew for {len(frames)} areas.")


@dataclass(frozen=True)
class Problem:
    trace: str
    id: str
    size: int = 3
    act: str = ""


class Refusal(InputError):
    def __init__(self, area, *, why):
        super().__init__(why, area.id, "Mend it.")


def solve(area, rng):
    trace = Path(area.trace)
    with (trace / "calls").open("a", encoding="utf-8") as calls:
        calls.write(f"{area.id} {os.getpid()}\n")
    match area.act:
        case "wait":
            while not (trace / "go").exists():
                time.sleep(0.02)
        case "go":
            (trace / "go").touch()
        case "slow":
            time.sleep(0.15)
        case "die once" if not (trace / "died").exists():
            (trace / "died").touch()
            os._exit(9)
        case "die":
            os._exit(9)
        case "raise":
            raise ValueError("no such luck")
        case "refuse":
            raise Refusal(area, why="This area is impossible.")
        case "objects":
            return {"value": np.array([{}])}
        case "print":
            os.write(1, b"noise\n")
        case "dot":  # long enough for BLAS to split it among threads
            return {"value": np.array([rng.normal(size=10**6) @ rng.normal(size=10**6)])}
    return {"value": rng.random(area.size)}


class Write(Step):
    """Writes text files, as an exporter does."""

    name = "write"

    files: dict[str, str] = Field(default_factory=dict)

    def prepare(self, context):
        return None

    def run(self, plan, context):
        for name, text in self.files.items():
            context.output_file(name).write_text(text, encoding="utf-8")


class Query(Step):
    """Says that it starts, then runs SQL."""

    name = "query"

    sql: str

    def prepare(self, context):
        return None

    def run(self, plan, context):
        os.write(1, b"started\n")
        context.query(self.sql)


@hookimpl
def popsynth_steps():
    return [Draw, Write, Query]
