"""A shortage of memory or disk is never the fault of a file or a plugin."""

import errno
import os
from pathlib import Path
from types import SimpleNamespace

import duckdb
import openpyxl
import pandas as pd
import pytest

import popsynth
from popsynth.api import Reporter, hookimpl

DERIVE = {"table": "homes", "where": "size > 4", "into": "large", "write": True}


def scenario(folder, ending, rows=3):
    homes = pd.DataFrame({"id": [f"h{n}" for n in range(rows)], "size": 5})
    path = folder / f"homes.{ending}"
    match ending:
        case "csv" | "csv.gz":
            homes.to_csv(path, index=False)
        case "json":
            homes.to_json(path, orient="records")
        case "xlsx":
            homes.to_excel(path, index=False)
        case "parquet":
            duckdb.from_df(homes).write_parquet(str(path))
    return {"version": 1, "tables": {"homes": str(path)}, "steps": [{"derive": DERIVE}]}


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "json", "xlsx", "parquet"])
@pytest.mark.parametrize("memory", ["1KB", "100KB"])
def test_too_low_a_limit_for_a_reader(tmp_path, ending, memory):
    with pytest.raises(popsynth.RunError, match=r"^The tables need more memory.*--memory"):
        popsynth.check(scenario(tmp_path, ending, rows=3000), memory=memory)


@pytest.mark.parametrize("ending", ["json", "xlsx"])
def test_a_disk_that_fills_while_a_file_is_read(tmp_path, monkeypatch, ending):
    given, real_open = scenario(tmp_path, ending), Path.open

    def full(path, mode="r", *arguments, **options):
        if "w" in mode:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real_open(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", full)
    with pytest.raises(popsynth.RunError, match=r"^The disk is full.*--memory"):
        popsynth.check(given)


def test_a_workbook_too_large_for_the_machine_is_not_called_damaged(tmp_path, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(openpyxl, "load_workbook", exhausted)
    with pytest.raises(popsynth.RunError, match=r"^The machine ran out.*lower --memory"):
        popsynth.check(scenario(tmp_path, "xlsx"))


def test_a_reporter_is_not_blamed(tmp_path):
    class Hungry(Reporter):
        name = "hungry"
        verb = "derive"

        def sections(self, step, context):
            context.query("SELECT len(list(range)) FROM range(100000000)")

    plugin = SimpleNamespace(popsynth_reporters=hookimpl(lambda: [Hungry]))
    with pytest.raises(popsynth.RunError, match=r"^The tables need more memory"):
        popsynth.run(scenario(tmp_path, "parquet"), tmp_path / "o", plugins=[plugin], memory="50MB")


def test_a_cell_that_speaks_of_a_full_disk_is_still_the_inputs_fault():
    homes = pd.DataFrame({"size": [os.strerror(errno.ENOSPC)]})
    steps = [{"derive": DERIVE | {"where": "size::INTEGER > 4"}}]
    with pytest.raises(popsynth.InputError, match="fails on homes"):
        popsynth.check({"version": 1, "steps": steps}, tables={"homes": homes})


def test_a_retry_after_a_shortage_names_its_own_fault(tmp_path):
    given = scenario(tmp_path, "csv")
    with pytest.raises(popsynth.InputError, match="There is no file"):
        try:
            popsynth.check(given, memory="1KB")
        except popsynth.RunError:
            popsynth.check(given | {"tables": {"homes": "absent.csv"}})
