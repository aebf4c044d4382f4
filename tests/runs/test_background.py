"""Copied rows are written while the run goes on."""

import errno
import threading

import pandas as pd
import pytest

import popsynth
from popsynth.api import Reporter, Section, hookimpl
from popsynth.context import state

TABLES = {
    "homes": pd.DataFrame({"id": range(6), "cars": [0, 1, 2] * 2}),
    "zones": pd.DataFrame({"zone": ["a", "b"], "n": [4, 5]}),
}
STEP = {
    "geography": {"table": "zones", "levels": ["zone"]},
    "sample": {"households": {"table": "homes", "id": "id"}},
    "total": {"table": "zones", "column": "n"},
}


def run(out, *later, **options):
    scenario = {"version": 1, "steps": [{"synthesize": STEP}, *later]}
    return popsynth.run(scenario, out, tables=TABLES, **options)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def instead_of_the_households(monkeypatch, act):
    real = state.write_table

    def write(table, path, *rest):
        return act(rest[-1]) if path.name == "households.csv" else real(table, path, *rest)

    monkeypatch.setattr(state, "write_table", write)


def test_a_full_disk_ends_the_run_and_spares_the_last_outputs(tmp_path, monkeypatch):
    def fill(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run(tmp_path)
    before = files(tmp_path)
    instead_of_the_households(monkeypatch, fill)
    with pytest.raises(popsynth.RunError, match="The disk is full"):
        run(tmp_path, seed=1)
    assert files(tmp_path) == before


def test_an_interruption_stops_the_writer_before_the_run_ends(tmp_path, monkeypatch):
    started, was_told = threading.Event(), []

    def dawdle(abandoned):
        started.set()
        was_told.append(abandoned.wait(30))

    def interrupt(doing, *_):
        if doing == "report" and started.wait(30):
            raise KeyboardInterrupt

    instead_of_the_households(monkeypatch, dawdle)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, progress=interrupt)
    assert was_told == [True]
    assert files(tmp_path) == {}


def test_a_reporter_sees_the_tables_as_its_step_left_them(tmp_path):
    class Homes(Reporter):
        name, verb = "homes", "synthesize"

        def sections(self, step, context):
            return [Section("Homes", [f"It had {context.table('homes').count()} homes."])]

    class Plugin:
        @hookimpl
        def popsynth_reporters(self):
            return [Homes]

    fewer = {"derive": {"table": "homes", "into": "homes", "where": "cars = 0"}}
    result = run(tmp_path, fewer, plugins=[Plugin()])
    assert "It had 6 homes." in result.report.read_text(encoding="utf-8")
