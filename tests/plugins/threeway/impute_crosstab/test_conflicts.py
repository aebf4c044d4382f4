from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popsynth
from popsynth.api import CrosstabProblem
from popsynth_threeway.impute_crosstab.nearest import nearest_margins
from tests.plugins.threeway.impute_crosstab.region import (
    BY,
    MARGINS,
    PARENT,
    assert_adds_up,
    assert_margins,
    counts,
    impute,
    published,
    scenario,
    total,
    true_cells,
)

ADD_UP = PARENT | {"add_up": True}


def contradictory():
    """Tract 002 has three adult women too many in one margin."""
    tables = published()
    ac = tables["ac"]
    ac.loc[ac.eval("tract == '002' and age == 'adult' and sex == 'f'"), "count"] += 3
    return tables


def unsatisfiable():
    """Margins of 1 ask for a Latin square, and each has room, but no square avoids these cells."""
    tables = {
        name: pd.DataFrame(
            product(["z1", "z2"], "xyz", "xyz", [1]), columns=["tract", *by, "count"]
        )
        for name, by in MARGINS.items()
    }
    for rows in tables.values():
        rows.loc[rows.tract == "z2", "count"] = 0
    zeros = [dict(zip(BY, cell, strict=True)) for cell in ("xxx", "xxy", "xyx", "xyy")]
    return tables, zeros


def test_a_contradiction_is_found_by_check_with_its_zone_and_figures():
    adults = true_cells().query("tract == '002' and age == 'adult'")["count"].sum()
    with pytest.raises(popsynth.InputError) as error:
        popsynth.check(scenario(), tables=contradictory())
    assert f"zone 002: 'ab' has {adults} for age 'adult', but 'ac' has {adults + 3}" in str(
        error.value
    )


def test_margins_that_agree_but_leave_no_room_are_found_by_check():
    rows = {"ab": ["xx", "yy"], "ac": ["xx", "yy"], "bc": ["xy", "yx"]}
    tables = {
        name: pd.DataFrame(
            [["7", *pair, 4] for pair in rows[name]], columns=["tract", *by, "count"]
        )
        for name, by in MARGINS.items()
    }
    with pytest.raises(popsynth.InputError, match=r"zone 7: .* has 4 .* leave room for 0"):
        popsynth.check(scenario(parent=None), tables=tables)


def test_a_margin_inside_structural_zeros_is_found_by_check():
    zeros = [{"age": "senior", "sex": "m"}]
    with pytest.raises(popsynth.InputError, match=r"6 zones \(001.*structural zeros leave room"):
        popsynth.check(scenario(structural_zeros=zeros), tables=published())


def test_skip_leaves_the_zone_out_and_says_so():
    result = impute(contradictory(), on_conflict="skip", draws=2)
    assert_margins(result["imputed"], published(true_cells().query("tract != '002'")))
    assert "002" not in set(result["imputed_draws"].tract)
    assert result["imputed_conflicts"][["tract", "action"]].values.tolist() == [["002", "skipped"]]
    assert any("zone 002" in warning for warning in result.warnings)


def test_nearest_undoes_the_slip_and_lists_the_change():
    result = impute(contradictory(), on_conflict="nearest")
    assert_margins(result["imputed"], published())
    (change,) = result["imputed_adjustments"].itertuples()
    assert (change.tract, change.margin, change.age, change.sex) == ("002", "ac", "adult", "f")
    assert pd.isna(change.status)
    assert change.given - change.used == 3
    assert result["imputed_conflicts"].action.tolist() == ["adjusted"]


def test_without_conflicts_their_tables_are_empty():
    result = impute(published(), on_conflict="nearest")
    assert result["imputed_conflicts"].empty
    assert result["imputed_adjustments"].empty
    assert not result.warnings


def test_skipping_every_zone_is_an_error():
    tables = published()
    tables["ab"]["count"] += 1
    with pytest.raises(popsynth.InputError, match="Every zone is skipped"):
        impute(tables, on_conflict="skip")


def test_a_conflict_that_only_solving_shows():
    tables, zeros = unsatisfiable()
    keys = {"parent": None, "structural_zeros": zeros}
    assert not popsynth.check(scenario(**keys), tables=tables)
    with pytest.raises(popsynth.InputError, match=r"margins of zone z1: '\w+' has 1 .* nearest"):
        impute(tables, **keys)
    assert set(impute(tables, **keys, on_conflict="skip")["imputed"].tract) == {"z2"}
    result = impute(tables, **keys, on_conflict="nearest")
    assert set(result["imputed"].tract) == {"z1", "z2"}
    assert set(result["imputed_adjustments"].tract) == {"z1"}


def test_a_parent_that_differs_from_its_zones():
    tables = published()
    tables["counties"].loc[0, "count"] += 2
    with pytest.raises(popsynth.InputError, match=r"do not add up to parent c1: .* parent has \d+"):
        popsynth.check(scenario(parent=ADD_UP), tables=tables)

    skipped = impute(tables, parent=ADD_UP, on_conflict="skip")
    assert_margins(skipped["imputed"], tables)
    assert skipped["imputed_conflicts"].tract.tolist() == ["001", "002", "003"]
    assert set(skipped["imputed_conflicts"].action) == {"not added up"}

    nearest = impute(tables, parent=ADD_UP, on_conflict="nearest")
    assert_adds_up(nearest["imputed"], tables)
    assert nearest["imputed_adjustments"].eval("abs(used - given)").sum() == 2 * len(MARGINS)


def test_a_skipped_zone_frees_its_siblings_from_adding_up():
    result = impute(contradictory(), parent=ADD_UP, on_conflict="skip")
    assert result["imputed_conflicts"].action.tolist() == [
        "not added up",
        "skipped",
        "not added up",
    ]
    whole_county = published(true_cells().query("county == 'c2'"))
    assert_adds_up(result["imputed"], whole_county)


def test_zones_that_have_the_parents_margins_but_cannot_have_its_cells():
    """Each zone is one person, so is settled. The parent has the other four cells of the cube."""
    cube = pd.DataFrame(product("01", repeat=3), columns=BY).assign(count=1, county="c")
    even = cube[BY].astype(int).sum(axis=1) % 2 == 0
    tables = published(cube[even].assign(tract=list("wxyz"))) | {"counties": cube[~even]}
    with pytest.raises(popsynth.InputError, match="cannot add up to parent c"):
        impute(tables, parent=ADD_UP)
    assert_margins(impute(tables, parent=ADD_UP, on_conflict="skip")["imputed"], tables)
    assert_adds_up(impute(tables, parent=ADD_UP, on_conflict="nearest")["imputed"], tables)


@given(st.integers(0, 999))
def test_nearest_margins_are_as_near_as_those_of_any_table(seed):
    rng = np.random.default_rng(seed)
    given = [rng.integers(0, 3, shape) for shape in ((1, 2, 2, 1), (1, 2, 1, 2), (1, 1, 2, 2))]
    every = np.indices([3] * 8).reshape(8, -1).T.reshape(-1, 2, 2, 2)
    sums = [every.sum(axis, keepdims=True) for axis in (3, 2, 1)]

    def distance(one, other):
        return sum(abs(a - b).sum(axis=(1, 2, 3)) for a, b in zip(one, other, strict=True))

    problem = CrosstabProblem(given, np.ones((1, 2, 2, 2)), np.ones((2, 2, 2), bool))
    nearest = nearest_margins(problem, np.ones(1, bool))
    assert distance(nearest, given) == distance(sums, given).min()
    assert distance(sums, nearest).min() == 0


@settings(max_examples=6)
@given(seed=st.integers(0, 999), add_up=st.booleans())
def test_rounded_margins_give_the_margins_given_plus_the_adjustments(seed, add_up):
    cells, rng = true_cells(seed=seed), np.random.default_rng(seed)
    tables = published(cells)
    for name in MARGINS:
        tables[name]["count"] = (
            (tables[name]["count"] + rng.integers(0, 5, len(tables[name]))) // 5 * 5
        )
    result = impute(tables, on_conflict="nearest", parent=PARENT | {"add_up": add_up})
    changes = result["imputed_adjustments"].eval("count = used - given")
    for name, by in MARGINS.items():
        keys = ["tract", *by]
        used = total(pd.concat([tables[name], changes[changes.margin == name]]), keys)
        assert counts(result["imputed"], keys) == counts(used, keys)
