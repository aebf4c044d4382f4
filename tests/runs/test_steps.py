from types import SimpleNamespace

import pytest

import popsynth
from popsynth.api import Step, hookimpl


class Checks(Step):
    name = "checks"

    def prepare(self, context):
        for part in ("first", "second"):
            with context.checking():
                context.stop_if_faulty()
                context.error(part)
                context.stop_if_faulty()
                context.error(f"needs the {part}")
        with context.checking():
            pass
        context.stop_if_faulty()
        context.error("needs both")

    def run(self, plan, context): ...


def test_a_fault_stops_only_what_depends_on_it():
    plugin = SimpleNamespace(popsynth_steps=hookimpl(lambda: [Checks]))
    with pytest.raises(popsynth.InputError) as caught:
        popsynth.check({"version": 1, "steps": [{"checks": {}}]}, plugins=[plugin])
    assert [fault.cause for fault in caught.value.faults] == ["first", "second"]
