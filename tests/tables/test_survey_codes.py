import json

import duckdb
import pandas as pd
import pytest

import popsynth
from popsynth.microdata.labels.categories import Categories


def column(read, name, values):
    return read(f"id,{name}\n" + "".join(f"{at},{each}\n" for at, each in enumerate(values)))


def run(tmp_path, step, **tables):
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    scenario = {"version": 1, "steps": [step], "output": {"report": False}}
    return popsynth.run(scenario, tmp_path / "out", data=tmp_path, tables=frames)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        *(("HINCP", -60000), ("pincp", -19999), ("SEMP", -10001), ("VEH", -1), ("WAGP", -1)),
        *(("HHINCOME", 9999999), ("INCTOT", 9999998), ("INCWAGE", 999999), ("AGE", 999)),
    ],
)
@pytest.mark.parametrize("use", ["{}", "{} * 1", "least({}, 7)", "CAST({} AS DOUBLE)"])
def test_a_code_in_its_own_variable_is_no_amount(read, name, code, use):
    for ask in ("quantity", "value"):
        table = column(read, name, [2, code, 5])
        assert read.values(table, getattr(table, ask)(use.format(name))) == [2, None, 5]
        assert f"{code} is how" in read.warned


def test_every_format_gives_the_same_amounts(read):
    frame = pd.DataFrame({"id": [1, 2], "PINCP": [20, -19999]})
    duckdb.from_df(frame.astype(float)).write_parquet(str(read.folder / "codes.parquet"))
    for table in (
        read(json.dumps([["id", "PINCP"], ["1", "20"], ["2", "-19999"]]), "t.json"),
        read("id,PINCP\n1,000020\n2,-019999\n"),
        read.frame(frame.astype(str)),
        read.file(read.folder / "codes.parquet"),
    ):
        assert read.values(table, table.numbers("PINCP")) == [20, None]
        assert read.values(table, table.value("PINCP + 1")) == [21, None]


@pytest.mark.parametrize("code", [9999999, 999998, -19999, -9, -1])
def test_what_only_looks_like_a_code_is_kept_and_named(read, code):
    for expression in ("pay", "pay + 0"):
        table = column(read, "pay", [200, code, 500])
        assert read.values(table, table.quantity(expression)) == [200, code, 500]
        assert f"{code} looks like" in read.warned


@pytest.mark.parametrize(
    ("name", "values"),
    [("age", [40, 85, 99]), ("pay", [-2, -1, 5]), ("rent", [700, 999]), ("WKHP", [0, 40])],
)
def test_ordinary_values_draw_no_warning(read, name, values):
    table = column(read, name, values)
    assert read.values(table, table.quantity(name)) == values
    assert read.values(table, table.quantity(f"{name} * 1")) == values
    assert not read.warned


@pytest.mark.parametrize(
    ("condition", "holds", "warns"),
    [
        ("PINCP < 100", [True, True, False], True),
        ("NOT PINCP > 100", [True, True, False], True),
        ("PINCP BETWEEN -19999 AND 100", [True, True, False], True),
        ("nullif(PINCP, -19999) < 100", [True, False, False], False),
        ("WKHP < 35", [True, True, False], True),
        ("PINCP > 100", [False, False, True], False),
        ("PINCP = -19999", [False, True, False], False),
        ("AGEP >= 15 AND PINCP < 100", [True, False, False], False),
    ],
)
def test_a_comparison_warns_only_if_the_code_decides_it(read, condition, holds, warns):
    table = read("AGEP,PINCP,WKHP\n30,20,10\n6,-19999,0\n40,500,40\n")
    assert read.values(table, table.condition(condition)) == holds
    assert ("not applicable" in read.warned) == warns


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("least(a, 3)", [1, 3, None]),
        ("greatest(2, least(a, 3.5))", [2, 3.5, None]),
        ("least(coalesce(a, 0), 3)", [1, 3, 0]),
        ("greatest(b, 1 + 1)", [4, 2, 2]),
        ("least(" * 30 + "a" + ", 3)" * 30, [1, 3, None]),
    ],
)
def test_a_capped_blank_stays_blank(read, expression, values):
    table = read("a,b\n1,4\n5,2\n,1\n")
    assert read.values(table, table.value(expression)) == values
    assert not read.warned


def test_a_blank_among_columns_is_passed_over_with_a_warning(read):
    table = read("a,b\n1,4\n5,2\n,1\n")
    assert read.values(table, table.value("greatest(a, b)")) == [4, 5, 1]
    assert "passes over a blank" in read.warned


def test_a_renamed_variable_with_the_same_codes_is_read_whole(read):
    table = read("TYPE,TYPEHUGQ\n1,\n3,\n,2\n")
    assert read.texts(table) == {"TYPE": ["1", "3", "2"], "TYPEHUGQ": ["1", "3", "2"]}
    assert "one variable" in read.warned
    assert read.texts(read("ST,STATE\n47,Tennessee\n"))["STATE"] == ["Tennessee"]


@pytest.mark.parametrize(
    ("condition", "warns"),
    [("RELP = 0", True), ("RELSHIPP = 20", True), ("RELP = 0 OR RELSHIPP = 20", False)],
)
def test_one_name_of_two_is_a_warning(read, condition, warns):
    read("RELP,RELSHIPP\n0,\n,20\n").condition(condition)
    assert ("in which the variable is called" in read.warned) == warns


def test_labels_of_one_name_of_two_are_a_warning(read):
    Categories(column="JWTR").sql(read("JWTR,JWTRNS\n1,\n,11\n"))
    assert "called JWTRNS" in read.warned


def test_a_code_falls_in_no_band(read):
    table = column(read, "HHINCOME", [10, 9999999, 150000])
    bands = Categories(column="HHINCOME", breaks=[100000]).sql(table)
    assert read.values(table, bands) == ["<100000", None, "100000+"]


@pytest.mark.parametrize(("breaks", "warns"), [([15], True), ([1, 15], False)])
def test_no_commute_among_the_short_ones_is_a_warning(read, breaks, warns):
    Categories(column="JWMNP", breaks=breaks).sql(column(read, "JWMNP", [0, 5, 30]))
    assert ("not applicable" in read.warned) == warns


def test_a_sum_control_counts_real_incomes(tmp_path):
    ages = {"children": "AGEP < 15", "adults": "AGEP >= 15"}
    step = {
        "geography": {"table": "zones", "levels": ["zone"]},
        "sample": {"persons": {"table": "people"}},
        "total": {"table": "zones", "column": "persons"},
        "controls": {
            "age": {"table": "zones", "columns": ages},
            "income": {"table": "zones", "sum": "PINCP", "columns": {"income": "true"}},
        },
    }
    people = {"AGEP": [36, 6, 52, 11], "PINCP": [20000, -19999, 60000, -19999]}
    zones = [{"zone": "A", "persons": 20, "children": 10, "adults": 10, "income": 400000}]
    persons = run(tmp_path, {"synthesize": step}, people=people, zones=zones)["persons"]
    assert persons.PINCP[persons.AGEP >= 15].sum() == 400000


def test_not_applicable_neither_gives_nor_gets_and_unknown_is_filled(tmp_path):
    people = {"sex": [1] * 5, "INCTOT": [10, 30, 9999999, 9999998, None]}
    step = {"table": "people", "column": "INCTOT", "cells": ["sex"]}
    result = run(tmp_path, {"impute_values": step}, people=people)
    assert result["completed"].INCTOT.tolist() == [10, 30, 9999999, 20, 20]


def test_imputing_for_a_vacant_home_is_a_warning(tmp_path):
    homes = {"BLD": [1] * 3, "NP": [1, 2, 0], "HINCP": [10, 30, None]}
    step = {"table": "homes", "column": "HINCP", "cells": ["BLD"]}
    assert "where: NP > 0" in str(run(tmp_path, {"impute_values": step}, homes=homes).warnings)


def test_a_copy_of_bands_is_not_read_as_numbers(read):
    table = column(read, "age", ["0-17", "18+", "(X)"])
    assert read.values(table, table.value("age")) == ["0-17", "18+", "(X)"]
    assert read.warned == ""


def test_a_copy_loses_its_codes_and_only_an_amount_warns_of_its_bound(read):
    table = column(read, "AGE", [17, "90+", 999])
    assert read.values(table, table.value("AGE")) == ["17", "90+", None]
    assert "999 is how" in read.warned
    assert "top- or bottom-coded" not in read.warned
    assert read.values(table, table.numbers("AGE")) == [17, 90, None]
    assert "top- or bottom-coded" in read.warned
