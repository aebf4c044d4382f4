import errno
import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

import popsynth
from popsynth.api import Step, hookimpl
from popsynth.folder import journal
from tests.scheduler import toys
from tests.scheduler.bench import contents, posix_only


def write(**files):
    return {"write": {"files": {name.replace("__", "/"): text for name, text in files.items()}}}


def test_our_stale_outputs_go_and_the_users_files_stay(bench):
    bench.write(bench.draw([""]), write(old__a="1", shared__b="2", edited="3"), report=True)
    bench.run()
    users = {"notes.txt": b"mine", "shared/c": b"mine", "edited": b"4"}
    for name, content in users.items():
        (bench.out / name).write_bytes(content)
    bench.write(bench.draw([""], into="other"))
    assert bench.run().report is None
    assert contents(bench.out) == bench.unbroken() | users
    assert not (bench.out / "old").exists()


@pytest.mark.parametrize("name", ["draws.csv", "report.html", "manifest.json"])
def test_a_users_file_in_the_way_is_refused_before_the_work(bench, name):
    bench.out.mkdir()
    (bench.out / name).write_text("{}")
    bench.write(bench.draw([""]), report=True)
    with pytest.raises(popsynth.InputError, match=f"{name}: .*popsynth did not write it"):
        bench.run()
    assert bench.solved() == []
    assert [path.name for path in bench.out.iterdir()] == [name]
    assert contents(bench.out) == {name: b"{}"}


def test_an_edited_output_is_the_users(bench):
    bench.write(bench.draw([""]))
    bench.run()
    edited = (bench.out / "draws.csv").read_bytes().replace(b"a0", b"b0")
    (bench.out / "draws.csv").write_bytes(edited)
    with pytest.raises(popsynth.InputError, match="changed since"):
        bench.run()
    assert contents(bench.out)["draws.csv"] == edited


def test_a_file_that_appears_during_the_run_is_kept(bench):
    def intrude(doing, done, total):
        if doing == "writing draws.csv" and done:
            (bench.out / "draws.csv").write_text("mine")

    bench.write(bench.draw([""]))
    with pytest.raises(popsynth.InputError, match="did not write"):
        bench.run(progress=intrude)
    assert contents(bench.out) == {"draws.csv": b"mine"}


def test_a_copied_folder_without_its_cache_is_still_ours(bench):
    bench.write(bench.draw([""]))
    bench.run()
    copy = bench.folder / "copy"
    shutil.copytree(bench.out, copy, ignore=shutil.ignore_patterns(".popsynth"))
    bench.run(copy, seed=2)
    assert contents(copy)["draws.csv"] != contents(bench.out)["draws.csv"]


def test_an_earlier_output_that_is_now_an_input_is_kept(bench):
    bench.write(bench.draw([""]))
    bench.run()
    draws = contents(bench.out)["draws.csv"]
    tables = {"given": "out/draws.csv"}
    bench.write(bench.draw([""]), tables=tables)
    with pytest.raises(popsynth.InputError, match="would replace the input"):
        bench.run()
    bench.write(bench.draw([""], into="other"), tables=tables)
    bench.run()
    assert contents(bench.out)["draws.csv"] == draws


def test_a_failed_check_leaves_no_litter(bench):
    bench.write(bench.draw([""]), tables={"absent": "absent.csv"})
    with pytest.raises(popsynth.InputError, match="There is no file"):
        bench.run(bench.out / "deep" / "er")
    assert not bench.out.exists()


def test_out_must_be_a_folder(bench):
    bench.write(bench.draw([""]))
    for out in (bench.file, bench.file / "below"):
        with pytest.raises(popsynth.InputError, match="cannot be used as a folder"):
            bench.run(out)


class Killed(BaseException):
    pass


@pytest.mark.parametrize("ending", [Killed, KeyboardInterrupt])
def test_no_moment_of_the_swap_mixes_two_runs(bench, monkeypatch, ending):
    bench.write(write(both="new", same="same", sub__added="new"))
    new, new_scenario = bench.unbroken(), bench.file.read_bytes()
    bench.write(write(both="old", same="same", sub__stale="old"))
    old = bench.unbroken()
    bench.file.write_bytes(new_scenario)
    outcomes = []
    for moment in range(100):
        shutil.rmtree(bench.out, ignore_errors=True)
        shutil.copytree(bench.folder / "unbroken", bench.out)
        if not cut_short(bench, monkeypatch, moment, ending):
            break
        left = contents(bench.out)
        assert left.items() <= old.items() or left.items() <= new.items()
        if "manifest.json" in left or ending is KeyboardInterrupt:
            assert left in (old, new)
        popsynth.load(bench.out)
        outcomes.append([old, new].index(contents(bench.out)))
    assert outcomes == sorted(outcomes)
    assert outcomes.count(1) >= 8 and 0 in outcomes


def cut_short(bench, monkeypatch, moment, ending):
    """Run, and stop just before the swap's `moment`th change to a file. False if it has none."""
    changes = iter(range(-moment, 1000))
    commit = journal.commit

    def failing(change):
        def wrapped(*arguments, **options):
            if next(changes) == 0:
                raise ending
            return change(*arguments, **options)

        return wrapped

    def arm(*arguments):
        for name in ("rename", "unlink"):
            patch.setattr(Path, name, failing(getattr(Path, name)))
        commit(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(journal, "commit", arm)
        try:
            bench.run()
        except ending:
            return True
    return False


@posix_only
@pytest.mark.parametrize(("size", "where"), [(10**5, "a task's result"), (5000, "DuckDB's file")])
def test_a_full_disk_leaves_the_last_output_whole(bench, size, where):
    import resource

    bench.write(bench.draw([""]))
    bench.run()
    before = contents(bench.out)
    bench.write(bench.draw([{"size": size}]))

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    with bench.started(preexec_fn=limit) as process:
        _, errors = process.communicate()
    assert errors.startswith("error: The disk is full") and errors.count("\n") == 1, where
    assert process.returncode == 1
    assert contents(bench.out) == before
    assert [path.name for path in (bench.out / ".popsynth").iterdir()] == ["tasks"]
    bench.run()
    assert contents(bench.out) == bench.unbroken()


@pytest.mark.parametrize("name", ["note", "manifest.json", "new.json"])
def test_a_disk_that_fills_at_the_last_moment(bench, monkeypatch, name):
    bench.write(write(note="old"))
    bench.run()
    before, real_open = contents(bench.out), Path.open

    def full(path, mode="r", *arguments, **options):
        if path.name == name and "w" in mode:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real_open(path, mode, *arguments, **options)

    bench.write(write(note="new"))
    monkeypatch.setattr(Path, "open", full)
    with pytest.raises(popsynth.RunError, match="The disk is full"):
        bench.run()
    assert contents(bench.out) == before


def test_too_little_memory_says_so(bench):
    bench.write(bench.draw([{"size": 10**5}]))
    with pytest.raises(popsynth.RunError, match="--memory 4GB"):
        bench.run(memory="10KB")


@pytest.mark.parametrize("format", ["csv", "csv.gz", "parquet"])
def test_load_gives_what_a_run_in_memory_gives(bench, format):
    bench.write(bench.draw([{"id": "007"}, {"id": ""}, {"id": 'a,"b'}]), output={"format": format})
    bench.run(bench.folder / "seed=1" / "run1", seed=5)
    out = bench.run(bench.folder / "seed=1" / "run[1]").folder
    in_memory = popsynth.run(bench.file, plugins=[toys])
    assert popsynth.load(out)["draws"].equals(in_memory["draws"])


def test_an_export_never_hides_a_table_of_its_name(bench):
    class Copy(Step):
        name = "copy"

        def prepare(self, context):
            return context.table("draws")

        def run(self, plan, context):
            for file in ("sim/draws.csv.gz", "draws.parquet"):
                context.write(file, plan.select({"one": "1"}))

    plugins = [toys, SimpleNamespace(popsynth_steps=hookimpl(lambda: [Copy]))]
    bench.write(bench.draw([""]), {"copy": {}})
    for out in (bench.out, None):
        result = popsynth.run(bench.file, out, plugins=plugins)
        first_columns = {name: table.columns[0] for name, table in result.items()}
        assert first_columns == {"draws": "area", "draws.parquet": "one", "sim/draws": "one"}


def test_load_names_what_is_wrong_with_a_folder(bench):
    with pytest.raises(popsynth.InputError, match="no finished run"):
        popsynth.load(bench.out)
    bench.write(bench.draw([""]))
    earlier = bench.run()
    bench.run(seed=1)
    with pytest.raises(popsynth.InputError, match=r"draws\.csv: .*has changed"):
        earlier["draws"]
    path = bench.out / "manifest.json"
    good = json.loads(path.read_bytes())
    for text, message in [
        (json.dumps(good | {"format": 2}), "A later popsynth"),
        (json.dumps(good | {"hashes": {"../scenario.yaml": ""}}), "damaged"),
        (json.dumps(good)[:-9], "damaged"),
        ("[]", "damaged"),
    ]:
        path.write_text(text)
        with pytest.raises(popsynth.InputError, match=message):
            popsynth.load(bench.out)
