"""Archives, the files of statistical programs, and what a failed download leaves."""

import datetime
import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from popsynth.errors import InputError
from popsynth.tables.reading import archives, narrowing

CSV = "id,puma,size,weight\n1,00600,2,1.5\n2,01501,,0.1\n"
FRAME = pd.DataFrame(
    {"id": [1.0, 2.0], "puma": ["00600", "01501"], "size": [2, None], "weight": [1.5, 0.1]}
)


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def saved(read, kind, frame=FRAME, **options):
    path = read.folder / "saved"
    getattr(pyreadstat, f"write_{kind}")(frame, str(path), **options)
    return path.read_bytes()


def workbook(*rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


def test_an_archive_is_its_one_table(read):
    others = ["README.pdf", "x-Column-Metadata.csv", "x-Table-Notes.txt", "__MACOSX/._x-Data.csv"]
    table = read(zipped({"../up/x-Data.csv": CSV} | dict.fromkeys(others, "a")), "t.zip")
    assert read.texts(table) == read.texts(read(CSV))
    assert not list(read.folder.parent.rglob("x-Data.csv"))
    assert read(zipped({"b.xlsx": workbook(["a", "b"], [1, 2])}), "t.zip").count() == 1


def test_one_of_several_members_is_named(read):
    content = zipped({"in/a.csv": CSV, "in/b.csv": b"x,y\n1,caf\xe9\n"})
    assert "'in/a.csv', 'in/b.csv'" in read.refusal(content, "t.zip")
    assert "Did you mean 'in/a.csv'" in read.refusal(content, "t.zip", member="in/a.cvs")
    assert list(read(content, "t.zip", member="B.csv").columns) == ["x", "y"]
    assert "t.zip/in/b.csv, line 2" in read.warned


def test_a_member_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(archives, "LARGEST_TABLE", 10)
    assert "past the limit" in read.refusal(zipped({"a.csv": CSV}), "t.zip")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "empty. Download"),
        (b"\n<!DOCTYPE html><title>403</title>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (zipped({"a.csv": CSV})[:60], "cut short. Download"),
        (gzip.compress(CSV.encode())[:-12], "Download"),
        (zipped({"a.zip": zipped({"a.csv": CSV})}), "archive in an archive"),
        (zipped({"a.pdf": "", "b.doc": ""}), "holds no table"),
    ],
    ids=range(7),
)
def test_what_a_failed_download_leaves(read, content, said):
    refusal = read.refusal(content)
    assert said in refusal
    assert "t.csv" in refusal


@pytest.mark.parametrize(
    ("beside", "said"), [("gone.csv.crdownload", "not finished"), ("lost.zip", "'lost.zip'")]
)
def test_a_missing_file_and_what_is_there(read, beside, said):
    (read.folder / beside).touch()
    with pytest.raises(InputError, match=said):
        read.file(read.folder / f"{beside[:4]}.csv")


def test_only_the_kept_columns_are_read(read):
    assert list(read(CSV, keep=["SIZE", "id"], rename={"id": "n"}).columns) == ["n", "size"]
    assert "none of those" in read.refusal(CSV, keep=["other"])


CELLS = st.sampled_from(["7", "07", "", '"a,b"', '"a""b"', "12", "x", '5"', '"a\nb"'])


@given(
    st.lists(st.lists(CELLS, min_size=6, max_size=6), min_size=1, max_size=3),
    st.sampled_from(["\n", "\r\n"]),
    st.integers(0, 2),
)
@settings(max_examples=20)
def test_a_wide_file_gives_the_same_cells_for_the_columns_that_are_kept(read, rows, end, last):
    lines = ["a,b,c,d,e,f,g,h", *["1,2,3,4,5,6,7,8"] * 5, *(f"1,2,{','.join(row)}" for row in rows)]
    text = end.join(lines) + end * last
    whole = read(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(narrowing, "_CHUNK", 40)
        kept = read(text, keep=["d", "h"])
    assert read.texts(kept) == {name: read.texts(whole)[name] for name in "dh"}
    assert read.lines(kept) == read.lines(whole)


def test_a_short_row_is_found_among_the_columns_that_are_not_kept(read):
    text = "a,b,c,d,e,f\n" + "1,2,3,4,5,6\n" * 200 + "1,2,3,4,5\n1,2,3,4,5,6,7\n"
    assert "line 202" in read.refusal(text, keep=["b"])


@pytest.mark.parametrize("kind", ["dta", "sav", "por", "xport"])
def test_a_statistical_file_is_read_as_its_csv(read, kind):
    clean, content = read(CSV), saved(read, kind)
    for packed in (content, gzip.compress(content), zipped({"a": content})):
        table = read(packed, "t.bin")
        assert list(table.columns.values()) == list(clean.columns.values())
        assert list(read.texts(table).values()) == list(read.texts(clean).values())
    assert read.texts(read(content, keep=["size"], rename={"size": "n"})) == {"n": ["2", None]}


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_a_statistical_file_that_is_cut_short(read, kind):
    content = saved(read, kind, pd.concat([FRAME] * 200))
    assert "Download" in read.refusal(content[: len(content) // 2])


def test_spss_labels_and_missing_ranges(read):
    content = saved(
        read,
        "sav",
        pd.DataFrame({"sex": [1, 2, 3, 9], "pay": [5, -8, -9, 0], "job": ["a", "x", "", "b"]}),
        variable_value_labels={"sex": {1: "male", 2: "female", 9: "refused"}},
        missing_ranges={"sex": [9], "pay": [{"lo": -9, "hi": -1}], "job": ["x"]},
    )
    assert read.texts(read(content, labels=["SEX"])) == {
        "sex": ["male", "female", "3", None],
        "pay": ["5", None, None, "0"],
        "job": ["a", None, None, "b"],
    }
    assert "4 cells in sex, pay, job" in read.warned
    assert read.texts(read(content, text=["sex"]))["sex"] == ["1", "2", "3", "9"]
    assert read.texts(read(content, text=["sex"], labels=True))["sex"][-1] == "refused"
    assert "no value labels for 'pay'" in read.refusal(content, labels=["pay"])


def test_statas_letters_dates_and_short_floats(read):
    frame = pd.DataFrame({"pay": [5.0, "a", None], "day": [datetime.date(2024, 1, 31)] * 3})
    content = saved(read, "dta", frame, missing_user_values={"pay": ["a"]})
    table = read(content)
    assert table.columns == {"pay": "BIGINT", "day": "DATE"}
    assert read.texts(table)["pay"] == ["5", None, None]
    assert read.texts(read(content, text=["pay"]))["pay"] == ["5", "a", None]
    old = io.BytesIO()
    FRAME.astype({"weight": "float32"}).to_stata(old, write_index=False, version=114)
    table = read(old.getvalue())
    assert read.values(table, table.numbers("weight")) == [1.5, 0.1]


def test_a_point_that_may_mean_thousands(read):
    as_text = workbook(["rent", "area"], ["1.234", 2.5], [766, 1.125])
    assert "'decimal' key" in read.refusal(as_text, "t.xlsx")
    assert read.texts(read(as_text, "t.xlsx", decimal="comma")) == {
        "rent": ["1234", "766"],
        "area": ["2.5", "1.125"],
    }
    for clear in ([1.234, 766], ["1.234", "2.5"]):
        read(workbook(["x", "y"], *([each, 1] for each in clear)), "t.xlsx")
        assert not read.warned
    read("zone\trent\na\t1.234\nb\t766\n")
    assert "not thousands" in read.warned
