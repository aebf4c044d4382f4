"""Replicates, recounted from the files that they write."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import popsynth

SCENARIOS = Path(__file__).parents[2] / "scenarios"
ZONES, REPLICATES = 40, 6
HOMES = pd.DataFrame({"id": range(8), "owns": [1, 0] * 4, "cars": [0, 0, 1, 1, 1, 2, 2, 2]})
FIGURES = {"all": 1000, "own": 600, "rent": 400, "carless": 200, "two_cars": 300}
TOWNS = pd.DataFrame(FIGURES | {f"{name}_moe": 82 for name in FIGURES}, range(ZONES))
TABLES = {"homes": HOMES, "towns": TOWNS.reset_index(names="zone")}


def scenario(total=None, **tenure):
    columns = {"own": "owns = 1", "rent": "owns = 0"}
    held_out = {"held_out": True, "moe": "{}_moe"}
    step = {
        "geography": {"table": "towns", "levels": ["zone"]},
        "sample": {"households": {"table": "homes", "id": "id"}},
        "total": {"table": "towns", "column": "all"} | (total or {}),
        "controls": {
            "tenure": {"table": "towns", "columns": columns} | tenure,
            "carless": {"table": "towns", "columns": {"carless": "cars = 0"}},
            "cars": {"table": "towns", "columns": {"two_cars": "cars = 2"}} | held_out,
        },
    }
    return {"version": 1, "steps": [{"synthesize": step}]}


def recount(result, condition="owns >= 0", replicates=REPLICATES):
    homes = (result[f"replicates/{n}/households"] for n in range(1, replicates + 1))
    return np.array([np.bincount(each.query(condition).zone.astype(int)) for each in homes])


def files(folder):
    found = (each for each in folder.rglob("*") if each.is_file() and ".popsynth" not in each.parts)
    return {each.relative_to(folder).as_posix(): each.read_bytes() for each in found}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replicates")
    popsynth.run(scenario(moe="{}_moe"), folder, tables=TABLES, replicates=REPLICATES, workers=1)
    return folder


def test_600_with_a_margin_of_82_varies_by_50_and_exact_figures_do_not(out):
    result = popsynth.load(out)
    owners = recount(result, "owns == 1")
    assert owners.mean() == pytest.approx(600, abs=10)
    assert owners.std(axis=0, ddof=1).mean() == pytest.approx(48, abs=6)
    assert (recount(result) == 1000).all()
    assert (recount(result, "cars == 0") == 200).all()


@pytest.mark.parametrize("treatment", ["variance", "range", "published"])
def test_a_total_and_its_parts_both_vary_whatever_their_treatment(treatment):
    keys = {"moe": "{}_moe", "treatment": treatment}
    result = popsynth.run(scenario(keys, **keys), tables=TABLES, replicates=3, workers=1)
    for condition, figure in (("owns >= 0", 1000), ("owns == 1", 600)):
        made = recount(result, condition, 3)
        assert made.mean() == pytest.approx(figure, abs=14)
        assert made.std() == pytest.approx(50, abs=9)


def test_a_total_that_exact_figures_add_up_to_is_known():
    result = popsynth.run(scenario({"moe": "all_moe"}), tables=TABLES, replicates=1, workers=1)
    assert np.abs(recount(result, replicates=1) - 1000).max() <= 1


@pytest.mark.parametrize("treatment", ["range", "published"])
def test_a_rounded_figure_varies_within_its_range(treatment):
    rounded = scenario(rounded_to=5, treatment=treatment)
    result = popsynth.run(rounded, tables=TABLES, replicates=2, workers=1)
    owners = recount(result, "owns == 1", 2)
    assert np.abs(owners - 600).max() <= 4
    assert owners.std() > 1


def test_intervals_are_those_of_the_written_households(out):
    result = popsynth.load(out)
    for table, category, condition in (
        ("summary", "own", "owns == 1"),
        ("validation", "two_cars", "cars == 2"),
    ):
        cells = result["intervals"].query(f"table == {table!r} and category == {category!r}")
        made = recount(result, condition)
        assert (cells.control == FIGURES[category]).all()
        expected = [made.mean(0), made.std(0, ddof=1), made.min(0), made.max(0)]
        assert np.allclose(cells[["mean", "sd", "lower", "upper"]].T, expected)
    assert len(result["intervals"]) == len(result["summary"]) + len(result["validation"])
    assert (result["replicates/1/validation"].control == 300).all()
    assert "Spread over replicates" in result.report.read_text(encoding="utf-8")


def test_a_replicate_opens_as_a_run(out):
    alone = popsynth.load(out / "replicates/2")["households"]
    assert alone.equals(popsynth.load(out)["replicates/2/households"])


def test_more_replicates_resume_and_the_main_run_is_as_without_them(out, tmp_path):
    def run(replicates):
        given = scenario(moe="{}_moe")
        return popsynth.run(given, tmp_path, tables=TABLES, replicates=replicates, workers=1)

    run(1)
    assert run(2).remarks == ["Reused 2 of 3 tasks from an earlier run."]
    fewer, more = files(tmp_path), files(out)
    differing = {name for name in fewer if fewer[name] != more[name]}
    assert differing == {"intervals.csv", "manifest.json", "report.html"}
    run(0)
    assert files(tmp_path)["households.csv"] == more["households.csv"]
    assert not (tmp_path / "replicates").exists()
    assert not (tmp_path / "intervals.csv").exists()


def test_inputs_are_read_once():
    seen = []
    popsynth.run(
        SCENARIOS / "rounded/scenario.yaml", replicates=2, progress=lambda *at: seen.append(at[:2])
    )
    assert seen.count(("reading", 0)) == 1


@pytest.mark.parametrize("count", [-1, 1.5, "3", 10**6])
def test_a_bad_number_is_refused(count):
    with pytest.raises(popsynth.InputError, match="--replicates"):
        popsynth.run(scenario(), tables=TABLES, replicates=count)


def test_a_step_cannot_take_the_name_intervals():
    step = {"derive": {"table": "homes", "into": "intervals", "columns": {"one": "1"}}}
    with pytest.raises(popsynth.InputError, match="itself makes the table 'intervals'"):
        popsynth.run({"version": 1, "steps": [step]}, tables=TABLES, replicates=1)


@pytest.mark.parametrize(
    ("example", "verb", "keys"),
    [
        ("crosstab", "impute_crosstab", {"draws": 0}),
        ("crosstab", "impute_crosstab", {"draws": 0, "method": "expectation"}),
        ("missing_values", "impute_values", {"fill": "mean"}),
        ("missing_counts", "impute_counts", {}),
        ("incomes", "interpolate", {}),
        ("rounded", "fit_table", {}),
    ],
)
def test_each_replicate_takes_its_own_draw(example, verb, keys):
    given = yaml.safe_load((SCENARIOS / example / "scenario.yaml").read_text(encoding="utf-8"))
    step = next(each[verb] for each in given["steps"] if verb in each) | keys | {"into": "made"}
    given["steps"] = [{verb: step}]
    result = popsynth.run(given, data=SCENARIOS / example, replicates=2, workers=1)
    tables = [result[name] for name in ("made", "replicates/1/made", "replicates/2/made")]
    assert len({each.to_csv() for each in tables}) == 3
    assert {f"replicates/1/{name}" for name in result if "/" not in name} - set(result) == {
        "replicates/1/intervals"
    }
    if verb == "impute_crosstab":
        margins = [each.groupby([step["zone"], *step["by"][:2]])["count"].sum() for each in tables]
        assert margins[1].equals(margins[2])
        assert np.allclose(margins[0].sub(margins[1], fill_value=0), 0, atol=1e-3)


def test_tables_of_persons_agree_with_each_other_and_follow_the_households():
    homes = pd.DataFrame({"id": range(12)})
    rng, home = np.random.default_rng(0), np.repeat(range(12), [1, 2, 3] * 4)
    people = pd.DataFrame({"id": home} | {name: rng.permutation(24) % 2 for name in "ab"})
    halves = {name: {f"{name}{v}": f"{name} = {v}" for v in (0, 1)} for name in "ab"}
    towns = TABLES["towns"].assign(a0=1000, a1=1000, b0=1000, b1=1000, moe=130)
    given = scenario({"moe": "all_moe"})
    step = given["steps"][0]["synthesize"]
    step["sample"]["persons"] = {"table": "people", "household": "id"}
    step["controls"] = {
        name: {"table": "towns", "count": "persons", "moe": "moe", "columns": columns}
        for name, columns in halves.items()
    }
    tables = {"homes": homes, "people": people, "towns": towns}
    result = popsynth.run(given, tables=tables, replicates=1, workers=1)
    drawn = result["replicates/1/summary"].groupby(["name", "zone"]).control.sum()
    assert drawn["a"].equals(drawn["b"])
    assert drawn["a"].std() == pytest.approx(np.hypot(130, 130) / 1.645, rel=0.3)
    assert drawn["a"].corr(drawn["total"]) > 0.7


def test_totals_vary_but_keep_the_sum_that_an_exact_table_gives():
    given = scenario({"moe": "all_moe"}, table="counties", level="county")
    step = given["steps"][0]["synthesize"]
    step["geography"]["levels"].insert(0, "county")
    counties = pd.DataFrame({"county": [0, 1], "own": 300 * ZONES, "rent": 200 * ZONES})
    towns = TABLES["towns"].assign(county=np.arange(ZONES) % 2)
    tables = TABLES | {"towns": towns, "counties": counties}
    (made,) = recount(popsynth.run(given, tables=tables, replicates=1, workers=1), replicates=1)
    assert made.reshape(-1, 2).sum(axis=0).tolist() == [500 * ZONES] * 2
    assert made.std() == pytest.approx(50, rel=0.3)
