"""A simplified sample's bands are taken as they are by the steps after it."""

import pandas as pd

import popsynth

GEOGRAPHY = {"table": "zones", "levels": ["zone"]}
AGES = {"column": "age", "breaks": [18, 45]}
SIMPLIFY = {"simplify": {"table": "people", "order": 1, "by": {"age": AGES}}}
TABLES = {
    "zones": pd.DataFrame({"zone": ["A"], "homes": 10}),
    "people": pd.DataFrame({"age": [20, 30, 50, 60]}),
}


def run(step, **tables):
    return popsynth.run({"version": 1, "steps": [SIMPLIFY, step]}, tables=TABLES | tables)


def test_relate_shares_an_age_that_is_already_banded():
    head = {"shared": {"age": AGES | {"column": "head_age"}}}
    homes = {"sample": "heads", "total": {"table": "zones", "column": "homes"}}
    populations = {
        "homes": homes | {"roles": {"head": head}},
        "persons": {"sample": {"table": "simplified", "weight": "weight"}},
    }
    step = {"relate": {"geography": GEOGRAPHY, "populations": populations}}
    result = run(step, heads=pd.DataFrame({"head_age": [25, 70]}))
    pairs = result["persons"].merge(result["homes"], on="home_id")
    assert set(zip(pairs.head_age, pairs.age, strict=True)) == {(25, "18-44"), (70, "45+")}


def test_fit_table_matches_its_bands_to_a_margin_in_other_words():
    step = {
        "geography": GEOGRAPHY,
        "by": ["age"],
        "margins": {"ages": {"table": "ages"}},
        "start": {"table": "simplified", "column": "weight"},
        "into": "fitted",
    }
    ages = pd.DataFrame({"zone": "A", "age": ["18 to 44 years", "Over 44"], "count": [3, 7]})
    result = run({"fit_table": step}, ages=ages)
    assert result["fitted"]["count"].round(3).tolist() == [3, 7]
    assert result.warnings == []
