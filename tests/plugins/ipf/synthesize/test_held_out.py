import pandas as pd
import pytest

from tests.plugins.ipf.synthesize.towns import add_age_by_sex, aged, tabulate


def hold_out(town):
    add_age_by_sex(town, "TRACT")
    town.step["controls"]["ages_TRACT"]["held_out"] = True
    owners = (town.true_homes.TEN == 1).groupby(town.true_homes.COUNTY).sum()
    figures = owners.rename("own").reset_index().assign(own_moe=12)
    keys = {"level": "COUNTY", "moe": "{}_moe", "treatment": "published", "held_out": True}
    town.control("tenure", figures, columns={"own": "TEN = 1"}, **keys)
    town.step["controls"] = dict(reversed(town.step["controls"].items()))


def test_it_changes_no_file_and_is_counted_from_the_agents(town, tmp_path):
    town.run(tmp_path / "plain")
    hold_out(town)
    town.run(tmp_path / "held")
    assert not (tmp_path / "plain/validation.csv").exists()
    for name in ("households.csv", "persons.csv", "weights.csv", "summary.csv"):
        assert (tmp_path / "held" / name).read_bytes() == (tmp_path / "plain" / name).read_bytes()

    def read(name):
        return pd.read_csv(tmp_path / f"held/{name}.csv", dtype={"zone": str})

    cells = read("validation")
    assert list(cells) == [*read("summary"), "moe"]
    assert (cells.difference == cells.result - cells.control).all()
    recount = tabulate(aged(read("persons")), "TRACT", "SEX", "band")
    ages = cells[cells.name == "ages_TRACT"]
    assert ages.result.tolist() == [
        recount[zone, *category.split(", ")]
        for zone, category in zip(ages.zone, ages.category, strict=True)
    ]
    assert ages.moe.isna().all()
    (tenure,) = cells[cells.name == "tenure"].itertuples()
    assert (tenure.result, tenure.moe) == ((read("households").TEN == 1).sum(), 12)


def test_weights_are_counted_too(town):
    hold_out(town)
    town.step["weights_only"] = True
    result = town.run()
    weights = result["weights"].merge(town.tables["homes"], left_on="sample_id", right_on="hh")
    owners = result["validation"].query("name == 'tenure'").result.item()
    assert owners == pytest.approx(weights.weight[weights.TEN == 1].sum())
