"""Hands a finished run's tables over: as files in the run folder, or as DataFrames."""

from collections.abc import Sequence

from popsynth.contracts.reporting import Section
from popsynth.folder import manifest
from popsynth.folder.result import REPORT, Result, read_written, result_in
from popsynth.report import page
from popsynth.runs.job import Job


def own_files(job: Job) -> list[str]:
    return [manifest.FILE, REPORT] if job.scenario.output.report else [manifest.FILE]


def table_file(job: Job, name: str) -> str:
    return f"{name}.{job.scenario.output.format}"


def in_memory(job: Job) -> Result:
    state = job.state
    frames = {name: state.tables[name].read() for name in _wanted(job)}
    for name, table in state.written.items():
        frames[table.file if name in frames else name] = read_written(state.folder.staging, table)
    readers = {name: frame.copy for name, frame in frames.items()}
    return Result(readers, state.notes, list(map(str, state.warnings)))


def publish(job: Job, sections: Sequence[Section]) -> Result:
    state = job.state
    for name in _wanted(job):
        spreadsheet = state.results.get(name, False)
        state.write(table_file(job, name), name, state.tables[name], spreadsheet, at=name)
    report = state.output_file(REPORT) if job.reporting else None
    record = _manifest(job)
    if report:
        with state.phase("report"):
            report.write_bytes(page.render(record, sections).encode())
    with state.phase("finishing"):
        record.hashes = state.folder.staged_hashes()
        state.output_file(manifest.FILE).write_bytes(record.model_dump_json(indent=1).encode())
        state.folder.publish(state.inputs.values())
        if job.cache:
            job.cache.prune()
    return result_in(state.folder.path, record)


def _wanted(job: Job) -> list[str]:
    chosen = job.scenario.output.tables
    return list(job.state.results if chosen is None else dict.fromkeys(chosen))


def _manifest(job: Job) -> manifest.Manifest:
    state = job.state
    return manifest.Manifest(
        versions=job.software.versions(),
        seed=state.scheduler.seed,
        inputs={name: manifest.file_hash(path) for name, path in state.inputs.items()},
        tables=state.written,
        files=list(state.folder.staged),
        notes=state.notes,
        warnings=list(map(str, state.warnings)),
    )
