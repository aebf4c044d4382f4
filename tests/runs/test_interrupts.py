import signal
from contextlib import suppress
from threading import Semaphore
from types import SimpleNamespace

import pytest

import popsynth
from popsynth.api import InputError, Step, hookimpl
from popsynth.runs.interrupts import CtrlC
from tests.scheduler import toys
from tests.scheduler.bench import contents


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def press_and_lose():
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("stage", ["loading", "prepare", "run"])
@pytest.mark.parametrize("error", [RuntimeError("Query interrupted"), InputError("Bad."), None])
def test_ctrl_c_ends_the_run_though_a_library_drops_the_exception(bench, stage, error):
    def reach(now):
        if now == stage:
            press_and_lose()
            if error:
                raise error

    class Careless(Step):
        name = "careless"

        def prepare(self, context):
            reach("prepare")

        def run(self, plan, context):
            reach("run")

    plugin = SimpleNamespace(popsynth_steps=hookimpl(lambda: reach("loading") or [Careless]))
    bench.write(bench.draw([""]), {"careless": {}})
    with pytest.raises(KeyboardInterrupt):
        bench.run(plugins=[toys, plugin])
    assert contents(bench.out) == {}
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_query_that_starts_after_ctrl_c_is_interrupted_too():
    calls, ctrl_c = Semaphore(0), CtrlC()
    with ctrl_c.calling(calls.release):
        press_and_lose()
        assert all(calls.acquire(timeout=60) for _ in range(3))


def test_the_callers_own_handler_is_left_alone(bench):
    presses = []
    signal.signal(signal.SIGINT, lambda *_: presses.append(1))
    bench.write(bench.draw([""]))
    result = bench.run(progress=lambda *_: signal.raise_signal(signal.SIGINT))
    assert presses and len(result["draws"]) == 3
    assert list(popsynth.load(bench.out)) == ["draws"]
