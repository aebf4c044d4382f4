import pandas as pd
import pytest


@pytest.mark.parametrize("marks", [{"institutional": [0, 1, 0]}, {"TYPEHUGQ": [1, 2, 1]}])
@pytest.mark.parametrize(
    ("format", "keys", "kept"),
    [("activitysim", {}, False), ("activitysim", {"institutions": True}, True)],
)
def test_a_travel_model_gets_institutions_only_if_asked(tables, export, marks, format, keys, kept):
    tables["households"] = tables["households"].assign(**marks)
    folder = export(format, **keys)
    for name in ("households.csv", "persons.csv"):
        assert set(pd.read_csv(folder / name).household_id) == ({1, 2, 10} if kept else {1, 2})
    assert ("1 unit in institutions" in " ".join(export.result.notes)) != kept
