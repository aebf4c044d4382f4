import csv
from pathlib import PurePosixPath, PureWindowsPath

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popsynth
from popsynth.api import Step, hookimpl
from popsynth.folder.names import flaw
from tests.scheduler import toys
from tests.scheduler.bench import contents, posix_only

BAD = [
    "../up",
    "a/../../up",
    "..\\up",
    "C:up",
    "a*b",
    "a\nb",
    "NUL",
    "sub/com1.x",
    "sub./a",
    "a//b",
]


@pytest.mark.parametrize("name", [*BAD, ".POPSYNTH/a", "x" * 300])
def test_check_finds_a_bad_table_name(bench, name):
    bench.write(bench.draw([""], into=name))
    with pytest.raises(popsynth.InputError, match="The output") as caught:
        popsynth.check(bench.file, plugins=[toys])
    assert caught.value.faults[0].place.line


@pytest.mark.parametrize(
    "names",
    [["../up"], ["{folder}/up"], ["A", "a"], ["é", "e\u0301"], ["a", "a/b"], ["manifest.json"]],
)
def test_a_step_cannot_write_a_bad_file(bench, names):
    bench.write({"write": {"files": {name.format(folder=bench.folder): "x" for name in names}}})
    before = contents(bench.folder)
    with pytest.raises(popsynth.InputError, match="The output"):
        bench.run()
    assert contents(bench.folder) == before


def test_check_finds_tables_that_differ_only_by_case(bench):
    bench.write(bench.draw([""], into="homes"), bench.draw([""], into="Homes"))
    with pytest.raises(popsynth.InputError, match="one file on Windows"):
        popsynth.check(bench.file, plugins=[toys])


@settings(max_examples=300)
@given(st.lists(st.sampled_from(["a", ".", "..", "/", "\\", "C:", " ", "é"])).map("".join))
def test_an_accepted_name_stays_inside_on_every_system(name):
    if flaw(name) is None:
        for path in (PurePosixPath(name), PureWindowsPath(name)):
            assert not path.anchor and ".." not in path.parts and path.as_posix() == name


@pytest.mark.parametrize("name", ["homes.csv", "matsim/population.xml.gz", "ménages 1", "console"])
def test_ordinary_names_pass(name):
    assert flaw(name, ["matsim/households.xml.gz", "homes.csv.gz"]) is None


@posix_only
@pytest.mark.parametrize(
    ("link", "target"),
    [
        ("sub", "."),
        ("sub/a", "kept"),
        ("sub/a", "absent"),
        (".popsynth", "."),
        (".popsynth/tasks", "."),
    ],
)
def test_a_link_in_the_run_folder_is_not_followed(bench, link, target):
    outside = bench.folder / "outside"
    outside.mkdir()
    (outside / "kept").write_text("mine")
    (bench.out / link).parent.mkdir(parents=True)
    (bench.out / link).symlink_to(outside / target)
    bench.write(bench.draw([""]), {"write": {"files": {"sub/a": "x"}}})
    with pytest.raises(popsynth.InputError, match="did not write"):
        bench.run()
    assert [path.name for path in outside.iterdir()] == ["kept"]
    assert contents(outside) == {"kept": b"mine"}


@posix_only
def test_the_run_folder_itself_may_be_a_link(bench):
    (bench.folder / "real").mkdir()
    bench.out.symlink_to(bench.folder / "real")
    bench.write(bench.draw([""]))
    bench.run()
    assert contents(bench.folder / "real") == bench.unbroken()


FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "'=1"]
SHEET = pd.DataFrame({"=HEAD()": [*FORMULAS, "-5", "plain"], "number": range(-4, 4)})


class Sheet(Step):
    name = "sheet"

    def prepare(self, context):
        return None

    def run(self, plan, context):
        context.add("sheet", SHEET, spreadsheet=True)
        context.add("data", SHEET)


class Plugin:
    @hookimpl
    def popsynth_steps(self):
        return [Sheet]


def test_formulas_stay_text(bench):
    def first_column(name):
        with (bench.out / name).open(newline="", encoding="utf-8") as file:
            return [row[0] for row in csv.reader(file)]

    bench.write({"sheet": {}})
    result = bench.run(plugins=[Plugin()])
    guarded = [f"'{text}" for text in ["=HEAD()", *FORMULAS]]
    assert first_column("sheet.csv") == [*guarded, "-5", "plain"]
    assert first_column("data.csv") == ["=HEAD()", *SHEET["=HEAD()"]]
    assert result["sheet"].equals(SHEET)
