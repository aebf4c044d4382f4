"""Ids that look like an unbroken run are checked like any others."""

import pandas as pd
import pytest


@pytest.fixture(autouse=True)
def _unbroken(tables):
    for table in tables.values():
        table["household_id"] = table["household_id"].replace(10, 3)


def test_persons_are_numbered_within_their_households(export):
    persons = pd.read_csv(export("activitysim") / "persons.csv")
    assert persons["household_id"].tolist() == [1, 1, 1, 2, 3]
    assert persons["PNUM"].tolist() == [1, 2, 3, 1, 1]


@pytest.mark.parametrize(
    ("table", "column", "values", "message"),
    [
        ("households", "household_id", [1, 3, 1], "each 'household_id' once only"),
        ("persons", "person_id", [5, 4, 4, 2, 1], "each 'person_id' once only"),
        ("persons", "household_id", [3, 2, 1, 1, 4], "household is not in households ('4')"),
        ("persons", "household_id", [3, 3, 1, 1, 1], "a person in every household ('2')"),
    ],
)
def test_faults_among_them(faults, tables, table, column, values, message):
    tables[table][column] = values
    assert message in faults("activitysim")
