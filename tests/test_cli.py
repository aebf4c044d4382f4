import sys

import pytest

import popsynth
from popsynth import cli
from tests.scheduler.bench import Bench, python


@pytest.fixture
def bench(tmp_path, monkeypatch):
    bench = Bench(tmp_path)
    monkeypatch.syspath_prepend(bench.site)
    return bench


@pytest.fixture
def command(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["popsynth", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            cli.main()
        return ending.value.code, *capsys.readouterr()

    return call


def test_run_says_what_it_made_and_what_it_reused(bench, command):
    bench.write(bench.draw([""] * 20), report=True)
    status, printed, logged = command("run", bench.file, "--out", bench.out)
    last = f"Wrote {bench.out}. Start with {bench.out / 'report.html'}"
    assert (status, printed.splitlines()) == (0, ["Drew for 20 areas.", last])
    assert "draw draws: 10 of 20\n" in logged
    _, printed, _ = command("run", bench.file, "--out", bench.out)
    assert printed.startswith("Reused 20 of 20 tasks")


def test_another_report_is_not_pointed_at(bench, command):
    bench.write(bench.draw([""]))
    bench.out.mkdir()
    (bench.out / "report.html").write_text("mine")
    assert command("run", bench.file, "--out", bench.out)[1].endswith(f"Wrote {bench.out}.\n")


def test_the_command_and_the_call_agree(bench, command):
    bench.write(bench.draw([""]))
    command("run", bench.file, "--out", bench.out, "--seed", 7, "--memory", "1.5 GiB")
    draws = popsynth.load(bench.out)["draws"]
    assert draws.equals(popsynth.run(bench.file, seed=7)["draws"])
    assert not draws.equals(popsynth.run(bench.file)["draws"])


def test_check_lists_every_fault_and_solves_nothing(bench, command):
    bench.write(bench.draw([""]))
    assert command("check", bench.file)[:2] == (0, "No errors, 0 warnings.\n")
    bench.write(bench.draw([""]), tables={"a": "a.csv"}, output={"tables": ["drawz"]})
    status, _, errors = command("check", bench.file)
    assert (status, errors.count("error:")) == (2, 2)
    assert "Did you mean 'draws'?" in errors
    assert bench.solved() == []


@pytest.mark.parametrize(
    ("act", "options", "status", "message"),
    [
        ("refuse", [], 2, "line 6, steps[0].draw.areas[0].id: This area is impossible."),
        ("raise", [], 1, "failed on 'a0'"),
        ("", ["--memory", "lots"], 2, "500MB or 2GB"),
        ("", ["--memory", "0GB"], 2, "500MB or 2GB"),
        ("", ["--workers", 0], 2, "--workers"),
        ("", ["--workers", 2, "--scheduler", "127.0.0.1:1"], 2, "cannot be used together"),
        ("", ["--data", "absent"], 2, "no such data folder"),
    ],
)
def test_exit_status(bench, command, act, options, status, message):
    bench.write(bench.draw([act]))
    found, _, errors = command("run", bench.file, "--out", bench.out, *options)
    assert found == status
    assert message in errors
    assert not bench.out.exists()


@pytest.mark.parametrize(
    "settings", [{"seed": -1}, {"seed": 1.5}, {"workers": 0}, {"memory": 5}, {"tables": {"a": "b"}}]
)
def test_the_call_checks_its_arguments(bench, settings):
    bench.write(bench.draw([""]))
    with pytest.raises(popsynth.InputError):
        popsynth.run(bench.file, **settings)


def test_progress_marks_the_start_and_end_of_every_phase(bench):
    calls = {}
    bench.write(bench.draw(["", ""]), report=True)
    bench.run(progress=lambda doing, *parts: calls.setdefault(doing, []).append(parts))
    phases = ["reading", "checking", "draw draws", "writing draws.csv", "report", "finishing"]
    assert list(calls) == phases
    assert all(parts[0][0] == 0 and parts[-1][0] == parts[-1][1] for parts in calls.values())
    assert (1, 2) in calls["draw draws"]


def test_plugins_lists_methods_and_their_origins(bench, command):
    status, printed, _ = command("plugins")
    assert status == 0
    assert ["draw", "tests.scheduler.toys", "(toys", "1.0)"] in map(str.split, printed.splitlines())


def test_version_loads_no_heavy_library():
    with python("-X", "importtime", "-m", "popsynth", "--version") as process:
        printed, imports = process.communicate()
    assert printed == f"popsynth {popsynth.__version__}\n"
    assert not {"numpy", "duckdb"} & set(imports.split())
