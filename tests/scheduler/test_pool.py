import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from threadpoolctl import threadpool_info

import popsynth
from popsynth.api import Step, Task, hookimpl
from popsynth.scheduler import scheduler, timing
from popsynth.scheduler.pool import Pool
from popsynth.scheduler.processes import usable_cpus
from popsynth.scheduler.timing import TaskTimes
from tests.scheduler import toys
from tests.scheduler.bench import contents, is_gone, python


def processes(bench):
    return {pid for _, pid in bench.calls()}


def test_workers_give_the_same_bytes_and_serve_every_step(bench):
    bench.write(bench.draw(["slow", "print", "dot", "", "dot"]), bench.draw(["", ""], into="more"))
    alive_at_writing = []

    def watch(doing, done, total):
        if doing.startswith("writing") and done:
            alive_at_writing.extend(pid for pid in processes(bench) if not is_gone(pid))

    result = bench.run(workers=2, progress=watch)
    assert len(processes(bench) - {os.getpid()}) == len(processes(bench)) == 2
    assert alive_at_writing == []
    assert list(result["draws"].area.unique()) == ["a0", "a1", "a2", "a3", "a4"]
    assert contents(bench.out) == bench.unbroken()


def test_a_run_leaves_the_callers_threads_as_they_were(bench):
    def threads():
        return os.environ.get("OPENBLAS_NUM_THREADS"), threadpool_info()[0]["num_threads"]

    before = threads()
    bench.write(bench.draw([""]))
    bench.run()
    assert threads() == before


def test_quick_work_starts_no_pool(bench):
    bench.write(bench.draw([""] * 50))
    bench.run()
    assert processes(bench) == {os.getpid()}


def test_slow_work_starts_here_and_moves_to_a_pool(bench, monkeypatch):
    monkeypatch.setattr(timing, "_START_SECONDS", 0.1)
    monkeypatch.setattr("popsynth.scheduler.processes.usable_cpus", lambda: 2)
    bench.write(bench.draw(["slow"] * 6))
    bench.run()
    assert [pid == os.getpid() for _, pid in bench.calls()] == [True] * 2 + [False] * 4
    assert contents(bench.out) == bench.unbroken()


@pytest.mark.skipif(usable_cpus() < 2, reason="needs a second CPU")
@pytest.mark.parametrize("act", ["", "raise"])
def test_the_command_line_solves_a_step_in_the_worker_that_it_warmed_up(bench, act):
    bench.write(bench.draw(["", ""], warm_up=act), bench.draw([""], into="more"))
    with bench.started() as process:
        assert process.communicate()[1] == ""
    calls = bench.calls()
    worker = calls[0][1]
    assert calls == [("warm-up", worker), ("a0", worker), ("a1", worker), ("a0", process.pid)]
    assert worker != process.pid
    assert is_gone(worker)
    assert contents(bench.out)["draws.csv"] == bench.unbroken()["draws.csv"]


@pytest.mark.skipif(usable_cpus() < 2, reason="needs a second CPU")
def test_a_task_does_not_queue_behind_a_long_one_while_a_cpu_is_idle(bench):
    bench.write(bench.draw(["wait", "go"], warm_up=""))
    with bench.started() as process:
        assert process.communicate(timeout=60)[1] == ""
    assert len(processes(bench) - {process.pid}) == 2


@pytest.mark.parametrize(
    ("seconds", "remaining", "cpus", "workers"),
    [
        ([], 50, 8, 0),
        ([8.0], 50, 8, 0),  # perhaps only compilation
        ([8.0, 0.01], 50, 8, 0),
        ([8.0, 0.3], 50, 8, 8),
        ([8.0, 0.1], 50, 64, 4),
        ([8.0, 0.3], 50, 1, 0),
        ([60.0], 3, 8, 3),
        ([60.0], 1, 8, 0),
        ([0.1, 0.0001], 10**6, 8, 0),
    ],
)
def test_workers_are_as_many_as_pay(seconds, remaining, cpus, workers):
    times = TaskTimes()
    for each in seconds:
        times.record(each)
    assert times.workers(remaining, cpus) == workers


def test_a_worker_loads_no_library_of_tables():
    code = "import sys, popsynth_ipf.synthesize.area; print({'duckdb', 'pandas'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_containers_quota_limits_the_cpus(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr("popsynth.scheduler.processes._QUOTA", tmp_path / "cpu.max")
    assert usable_cpus() == 64
    for quota, cpus in [("max 100000", 64), ("250000 100000", 3)]:
        (tmp_path / "cpu.max").write_text(quota)
        assert usable_cpus() == cpus


def test_tasks_are_drawn_only_a_few_ahead(tmp_path):
    drawn = []

    def tasks():
        for index in range(40):
            drawn.append(index)
            yield Task(str(index), toys.Problem(str(tmp_path), "a", act="" if index else "slow"))

    with closing(scheduler.Scheduler(0, workers=2)) as two:
        results = two.map(toys.solve, tasks(), 40, "step")
        leads = [len(drawn) - int(task.key) for task, _ in results]
    assert len(leads) == 40
    assert 2 <= max(leads) <= 6


def test_a_dead_worker_is_retried(bench):
    bench.write(bench.draw(["", "die once", "slow", ""]))
    bench.run(workers=2)
    assert bench.solved() == ["a0", "a1", "a1", "a2", "a3"]
    assert contents(bench.out) == bench.unbroken()


def test_a_task_that_kills_two_workers_fails_the_run_by_name(bench):
    bench.write(bench.draw(["slow", "slow", "die", "slow"]))
    with pytest.raises(popsynth.RunError, match=r"'draw draws' failed on 'a2'.*died twice.* 9"):
        bench.run(workers=2)
    assert all(map(is_gone, processes(bench)))
    assert bench.solved().count("a2") == 2
    assert contents(bench.out) == {}


@pytest.mark.parametrize("workers", [1, 2])
def test_an_input_error_arrives_whole(bench, workers):
    bench.write(bench.draw(["refuse"]))
    with pytest.raises(popsynth.InputError) as caught:
        bench.run(workers=workers)
    (fault,) = caught.value.faults
    assert (fault.cause, fault.hint) == ("This area is impossible.", "Mend it.")
    assert (fault.place.file, fault.place.line) == (str(bench.file), 6)


@pytest.mark.parametrize(
    ("act", "workers", "message"),
    [
        ("raise", 1, r"failed on 'a0'.*ValueError: no such luck.*toys\.py, line"),
        ("raise", 2, r"failed on 'a0'.*ValueError: no such luck.*toys\.py, line"),
        ("objects", 1, r"failed on 'a0'.*toys\.solve returned 'value' as an array of object"),
    ],
)
def test_a_faulty_solver_is_named(bench, act, workers, message):
    bench.write(bench.draw([act]))
    with pytest.raises(popsynth.RunError, match=message):
        bench.run(workers=workers)


def test_code_that_cannot_be_sent_runs_here_and_is_never_reused(bench):
    answers = iter([1, 2])

    class Local(Step):
        name = "local"

        def prepare(self, context):
            return None

        def run(self, plan, context):
            ((_, result),) = context.map(lambda *_: {"x": next(answers)}, [Task("a", None)], 1)
            context.note(str(result["x"]))

    class Plugin:
        @hookimpl
        def popsynth_steps(self):
            return [Local]

    bench.write({"local": {}})
    first, second = (bench.run(workers=2, plugins=[Plugin()]) for _ in range(2))
    assert first.notes + second.notes == ["1", "2"]
    assert "'local' ran without workers" in first.remarks[0]


def test_a_script_needs_no_main_guard_even_with_a_solver_of_its_own(bench):
    bench.write(bench.draw(["", ""]), bench.draw(["", ""], into="more"))
    script = bench.folder / "script.py"
    source = f"""
        import popsynth
        from tests.scheduler import toys

        print("started")
        original = toys.solve

        def own(problem, rng):
            return original(problem, rng)

        def swap(doing, done, total):
            toys.solve = own if doing == "draw more" else original

        print(*popsynth.run({str(bench.file)!r}, workers=2, progress=swap).remarks)
    """
    script.write_text(textwrap.dedent(source), encoding="utf-8")
    with python(script, env=bench.env) as process:
        printed, errors = process.communicate()
    assert (process.returncode, errors, printed.count("started")) == (0, "", 1)
    assert "'draw more' ran without workers" in printed
    assert [pid == process.pid for _, pid in bench.calls()] == [False, False, True, True]


def test_calls_get_a_worker_in_the_order_of_their_reservations(monkeypatch):
    asked, pool = [], Pool()
    monkeypatch.setattr(
        "popsynth.scheduler.pool._Worker.ask", lambda _, payload: asked.append(payload) or payload
    )
    pool.grow(1)
    sends = {bytes([number]): pool.reserve() for number in range(5)}
    with ThreadPoolExecutor(5) as threads:
        list(threads.map(lambda payload: sends[payload](payload, None), reversed(sends)))
    assert asked == list(sends)
