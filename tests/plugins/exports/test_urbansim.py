import pandas as pd


def test_the_two_tables(export):
    folder = export("urbansim")
    households = pd.read_csv(folder / "households.csv", dtype={"zone_id": str})
    assert households.to_dict("list") == {
        "household_id": [1, 2, 10],
        "building_id": [-1, -1, -1],
        "zone_id": ["07", "07", "12"],
        "income": [110000, 22000, 0],
        "cars": [2, 0, 0],
        "tenure": [1, 2, 0],
        "persons": [3, 1, 1],
        "workers": [2, 0, 0],
        "children": [1, 0, 0],
    }
    assert pd.read_csv(folder / "persons.csv").to_dict("list") == {
        "person_id": [1, 2, 3, 4, 5],
        "household_id": [1, 1, 1, 2, 10],
        "age": [40, 38, 4, 70, 19],
        "sex": [1, 2, 1, 2, 1],
        "worker": [1, 1, 0, 0, 0],
    }


def test_households_alone_under_another_name(export, tables):
    tables["priced"] = tables.pop("households").assign(NP=[1, 1, 3], drawn=[1.5, 2.5, None])
    own = {"income": "coalesce(drawn, 9)", "cars": None, "raw": "drawn"}
    folder = export("urbansim", households="priced", persons=None, household_columns=own)
    households = pd.read_csv(folder / "households.csv")
    assert [file.name for file in folder.iterdir()] == ["households.csv"]
    assert households["persons"].tolist() == [3, 1, 1]
    assert households["income"].tolist() == [9, 1.5, 2.5]
    assert "cars" not in households
    assert "'raw' has a blank" in export.result.warnings[0]


def test_a_blank_income_is_refused(faults):
    own = {"income": "HINCP"}
    assert "needs 'income' to be filled in" in faults("urbansim", household_columns=own)
