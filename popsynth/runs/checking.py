"""Reads the inputs, and finds every fault that shows before anything is solved."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from popsynth.context import Context
from popsynth.contracts.step import Step
from popsynth.errors import InputError, place_of
from popsynth.runs import outputs
from popsynth.runs.job import Job
from popsynth.tables.reading import read_frame, read_table
from popsynth.tables.shortages import shortages_apart

if TYPE_CHECKING:
    import pandas as pd


def check_job(job: Job, frames: Mapping[str, pd.DataFrame]) -> dict[int, Any]:
    """The plans, by position, of the steps that could be prepared from the tables that exist."""
    state = job.state
    _read_inputs(job, frames)
    plans: dict[int, Any] = {}
    makers: dict[str, Step] = {}
    with state.phase("checking"), state.rehearsal():
        for index, step in enumerate(job.scenario.steps):
            context = job.context(step)
            with context.checking():
                plans[index] = prepare(step, context)
            for name in sorted(makers.keys() & step.outputs()):
                context.error(f"An earlier step makes the table '{name}'.", step, "Set 'into'.")
            makers.update(dict.fromkeys(step.outputs(), step))
            state.awaited.update(step.outputs())
            if step.instant and index in plans:
                with context.checking():
                    step.run(plans[index], context)
                    state.awaited.difference_update(step.outputs())
        _check_outputs(job, makers)
        state.raise_errors()
    return plans


def prepare(step: Step, context: Context) -> Any:
    plan = step.prepare(context)
    context.stop_if_faulty()
    return plan


def _read_inputs(job: Job, frames: Mapping[str, pd.DataFrame]) -> None:
    state = job.state
    names = list(dict.fromkeys([*frames, *job.scenario.tables]))
    for done, name in enumerate(names):
        state.progress("reading", done, len(names))
        state.awaited.add(name)
        with Context(state, "reading").checking(), shortages_apart():
            if name in frames:
                given = job.scenario.tables.get(name)
                state.tables[name] = read_frame(state.store, _frame(frames, name), name, given)
            else:
                source = job.scenario.tables[name]
                state.tables[name] = read_table(state.store, state.input_file(source.file), source)
            state.awaited.remove(name)
    state.progress("reading", len(names), len(names))
    state.store.lock()


def _frame(frames: Mapping[str, pd.DataFrame], name: str) -> pd.DataFrame:
    import pandas as pd

    if not isinstance(frames[name], pd.DataFrame):
        cause = f"The table '{name}' is a {type(frames[name]).__name__}, not a DataFrame."
        raise InputError(cause, hint="A file belongs under 'tables' in the scenario.")
    return frames[name]


def _check_outputs(job: Job, makers: Mapping[str, Step]) -> None:
    """Vet the files that can be foreseen. The rest are vetted when a step asks for them."""
    state, context = job.state, Context(job.state, "checking")
    tables = job.scenario.output.tables
    if tables is None:
        tables = [*state.results, *(name for name, step in makers.items() if not step.instant)]
    files: dict[str, object] = dict.fromkeys(outputs.own_files(job))
    for name in dict.fromkeys(tables):
        with context.checking():
            context.table(name)
        files[outputs.table_file(job, name)] = place_of(name) or makers.get(name)
    taken = list(state.folder.staged)
    for file, at in files.items():
        with context.checking():
            state.folder.vet(file, taken, state.inputs.values(), at)
        taken.append(file)
