import csv
import json
import zipfile
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

from popsynth.errors import InputError
from popsynth.tables.reading import workbooks

ROWS = [["zone", "n", "day"], ["01", 1.5, datetime(2020, 1, 13)], ["02", 3, None]]
TEXTS = {"zone": ["01", "02"], "n": ["1.5", "3"], "day": ["2020-01-13", None]}


def workbook(read, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(read.folder / "t.xlsx")
    return read.folder / "t.xlsx"


def test_a_workbook_with_notes_a_title_and_a_margin(read):
    rows = [["Homes"], [], *([None, *row] for row in ROWS)]
    table = read.file(workbook(read, notes=[["Read me"]], data=rows))
    assert read.texts(table) == TEXTS
    with pytest.raises(InputError, match="sheet data, row 4, column n: A count is not a whole"):
        table.counts("n", whole=True)


def test_one_of_several_sheets_must_be_named(read):
    path = workbook(read, First=[["a", "b"], [1, 2]], Second=ROWS)
    assert read.texts(read.file(path, sheet="second")) == TEXTS
    with pytest.raises(InputError, match=r"'First', 'Second'.*'sheet'"):
        read.file(path)
    with pytest.raises(InputError, match="Did you mean 'Second'"):
        read.file(path, sheet="Secnd")


def test_a_workbook_keeps_padded_ids_and_gives_away_rounded_ones(read):
    path = workbook(read, data=[["puma", "id"], [600, 2009000000123], [1501, 2.00900000012345e17]])
    book = openpyxl.load_workbook(path)
    book.active["A2"].number_format = book.active["A3"].number_format = "00000"
    book.save(path)
    table = read.file(path)
    assert read.texts(table)["puma"] == ["00600", "01501"]
    with pytest.raises(InputError, match="row 3, column id: A spreadsheet has rounded"):
        table.ids("id")


def test_a_damaged_or_huge_workbook_is_refused(read, monkeypatch):
    with zipfile.ZipFile(read.folder / "bad.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    with pytest.raises(InputError, match="damaged"):
        read.file(read.folder / "bad.xlsx")
    monkeypatch.setattr(workbooks, "LARGEST_WORKBOOK", 1000)
    with pytest.raises(InputError, match="past the limit"):
        read.file(workbook(read, data=ROWS))


@pytest.mark.parametrize(
    "text",
    [
        '[["zone","n","day"],\n["01","1.5","2020-01-13"],\n["02","3",null]]',
        '[{"zone": "01", "n": 1.5, "day": "2020-01-13"}, {"n": 3, "zone": "02"}]',
    ],
)
def test_json_rows_and_records(read, text):
    assert read.texts(read(text, "reply")) == TEXTS


@pytest.mark.parametrize(
    "text",
    ["{}", "[]", "[[]]", "[{}]", "[[1],", '[["a"],[[1]]]', '[["a"],["\\ud800"]]', "[" * 9999],
    ids=range(8),
)
def test_other_json_is_refused(read, text):
    assert "t.json" in read.refusal(text, "t.json")


def test_parquet_gets_the_same_cleaning(read):
    path = read.folder / "t.parquet"
    read.store.rows(
        "COPY (FROM (VALUES (' 01 ', 'nan'::DOUBLE, -666666666, [1]), ('', -2.5, 4, [2]))"
        f" AS t(\" zone \", w, n, l)) TO '{path}'"
    )
    table = read.file(path, rename={"n": "count"})
    assert read.texts(table) == {
        "zone": ["01", None],
        "w": [None, "-2.5"],
        "count": [None, "4"],
        "l": ["[1]", "[2]"],
    }
    with pytest.raises(InputError, match="row 2, column w: A count is negative"):
        table.counts("w", blank="0")


def test_odd_frames(read):
    frame = pd.DataFrame(
        {
            "mixed": [1, " a ", 2.0],
            2020: pd.array([1, None, 3], dtype="Int8"),
            "kind": pd.Categorical(["x", None, ""]),
            "coded": pd.Categorical([1, 2, None]),
            "objects": np.array([1, None, 3], dtype=object),
            "digits": ["1", "2", "3"],
            "small": np.array([0.1, np.nan, 2], dtype="float32"),
            "money": [Decimal("1.50"), None, Decimal(2)],
            "day": [date(2020, 1, 2), None, None],
            "none": [None] * 3,
            "lists": [[1], {"a": 1}, b"x"],
        },
        index=pd.Index([7, 7, 9], name="id"),
    )
    before = frame.copy()
    table = read.frame(frame)
    assert read.texts(table) == {
        "id": ["7", "7", "9"],
        "mixed": ["1", "a", "2"],
        "2020": ["1", None, "3"],
        "kind": ["x", None, None],
        "coded": ["1", "2", None],
        "objects": ["1", None, "3"],
        "digits": ["1", "2", "3"],
        "small": ["0.1", None, "2"],
        "money": ["1.50", None, "2"],
        "day": ["2020-01-02", None, None],
        "none": [None] * 3,
        "lists": ["[1]", "{'a': 1}", "x"],
    }
    assert [table.kind(name) for name in ("2020", "digits", "day")] == ["BIGINT", "VARCHAR", "DATE"]
    assert read.values(table, table.numbers("small")) == [0.1, None, 2]
    pd.testing.assert_frame_equal(frame, before)
    with pytest.raises(InputError, match="frame, row 1, column id: An id is used twice"):
        table.ids("id", unique=True)


def test_a_frame_with_repeated_or_layered_names(read):
    assert list(read.frame(pd.DataFrame([[1, 2]], columns=["a", "a"])).columns) == ["a", "a.1"]
    assert "'a.1'" in read.warned
    layered = pd.DataFrame([[1, 2]], columns=pd.MultiIndex.from_tuples([("a", "x"), ("b", "")]))
    assert list(read.frame(layered).columns) == ["a_x", "b"]
    assert list(read.frame(pd.DataFrame({"a": [1]}).set_index("a", drop=False)).columns) == ["a"]


CENSUS = (
    '"GEO_ID","NAME","E","M","MEDIAN",\n'
    '"Geography","Geographic Area Name","Estimate!!Total","Margin of Error","Median",\n'
    '"1400000US06083000101","N","1,200","(X)","250,000+",\n'
    '"1400000US06083000102","-","N","**","2,500-",\n'
    '"1400000US06083000103","Goleta","-","-666666666.0","71,488",\n'
)


def test_census_marks_are_blank_among_numbers_and_labels_among_words(read):
    table = read(CENSUS, short_geoids=True)
    assert read.texts(table) == {
        "GEO_ID": ["06083000101", "06083000102", "06083000103"],
        "NAME": ["N", "-", "Goleta"],
        "E": ["1200", None, None],
        "M": [None] * 3,
        "MEDIAN": ["250,000+", "2,500-", "71488"],
    }
    assert "read as blank ('(X)', '**', '-', '-666666666.0', 'N'; 5 cells in E, M)" in read.warned


def test_a_bound_is_known_as_one(read):
    table = read(CENSUS)
    assert "top-" not in read.warned
    assert read.values(table, table.numbers("median")) == [250_000, 2500, 71_488]
    assert read.values(table, table.censored("median")) == [1, -1, 0]
    assert "line 3, column MEDIAN: A value is top- or bottom-coded" in read.warned


@pytest.mark.parametrize(
    "sentinel", ["-666666666", "-999999999.0", '"-222,222,222"', "-8.88888888E+08"]
)
def test_a_sentinel_is_never_a_number(read, sentinel):
    table = read(f"a,b\n1,5\n2,{sentinel}\n")
    assert read.values(table, table.numbers("b")) == [5, None]
    assert "line 3" in read.warned


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("ACSST5Y2010.S1901-Data.csv", 2),
        ("ACS_16_5YR_B19001_with_ann.csv", 2),
        ("psam_h11.csv", 1),
        ("acs5.json", 1),
    ],
)
def test_census_downloads_cell_by_cell(read, shared, name, first):
    path = shared / "data/downloads" / name
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = json.load(file) if name.endswith("json") else list(csv.reader(file))
    marks = {"", None, "(X)", "N", "-666666666", "-888888888", "-888888888.0", "-222222222"}
    expected = {
        column: [None if row[at] in marks else row[at] for row in rows[first:]]
        for at, column in enumerate(rows[0])
        if column
    }
    assert read.texts(read.file(path)) == expected
