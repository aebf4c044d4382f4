"""Takes a scenario through its checks and its steps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from popsynth.context import Context
from popsynth.contracts.reporting import Section
from popsynth.contracts.step import Step
from popsynth.errors import Fault, suggest
from popsynth.options import Method
from popsynth.registry import Registry
from popsynth.report import page
from popsynth.report.collecting import sections_of
from popsynth.runs import manifest
from popsynth.runs.folder import RunFolder
from popsynth.runs.result import Result, load, read_written
from popsynth.runs.state import Progress, RunState
from popsynth.scenario.loading import AnyPath, AnyScenario, load_project
from popsynth.scenario.model import Scenario
from popsynth.scenario.validation import nested_options, validate
from popsynth.scheduler.scheduler import Scheduler
from popsynth.tables.reading import read_table
from popsynth.tables.store import Store

if TYPE_CHECKING:
    import pandas as pd

_LIBRARIES = ("popsynth-engine", "duckdb", "numba", "numpy", "scipy")


def run(
    scenario: AnyScenario,
    out: AnyPath | None = None,
    *,
    data: AnyPath | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    memory: str | None = None,
    plugins: Iterable[object] = (),
    progress: Progress | None = None,
) -> Result:
    """Check a scenario, run it and return its tables.

    `scenario` is a YAML file, a project folder or the scenario as a dict. `tables` are DataFrames
    that stand in for the scenario's files of the same names, or add to them. Without `out`,
    nothing is kept on disk.
    """
    with _open(scenario, out, data, tables, seed, workers, memory, plugins, progress) as job:
        job.check()
        job.run_steps()
        if out is None:
            return job.result_in_memory()
        job.publish()
    return load(out)


def check(
    scenario: AnyScenario,
    *,
    data: AnyPath | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    memory: str | None = None,
    plugins: Iterable[object] = (),
) -> list[Fault]:
    """Raise an `InputError` that lists every fault in the inputs, or return the warnings."""
    with _open(scenario, None, data, tables, None, 1, memory, plugins, None) as job:
        job.check()
        return list(job.state.warnings)


@contextmanager
def _open(
    source: AnyScenario,
    out: AnyPath | None,
    data: AnyPath | None,
    frames: Mapping[str, pd.DataFrame] | None,
    seed: int | None,
    workers: int | None,
    memory: str | None,
    plugins: Iterable[object],
    progress: Progress | None,
) -> Iterator[_Job]:
    registry = Registry(plugins)
    project = load_project(source, data, registry)
    scenario = validate(project, registry)
    with ExitStack() as stack:
        path = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        folder = stack.enter_context(closing(RunFolder(path)))
        warnings = dict.fromkeys([*registry.failures, *project.warnings])
        store = stack.enter_context(closing(Store(folder.scratch, memory, warnings.setdefault)))
        scheduler = Scheduler(scenario.seed if seed is None else seed, workers)
        state = RunState(store, folder, scheduler, project.data, progress or (lambda *_: None))
        state.inputs.update({file.name: file for file in project.files})
        state.warnings = warnings
        yield _Job(
            scenario, registry, state, frames or {}, out is not None and scenario.output.report
        )


@dataclass
class _Job:
    scenario: Scenario
    registry: Registry
    state: RunState
    frames: Mapping[str, pd.DataFrame]
    reporting: bool
    plans: dict[int, Any] = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)

    def check(self) -> None:
        """Read the inputs, and prepare each step as far as the tables that exist allow."""
        self._read_inputs()
        inputs = dict(self.state.tables)
        made: set[str] = set()
        for index, step in enumerate(self.scenario.steps):
            self._prepare(index, step)
            context = self._context(step)
            for name in sorted(made.intersection(step.outputs())):
                context.error(f"An earlier step makes the table '{name}'.", step, "Set 'into'.")
            made.update(step.outputs())
            self.state.awaited.update(step.outputs())
            if step.instant and index in self.plans:
                step.run(self.plans[index], context)
                self.state.awaited.difference_update(step.outputs())
        known = made | set(self.state.tables) | self.state.awaited
        for name in self.scenario.output.tables or []:
            if name not in known:
                context.error(f"There is no table '{name}'.", name, suggest(name, known))
        self.state.raise_errors()
        self.state.awaited.clear()
        self.state.tables = inputs

    def run_steps(self) -> None:
        for index, step in enumerate(self.scenario.steps):
            if index not in self.plans:
                self._prepare(index, step)
                self.state.raise_errors()
            context = self._context(step)
            with context.checking():
                step.run(self.plans.pop(index), context)
            self.state.raise_errors()
            if self.reporting:
                self.sections += sections_of(step, context, self.registry)

    def result_in_memory(self) -> Result:
        frames = {name: self.state.tables[name].read() for name in self._wanted()}
        staged = self.state.folder.staging
        frames |= {name: read_written(staged, table) for name, table in self.state.written.items()}
        readers = {name: frame.copy for name, frame in frames.items()}
        return Result(readers, self.state.notes, list(map(str, self.state.warnings)))

    def publish(self) -> None:
        state = self.state
        for name in self._wanted():
            file = f"{name}.{self.scenario.output.format}"
            state.write(file, name, state.tables[name], state.results.get(name, False))
        report = state.output_file(page.FILE) if self.reporting else None
        record = manifest.Manifest(
            versions=self._versions(),
            seed=state.scheduler.seed,
            inputs={name: manifest.file_hash(path) for name, path in state.inputs.items()},
            tables=state.written,
            files=list(state.folder.staged),
            notes=state.notes,
            warnings=list(map(str, state.warnings)),
        )
        if report:
            report.write_bytes(page.render(record, self.sections).encode())
        state.output_file(manifest.FILE).write_bytes(record.model_dump_json(indent=1).encode())
        state.folder.publish()

    def _read_inputs(self) -> None:
        state = self.state
        for name, frame in self.frames.items():
            state.tables[name] = state.store.materialize(frame, origin=name)
        for name, source in self.scenario.tables.items():
            if name not in self.frames:
                state.progress("reading", len(state.tables), len(self.scenario.tables))
                state.awaited.add(name)
                with Context(state, "reading").checking():
                    path = state.input_file(source.file)
                    state.tables[name] = read_table(state.store, path, source)
                    state.awaited.remove(name)
        state.progress("reading", 1, 1)
        state.store.lock()

    def _prepare(self, index: int, step: Step) -> None:
        context = self._context(step)
        with context.checking():
            plan = step.prepare(context)
            context.stop_if_faulty()
            self.plans[index] = plan

    def _context(self, step: Step) -> Context:
        # Named by what it makes and not by its position, so that a new step disturbs no stream.
        return Context(self.state, " ".join([step.name, *step.outputs()[:1]]))

    def _wanted(self) -> list[str]:
        chosen = self.scenario.output.tables
        return list(self.state.results if chosen is None else dict.fromkeys(chosen))

    def _versions(self) -> dict[str, str]:
        used = (type(each) for each in nested_options(self.scenario) if isinstance(each, Method))
        origins = (self.registry.origins.get(method) for method in used)
        return {name: version(name) for name in _LIBRARIES} | {
            origin.distribution: origin.version for origin in origins if origin and origin.version
        }
