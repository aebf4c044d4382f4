from types import SimpleNamespace

import pytest

import popsynth
from popsynth.api import Fitter, Loader, Reporter, Step, hookimpl
from popsynth.scenario.registry import Registry
from tests.scheduler import toys
from tests.scheduler.bench import Bench, contents, install


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def plugin(hook, returned):
    return SimpleNamespace(__name__="stranger", **{hook: hookimpl(lambda: returned)})


class Unnamed(Fitter):
    def fit(self, problem): ...


class Unfinished(Fitter):
    name = "unfinished"


class Faulty(Step):
    name = "faulty"

    fails: str

    def outputs(self):
        return ["promised"]

    def prepare(self, context):
        return 1 / (self.fails != "prepare")

    def run(self, plan, context):
        if self.fails == "file":
            context.add("promised", context.store("SELECT 1 AS one"))
            context.output_file("never.txt")
        return 1 / (self.fails != "run")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import absent_library", "ModuleNotFoundError"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
    ],
)
def test_a_plugin_that_fails_to_load_is_named(bench, monkeypatch, source, cause):
    install(bench.site, "broken", "broken_plugin")
    (bench.site / "broken_plugin.py").write_text(source, encoding="utf-8")
    monkeypatch.syspath_prepend(bench.site)
    bench.write(bench.draw([""]))
    result = popsynth.run(bench.file)
    assert len(result["draws"]) == 3
    for warnings in (result.warnings, popsynth.plugins().attrs["warnings"]):
        assert f"broken_plugin (broken 1.0) failed to load: {cause}" in "".join(warnings)


@pytest.mark.parametrize(
    ("hook", "returned", "cause"),
    [
        ("popsynth_fiters", [], "popsynth_fiters"),
        ("popsynth_fitters", Unfinished, "not a list of classes"),
        ("popsynth_fitters", ["ipf"], "not a class of that hook's kind"),
        ("popsynth_fitters", [Faulty], "not a class of that hook's kind"),
        ("popsynth_fitters", [Unnamed], "Unnamed has no name"),
        ("popsynth_fitters", [Unfinished], "Unfinished has no fit"),
    ],
)
def test_an_invalid_offer_leaves_the_others(hook, returned, cause):
    registry = Registry([plugin(hook, returned), toys])
    (failure,) = (str(each) for each in registry.failures if "stranger" in str(each))
    assert cause in failure
    assert {"derive", "draw"} <= set(registry.methods(Step.hook))


def test_a_missing_method_comes_with_the_plugins_that_failed(bench):
    bench.write({"faulty": {}})
    with pytest.raises(popsynth.InputError, match="no step 'faulty'") as caught:
        bench.run(plugins=[plugin("popsynth_steps", [Faulty, None])])
    assert "stranger failed to load" in str(caught.value.warnings)


def test_two_methods_with_one_name_are_an_error():
    class Rival(Faulty):
        name = "derive"

    with pytest.raises(popsynth.RunError, match=r"'derive'.*popsynth\.verbs\.derive.* stranger"):
        Registry([plugin("popsynth_steps", [Rival])])


@pytest.mark.parametrize(
    ("fails", "message"),
    [
        (
            "prepare",
            r"'faulty' of tests\.scenario\.test_registry raised ZeroDivisionError.*, line \d+",
        ),
        ("run", r"'faulty' of tests\.scenario\.test_registry raised ZeroDivisionError"),
        ("table", "'faulty' .* did not make: promised"),
        ("file", r"'never\.txt', but did not write it"),
    ],
)
def test_a_faulty_step_is_named(bench, fails, message):
    bench.write({"faulty": {"fails": fails}})
    with pytest.raises(popsynth.RunError, match=message):
        bench.run(plugins=[plugin("popsynth_steps", [Faulty])])
    assert contents(bench.out) == {}


def test_a_method_that_raises_in_a_task_is_named():
    from popsynth.scheduler.tasks import Call, Task

    call = Call(lambda step, _: step.prepare(None), Task("a", Faulty(fails="prepare")), 0, "step")
    with pytest.raises(
        popsynth.RunError, match=r"failed on 'a'\. 'faulty' of tests\.scenario\.test_registry"
    ):
        call.solve()


def test_a_faulty_reporter_costs_only_its_section(bench):
    class Clumsy(Reporter):
        name = "clumsy"
        verb = "draw"

        def sections(self, step, context):
            raise KeyError("oops")

    bench.write(bench.draw([""]), report=True)
    result = bench.run(plugins=[toys, plugin("popsynth_reporters", [Clumsy])])
    assert "clumsy" in "".join(result.warnings)
    assert result.report.is_file()


def test_a_faulty_loader_does_not_stop_other_formats(bench):
    class Clumsy(Loader):
        name = "clumsy"

        def recognizes(self, path):
            raise KeyError("oops")

        def load(self, path, data): ...

    bench.write(bench.draw([""]))
    result = bench.run(plugins=[toys, plugin("popsynth_loaders", [Clumsy])])
    assert "clumsy" in "".join(result.warnings)
