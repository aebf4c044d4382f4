import os
import signal
from dataclasses import replace

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy.sparse import csr_array

import popsynth
from popsynth.errors import Located, Place
from popsynth.scheduler import fingerprints
from popsynth.scheduler.cache import Cache
from popsynth.scheduler.fingerprints import Fingerprints
from popsynth.scheduler.tasks import Call, Task
from tests.scheduler import toys
from tests.scheduler.bench import contents, install, is_gone, posix_only, wait_until

STALLING = ["", "", "wait", "wait", ""]


def stalled(bench):
    return len(bench.calls()) == 4 and len(bench.kept()) == 2


def resumes(bench, monkeypatch):
    monkeypatch.syspath_prepend(bench.site)
    assert contents(bench.out) == {}
    bench.solved()
    bench.release()
    assert bench.run().remarks == ["Reused 2 of 5 tasks from an earlier run."]
    assert bench.solved() == ["a2", "a3", "a4"]
    assert contents(bench.out) == bench.unbroken()


def test_a_killed_run_takes_its_workers_along_and_resumes(bench, monkeypatch):
    bench.write(bench.draw(STALLING), report=True)
    with bench.started("--workers", 2) as process:
        wait_until(lambda: stalled(bench))
        with pytest.raises(popsynth.InputError, match="Another run is using this folder"):
            bench.run()
        assert stalled(bench)
        process.kill()
        process.wait()
        try:
            wait_until(lambda: all(is_gone(pid) for _, pid in bench.calls()), seconds=20)
        finally:
            bench.release()
    resumes(bench, monkeypatch)


def as_in_a_terminal():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@posix_only
def test_ctrl_c_stops_an_endless_query(bench):
    bench.write({"query": {"sql": f"SELECT sum(hash(range)) FROM range({10**15})"}})
    with bench.started(preexec_fn=as_in_a_terminal) as process:
        assert process.stdout.readline() == "started\n"
        busy = psutil.Process(process.pid)
        before = busy.cpu_times().user
        wait_until(lambda: busy.cpu_times().user > before + 0.2)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert errors.startswith("Stopped.")
    assert not bench.out.exists()


@posix_only
def test_ctrl_c_says_how_to_resume(bench, monkeypatch):
    bench.write(bench.draw(STALLING))
    options = {"start_new_session": True, "preexec_fn": as_in_a_terminal}
    with bench.started("--workers", 2, **options) as process:
        wait_until(lambda: stalled(bench))
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert errors == "Stopped. Finished areas are kept: run the same command again to resume.\n"
    assert process.returncode == 1
    assert all(is_gone(pid) for _, pid in bench.calls())
    resumes(bench, monkeypatch)


def test_a_change_redoes_only_what_it_touches(bench):
    bench.write(bench.draw(["", "", ""]))
    bench.run()
    bench.solved()
    bench.write(bench.draw([{"id": "new"}], into="first"), bench.draw(["", {"size": 4}, ""]))
    bench.run()
    assert bench.solved() == ["a1", "new"]
    assert len(bench.kept()) == 4
    assert contents(bench.out) == bench.unbroken()
    bench.solved()
    bench.run(seed=1)
    assert bench.solved() == ["a0", "a1", "a2", "new"]


def test_a_plugins_new_version_redoes_its_tasks(bench, monkeypatch):
    monkeypatch.syspath_prepend(bench.site)
    bench.write(bench.draw([""]))
    for version, solved in [("1.0", ["a0"]), ("1.0", []), ("1.1", ["a0"])]:
        install(bench.site, "toys", "tests.scheduler.toys", version)
        bench.run()
        assert bench.solved() == solved


def test_a_changed_source_file_redoes_its_tasks(tmp_path, monkeypatch):
    package = tmp_path / "edited_plugin"
    package.mkdir()
    (package / "__init__.py").write_text("def solve(problem, rng): ...", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    call = Call(__import__("edited_plugin").solve, Task("a", 1), 0, "step")
    before = Fingerprints({}, {}).of(call)
    (package / "kernels.py").write_text("x = 1", encoding="utf-8")
    assert Fingerprints({}, {}).of(call) is None  # this process may still hold the old code
    monkeypatch.setattr(fingerprints, "_first_seen", {})
    assert Fingerprints({}, {}).of(call) not in (before, None)


def test_damaged_results_are_redone(bench):
    bench.write(bench.draw([""] * 4))
    bench.run()
    bench.solved()
    cut, emptied, swapped, whole = bench.kept()
    cut.write_bytes(cut.read_bytes()[:-30])
    emptied.write_bytes(b"")
    swapped.write_bytes(whole.read_bytes())
    bench.run()
    assert len(bench.solved()) == 3
    assert contents(bench.out) == bench.unbroken()


def test_no_flipped_bit_gives_a_wrong_result(tmp_path):
    cache = Cache(tmp_path, Fingerprints({}, {}))
    cache.put("key", {"a": np.arange(3), "b": np.arange(2)})
    whole = (tmp_path / "key.npz").read_bytes()
    for index in range(len(whole)):
        damaged = bytearray(whole)
        damaged[index] ^= 1 << index % 8
        (tmp_path / "key.npz").write_bytes(damaged)
        found = cache.get("key")
        assert not found or {k: list(v) for k, v in found.items()} == {"a": [0, 1, 2], "b": [0, 1]}


@given(
    st.dictionaries(
        st.sampled_from(["x", "file", "allow_pickle", "a/b", "é.npy"]),
        arrays.arrays(
            arrays.integer_dtypes() | arrays.floating_dtypes() | arrays.unicode_string_dtypes(),
            arrays.array_shapes(min_dims=0, min_side=0),
        ),
    )
)
def test_results_come_back_as_they_were_kept(tmp_path_factory, result):
    def exactly(arrays):
        return [(name, each.dtype, each.shape, each.tobytes()) for name, each in arrays.items()]

    cache = Cache(tmp_path_factory.mktemp("cache"), Fingerprints({}, {}))
    cache.put("key", result)
    assert exactly(cache.get("key")) == exactly(result)


@pytest.fixture
def of(monkeypatch):
    monkeypatch.setattr(fingerprints, "_first_seen", {})
    hasher = Fingerprints({}, {})
    return lambda problem: hasher.of(Call(toys.solve, Task("a", problem), 0, "step"))


def test_equal_values_have_one_fingerprint(of):
    table = np.arange(6.0).reshape(2, 3)
    assert of(table) == of(np.asfortranarray(table)) == of(np.repeat(table, 2, axis=1)[:, ::2])
    assert of([table, table]) == of([table, table.copy()])
    assert of(Located.at("x", Place("a", 1))) == of(Located.at("x", Place("b", 2)))
    placed = toys.Area(size=3, id="x")
    placed._place = Place("a", 1)
    assert of(toys.Area(id="x")) == of(placed) is not None
    used = csr_array(table)
    used.sum_duplicates()
    assert of(used) == of(csr_array(table))


def test_different_calls_have_different_fingerprints(of):
    zeros = np.zeros(4)
    problems = [
        *(None, 0, 0.0, False, "0", b"0", [0], (0,), ["a", "b"], ["ab"], {"a": 0}, {"b": 0}),
        *(zeros, zeros.reshape(2, 2), zeros.astype(int), zeros + 1e-300, np.array(0.0), zeros[:0]),
        *(np.array(["a"], dtype=object), np.array(["b"], dtype=object), np.array(["a"])),
        *(csr_array(np.eye(2)), csr_array(np.eye(2)[::-1]), csr_array(2 * np.eye(2))),
        *(toys.Area(id="x"), toys.Area(id="x", size=4), toys.Problem("", "x")),
    ]
    call = Call(toys.solve, Task("a", 1), 0, "step")
    changes = [{}, {"seed": 1}, {"step": "other"}, {"task": Task("b", 1)}, {"solver": max}]
    found = [
        *map(of, problems),
        *(Fingerprints({}, {}).of(replace(call, **change)) for change in changes),
        Fingerprints({"numpy": "9"}, {}).of(call),
    ]
    assert None not in found
    assert len(set(found)) == len(found)


def test_nothing_is_kept_without_a_run_folder(bench, monkeypatch):
    temporary = bench.folder / "temporary"
    temporary.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    monkeypatch.setattr(Cache, "put", lambda *_: pytest.fail("a result was kept"))
    bench.write(bench.draw([""]))
    assert len(popsynth.run(bench.file, plugins=[toys])["draws"]) == 3
    assert list(temporary.iterdir()) == []
