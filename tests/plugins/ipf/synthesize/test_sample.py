"""What a sample says of itself is held against how it was joined."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popsynth
from popsynth import InputError

ONE_ZONE = {"zone": ["A"], "n": [12]}
PERSONS = {"table": "people", "household": "hh"}


def run(homes, people=None, zones=ONE_ZONE, levels=("zone",), step=(), sample=(), **keys):
    tables = {"homes": homes, "people": people, "zones": zones}
    sample = {
        "households": {"table": "homes", "id": "hh", **keys},
        **({"persons": PERSONS} if people else {}),
        **dict(sample),
    }
    step = {
        "geography": {"table": "zones", "levels": list(levels)},
        "sample": sample,
        "total": {"table": "zones", "column": "n"},
        **dict(step),
    }
    frames = {name: pd.DataFrame(each) for name, each in tables.items() if each}
    return popsynth.run({"version": 1, "steps": [{"synthesize": step}]}, tables=frames)


def rows_for(sizes):
    return {"hh": [home for home, size in enumerate(sizes) for _ in range(size)]}


SPELLINGS = st.sampled_from(["{}", "{:03}", "{:05}", "{}.0"])


@settings(max_examples=4)
@given(st.tuples(*[SPELLINGS] * 4))
def test_padding_changes_nothing(spellings):
    def spelt(index, numbers):
        return [spellings[index].format(number) for number in numbers]

    zones = {"area": spelt(0, [6, 6, 70]), "zone": spelt(0, [7, 42, 115])}
    scenario = {
        "geography": {"table": "zones", "levels": ["area", "zone"], "local_ids": ["zone"]},
        "sample": {
            "area": "area",
            "households": {"table": "homes", "id": "hh"},
            "persons": PERSONS,
        },
        "total": {"table": "totals", "column": "n"},
    }
    tables = {
        "zones": zones,
        "totals": {"area": spelt(1, [6, 6, 70]), "zone": spelt(1, [7, 42, 115]), "n": [1, 2, 3]},
        "homes": {"hh": spelt(2, [1, 20]), "area": spelt(2, [6, 70])},
        "people": {"hh": spelt(3, [1, 20, 20])},
    }
    frames = {name: pd.DataFrame(each) for name, each in tables.items()}
    result = popsynth.run({"version": 1, "steps": [{"synthesize": scenario}]}, tables=frames)
    assert not result.warnings
    assert result["persons"].zone.astype(float).value_counts().to_dict() == {7: 1, 42: 2, 115: 6}


TWO_STATES = {"hh": [1, 2, 3], "land": ["06", "06", "53"], "area": [9, 9, 9]}
ONE_STATE = {"land": [6, 6], "area": [9, 9], "zone": [1, 2], "n": [6, 6]}


def test_a_namesake_area_of_another_state_is_left_out():
    levels = ["land", "area", "zone"]
    result = run(TWO_STATES, zones=ONE_STATE, levels=levels, sample={"area": "area"})
    (warning,) = result.warnings
    assert "its land is not that of its area in zones ('53')" in warning
    assert set(result["households"].sample_id) == {"1", "2"}
    assert "source_land" not in result["households"]


def test_a_state_that_is_no_level_is_still_compared():
    result = run(TWO_STATES, zones=ONE_STATE, levels=["area", "zone"], sample={"area": "area"})
    (warning,) = result.warnings
    assert "add land to the levels" in warning


def test_a_level_column_that_never_agrees_is_kept_and_reported():
    homes, levels = TWO_STATES | {"land": ["CA"] * 3}, ["land", "area", "zone"]
    result = run(homes, zones=ONE_STATE, levels=levels, sample={"area": "area"})
    assert "'CA'" in result.warnings[0]
    assert list(result["households"].source_land) == ["CA"] * 12


def test_a_column_named_like_a_level_gets_a_free_name():
    homes = run({"hh": [1], "zone": ["port"], "source_zone": ["x"]})["households"]
    assert list(homes.iloc[0][["zone", "source_source_zone", "source_zone"]]) == ["A", "port", "x"]


WAVES = {"wave": [1, 1, 2, 2], "hh": [1, 2, 1, 2]}
WAVE_PEOPLE = {"wave": [1, 1, 1, 2, 2, 2], "hh": [1, 2, 2, 1, 1, 2], "age": [1, 2, 3, 4, 5, 6]}


@pytest.mark.parametrize(
    ("homes", "people", "where"),
    [
        (WAVES, WAVE_PEOPLE, "wave = 2"),
        ({"wave": [2, 2], "hh": [1, 2]}, WAVE_PEOPLE, None),
        ({"wave": [2021, 2021], "hh": [1, 2]}, {"wave": [2020] * 3, "hh": [1, 2, 2]}, None),
    ],
)
def test_persons_of_another_wave_are_reported(homes, people, where):
    (warning,) = run(homes, people, where=where).warnings
    assert "id: [wave, hh]" in warning


def test_a_trait_of_both_head_and_persons_is_no_wave():
    homes = {"hh": [1, 2], "age": [40, 72], "sex": [1, 2], "RT": "H"}
    people = {"hh": [1, 1, 2], "age": [40, 9, 72], "sex": [1, 2, 2], "RT": "P"}
    assert not run(homes, people).warnings


def test_an_id_of_several_columns():
    key = ["wave", "hh"]
    result = run(WAVES, WAVE_PEOPLE, id=key, sample={"persons": PERSONS | {"household": key}})
    assert not result.warnings
    people = result["persons"].merge(result["households"], on="household_id")
    ages = people.groupby("sample_id").age.agg(set).to_dict()
    assert ages == {"1/1": {1}, "1/2": {2, 3}, "2/1": {4, 5}, "2/2": {6}}
    assert result["weights"][key].to_dict("list") == WAVES


def test_the_parts_of_an_id_do_not_run_together():
    assert len(run({"a": ["x/y", "x"], "b": ["z", "y/z"]}, id=["a", "b"])["weights"]) == 2


def test_a_link_has_as_many_columns_as_the_id():
    with pytest.raises(InputError, match="as many columns"):
        run(WAVES, WAVE_PEOPLE, id=["wave", "hh"])


def test_a_repeated_id_names_the_column_that_completes_it():
    with pytest.raises(InputError, match=r"used twice.*id: \[wave, hh\]"):
        run(WAVES)


def test_one_file_with_a_row_for_each_person():
    flat = {"hh": [1, 2, 2], "line": [1, 1, 2], "age": [70, 40, 9]}
    sample = {"persons": PERSONS | {"table": "homes", "id": "line"}}
    with pytest.raises(InputError, match="'where', such as line = 1"):
        run(flat, sample=sample)
    result = run(flat, sample=sample, where="line = 1")
    assert (list(result.warnings), len(result["persons"])) == ([], 18)


def test_one_file_with_the_persons_of_two_waves():
    flat = WAVE_PEOPLE | {"line": [1, 1, 2, 1, 2, 1]}
    sample = {"persons": PERSONS | {"table": "homes"}}
    (warning,) = run(flat, sample=sample, where="line = 1 AND wave = 2").warnings
    assert "id: [wave, hh]" in warning


SIZES = [1, 2, 3, 4, 2, 1, 3, 5]


@pytest.mark.parametrize("column", ["NP", "bewohner"])
def test_a_size_that_is_not_the_number_of_person_rows(column):
    (warning,) = run({"hh": range(8), column: SIZES}, rows_for([*SIZES[:7], 2])).warnings
    assert f"{column} is not the number of persons that people has for the household 7" in warning


@pytest.mark.parametrize(
    "columns", [{"size": [min(size, 4) for size in SIZES]}, {"adults": [1, 2, 2, 2, 2, 1, 3, 2]}]
)
def test_a_capped_size_or_a_count_of_adults_is_no_fault(columns):
    assert not run({"hh": range(8), **columns}, rows_for(SIZES)).warnings


def test_persons_left_out_on_purpose_are_no_fault():
    people = rows_for(SIZES) | {"age": [30] * 20 + [5]}
    sample = {"persons": PERSONS | {"where": "age > 17"}}
    assert not run({"hh": range(8), "NP": SIZES}, people, sample=sample).warnings


@pytest.mark.parametrize("people", [None, rows_for([1, 2])])
def test_vacant_homes_are_reported_until_the_scenario_decides(people):
    homes = {"hh": range(3), "NP": [1, 2, 0]}
    (warning,) = run(homes, people, where="NP < 9").warnings
    assert "vacant" in warning
    assert "where: NP > 0" in warning
    assert not run(homes, people, where="NP >= 0").warnings


def test_group_quarters_take_their_residents_weight():
    homes = {"hh": [1, 2, 3], "w": [5, 0, 0]}
    people = {"hh": [1, 2, 3], "perwt": [5, 1, 3]}

    def with_weight(weight, column="n"):
        quarters = {"table": "homes", "id": "hh", "where": "hh > 1", "weight": weight}
        step = {"group_quarters_total": {"table": "zones", "column": column}}
        sample, zones = {"group_quarters": quarters}, ONE_ZONE | {"none": [0]}
        return run(homes, people, zones, step=step, sample=sample, where="hh = 1", weight="w")

    with pytest.raises(InputError, match=r"weighs 0 by 'w'.*perwt"):
        with_weight("w")
    assert list(with_weight("perwt")["weights"].copies) == [12, 3, 9]
    assert len(with_weight("w", "none")["households"]) == 12


def test_weights_without_an_id_come_with_their_rows():
    survey = {"sex": ["m", "f", "m"], "weight": [7, 3, 5]}
    control = {"table": "zones", "columns": {"men": "sex = 'm'"}}
    step = {"weights_only": True, "controls": {"sex": control}}
    result = run(survey, zones=ONE_ZONE | {"men": [4]}, step=step, id=None, columns=[])
    weights = result["weights"].set_index(["sex", "source_weight"]).weight.round(3)
    assert weights.to_dict() == {("m", 7): 2, ("f", 3): 8, ("m", 5): 2}
