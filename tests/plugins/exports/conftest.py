import pandas as pd
import pytest

import popsynth

HOUSEHOLDS = {
    "household_id": [2, 10, 1],
    "TAZ": ["07", "12", "07"],
    "HHT": [4, None, 1],
    "HINCP": [20000, None, 100000],
    "ADJINC": [1100000, 1100000, 1100000],
    "VEH": [0, None, 2],
    "TEN": [3, None, 1],
}
PERSONS = {
    "person_id": [5, 4, 3, 2, 1],
    "household_id": [10, 2, 1, 1, 1],
    "AGEP": [19, 70, 4, 38, 40],
    "SEX": [1, 2, 1, 2, 1],
    "ESR": [6, 6, None, 1, 1],
    "WKHP": [None, None, None, 20, 40],
    "SCHG": ["15", None, "01", None, None],
    "PINCP": [0, 20000, None, 30000, 70000],
}


@pytest.fixture
def tables():
    """A family, a pensioner and a student in a hall of residence, as the ACS codes them."""
    return {"households": pd.DataFrame(HOUSEHOLDS), "persons": pd.DataFrame(PERSONS)}


@pytest.fixture
def export(tables, tmp_path):
    """Exports `tables`, and gives the exporter's folder. `export.result` is the last result."""

    def export(format, out="out", seed=0, **options):
        step = {"format": format, "zone": "TAZ", "mapping": "acs_pums"} | options
        scenario = {"version": 1, "steps": [{"export": step}], "output": {"report": False}}
        export.result = popsynth.run(
            scenario, tmp_path / out, data=tmp_path, tables=tables, seed=seed
        )
        return tmp_path / out / options.get("folder", format)

    return export


@pytest.fixture
def faults(export, tmp_path):
    """The text of what an export refuses. It must have written nothing."""

    def faults(format, **options):
        with pytest.raises(popsynth.InputError) as raised:
            export(format, **options)
        assert not (tmp_path / "out" / format).exists()
        return str(raised.value)

    return faults
