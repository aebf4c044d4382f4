import pandas as pd
import pytest


@pytest.mark.parametrize("none", [None, 0])
def test_weeks_are_read_from_the_variable_that_is_filled_in(export, tables, none):
    weeks = {"WKW": [1, 6, none, none, none], "WKWN": [none, none, 52, 10, none]}
    tables["persons"] = tables["persons"].assign(AGEP=40, ESR=1, WKHP=40, **weeks)
    written = pd.read_csv(export("activitysim") / "persons.csv").set_index("person_id")
    assert written.pemploy[[5, 4, 3, 2, 1]].tolist() == [1, 2, 1, 2, 1]
    assert export.result.warnings == []


def test_an_expression_builds_on_the_ready_column(export):
    folder = export("activitysim", household_columns={"income": "round(income * 0.5)"})
    assert pd.read_csv(folder / "households.csv").income.tolist() == [55000, 11000, 0]


def test_leaving_out_the_years_factor_is_a_warning(export, tables):
    tables["households"]["ADJINC"] = [1000000, 1100000, 1200000]
    export("urbansim", household_columns={"income": "coalesce(HINCP, 0)"})
    assert "leaves out ADJINC" in str(export.result.warnings)


@pytest.mark.parametrize("format", ["activitysim", "urbansim"])
def test_a_vacant_home_is_left_out(export, tables, format):
    vacant = pd.DataFrame({"household_id": [7], "TAZ": ["07"], "NP": [0]})
    tables["households"] = pd.concat([tables["households"].assign(NP=[1, 1, 3]), vacant])
    assert pd.read_csv(export(format) / "households.csv").household_id.tolist() == [1, 2, 10]
    assert "vacant" in str(export.result.warnings)


def test_a_household_without_persons_is_a_warning(export, tables):
    tables["persons"] = tables["persons"].tail(4)
    export("matsim")
    assert "has no person" in str(export.result.warnings)
