import csv
import gzip
import io
import unicodedata
from contextlib import suppress

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from popsynth.errors import InputError
from popsynth.tables import decoding
from popsynth.tables.reading import delimited, request
from popsynth.tables.writing import write_table

HEADER = "zone,name,homes,share,day\n"
BODY = (
    "01,Zoë Bay,1200,0.5,2020-01-13\n02,Le Mée,-7,1234.25,2021-12-03\n10,Old Town,,3,2020-02-29\n"
)
CLEAN = HEADER + BODY
SEMICOLONS = CLEAN.replace(",", ";")
COMMAS = SEMICOLONS.replace(".", ",")


def with_dates(*dates):
    text = CLEAN
    for old, new in zip(["2020-01-13", "2021-12-03", "2020-02-29"], dates, strict=True):
        text = text.replace(old, new)
    return text


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.strip(),
    "dos end of file": CLEAN + "\x1a",
    "semicolons": SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "decimal commas": COMMAS,
    "thousands points": COMMAS.replace("1234", "1.234").replace("1200", "1.200"),
    "thousands spaces": COMMAS.replace("1234", "1\u00a0234").replace("1200", "1 200"),
    "thousands commas": CLEAN.replace("1234.25", '"1,234.25"').replace("1200", '"1,200"'),
    "exponents": CLEAN.replace("1234.25", "1.23425E+03").replace("1200", "1.2e+03"),
    "minus sign": CLEAN.replace("-7", "\u22127"),
    "not available": CLEAN.replace(",,", ",NA,"),
    "title": "Homes by zone\n\n" + CLEAN,
    "padded titles": "Homes, by zone\nExported:,2024-01-02,,,\n,,,,\n" + CLEAN,
    "quote in title": 'Pipes of 5" or more\n' + CLEAN,
    "group names": "Place,,Counts,,\n" + CLEAN,
    "comments": "# a,b,c,d,e\n" + HEADER + '# one, "two\n' + BODY + "# end,,,,\n",
    "footnote": CLEAN + "\nSource: the census,,,,\nRounded\n",
    "empty rows": HEADER + "\n  \n,,,,\n" + BODY + "\n\n",
    "empty lines at the end": CLEAN + "\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "comma after the header": HEADER.replace("\n", ",\n") + BODY,
    "comma after each row": HEADER + BODY.replace("\n", ",\n"),
    "stray spaces": CLEAN.replace(",", " , "),
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "padded quotes": "".join(
        '"' + row.replace(",", '" , "') + '" \n' for row in CLEAN.splitlines()
    ),
    "day first": with_dates("13/01/2020", "03/12/2021", "29/02/2020"),
    "month first": with_dates("1/13/2020", "12/3/2021", "2/29/2020"),
    "dotted dates": with_dates("13.01.2020", "03.12.2021", "29.02.2020"),
    "named months": with_dates("13 Jan 2020", '"December 3, 2021"', "2020/2/29"),
}


def written(table, path):
    write_table(table, path)
    return path.read_bytes(), table.columns


@pytest.mark.parametrize("form", FORMS)
def test_a_dirty_file_gives_the_bytes_of_the_clean_one(read, form):
    out = read.store.folder.with_name("out.csv")
    assert written(read(FORMS[form]), out) == written(read(CLEAN), out)


def test_the_clean_file_is_read_as_typed_and_in_silence(read):
    table = read(CLEAN)
    assert list(table.columns.values()) == ["VARCHAR", "VARCHAR", "BIGINT", "DOUBLE", "DATE"]
    assert read.texts(table)["zone"] == ["01", "02", "10"]
    assert read.texts(table)["share"] == ["0.5", "1234.25", "3"]
    assert not read.warned


def test_a_regular_file_takes_the_fast_way(read, monkeypatch):
    monkeypatch.delattr(delimited, "spool")
    for form in ("byte-order mark", "gzip", "windows line ends", "title", "quotes"):
        assert read(FORMS[form]).count() == 3
    assert read(CLEAN + "\n\n", comment="#").count() == 3


def test_names_match_in_any_case_and_spacing(read):
    assert read(" Zone\u00a0 ID ,n\n1,2\n").column("zone id") == "Zone ID"


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("a,b\n1,2\n3,4\n", [2, 3]),
        ("title\n\na,b\n1,2\n3,4\n\n", [4, 5]),
        ('a,b\n\n1,"x\ny"\n# note\n3,4\r\n,\n5,6', [3, 6, 8]),
        ("a,b\n" + "1,2\n" * 200 + "\n3,4\n", [*range(2, 202), 203]),
        ('"a\n1,2\nz",b\n1,2\n', [4]),
    ],
)
def test_each_row_knows_its_line(read, text, lines):
    assert read.lines(read(text)) == lines


@pytest.mark.parametrize("late", ["2019HU0000123", "007", "1.5", "9" * 25, "1_000", "0x10"])
def test_a_column_may_change_its_type_after_100000_rows(read, late):
    table = read("id,n\n" + "12,1\n" * 100_001 + f"{late},1\n")
    assert read.values(table.select(where="__line > 100001"), table.text("id")) == ["12", late]
    assert table.columns["n"] == "BIGINT"


def test_a_path_is_not_a_pattern(read):
    read("a,b\nwrong,file\n", "k=v/t1.csv")
    assert read.texts(read("a,b\n1,2\n", "k=v/t[1].csv")) == {"a": ["1"], "b": ["2"]}


def test_nothing_is_written_beside_the_file(read):
    read(FORMS["utf-16"], "alone/t.csv")
    assert [path.name for path in (read.folder / "alone").iterdir()] == ["t.csv"]
    assert not list(read.store.folder.rglob("*.csv"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "The table is empty"),
        ("1,2\n3,4\n", "line 1: The first row holds only numbers"),
        ("a,b,c\n1,2,3\n4,5\n", "line 3: This row does not fit the header: it has 2 cells"),
        ("a,b\n1,2\n3,4\n5,6,7\n", "line 4: This row does not fit"),
        ("a,b\n1,2,3\n4,5,6\n7,8,9\n", "line 2: This row does not fit"),
        ('a,b\n1,"x\n2,y\n', "line 2: A quote in this row is not closed"),
        ('a,b\n1,"x\n2,"y\n', "line 2: A quote in this row is not closed"),
        ("a,b\né,1\n".encode() + b"\xe9,2\n", "line 3: This line is not UTF-8.*'encoding'"),
        ("a;b\nx;1.234\n", "line 2, column b: It is unclear whether '1.234'.*'decimal'"),
        ("a\tb\nx\t1,234\n", "unclear whether '1,234'"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or password-protected Excel"),
        (gzip.compress(CLEAN.encode())[:-9], "cannot be read"),
        ("a,b\n" + "x" * 1_000_001, "line 2: This line is past the limit"),
        ("a," * 10_001 + "\n", "past the limit of 10,000 columns"),
    ],
    ids=range(14),
)
def test_a_file_that_cannot_be_trusted_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_size_limits_hold(read, monkeypatch):
    monkeypatch.setattr(request, "MOST_CELLS", 100)
    assert "limit of 100 cells" in read.refusal("a,b\n" + "1,2\n" * 60)
    assert "limit of 100 cells" in read.refusal("a,b\n\n" + "1,2\n" * 60)
    (read.folder / "bomb").write_bytes(gzip.compress(b" " * 2_000_000))
    with pytest.raises(InputError, match="limit of 1,000,000 bytes"):
        decoding.read_text(read.folder / "bomb")


@pytest.mark.parametrize(
    ("content", "warning", "options", "settled"),
    [
        ("a,b\nŁódź,1\n".encode("cp1250"), "'encoding'", {"encoding": "cp1250"}, ["Łódź"]),
        ('a,b\n"1,234",x\n', "'decimal'", {"decimal": "comma"}, ["1.234"]),
        ('a,b\n"1,2",x\n', "'text'", {"text": ["a"]}, ["1,2"]),
        ("a,b\n01/02/2024,1\n", "'dates'", {"dates": "day_first"}, ["2024-02-01"]),
        ("a,b\n01/02/2024,1\n", "'dates'", {"dates": "month_first"}, ["2024-01-02"]),
        ("a,b\n1,2\n#3,4\n", "comment: '#'", {"comment": "#"}, ["1"]),
        ("a,b\n1,2\nTotal,2\n", "skip: [3]", {"skip": [3]}, ["1"]),
        ("a,b\nkg,m\n1,2\n3,4\n", "skip: [2]", {"skip": [2]}, ["1", "3"]),
        ("By:,Ann\na,b,c\nx,y,z\n", "header: 2", {"header": 2}, ["x"]),
        ("a,b\n,-\n1,2\n3,4\n", "skip: [2]", {"skip": [2]}, ["1", "3"]),
        ("a,b\nNA,1\n", "'text'", {"text": ["a"]}, ["NA"]),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(read, content, warning, options, settled):
    read(content)
    assert warning in read.warned
    assert read.texts(read(content, **options))["a"] == settled
    assert not read.warned


def test_options_override_what_is_found(read):
    assert read.texts(read("a;b\n1.234;1\n", decimal="comma"))["a"] == ["1234"]
    assert read.texts(read("a;b\n1.234;1\n", decimal="point"))["a"] == ["1.234"]
    assert read.texts(read("x,y\n2010,2020\n1,2\n", header=2)) == {"2010": ["1"], "2020": ["2"]}
    assert read.texts(read("a  b\n1   2\n", separator=" ")) == {"a": ["1"], "b": ["2"]}


def test_a_comment_character_works_anywhere_outside_quotes(read):
    table = read('a,b # names\n1,"x#y" # why\n#2,z\n3,"p\n#q"#\n', comment="#")
    assert read.texts(table) == {"a": ["1", "3"], "b": ["x#y", "p\n#q"]}


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("# homes,zone\n5,1\n6,2\n", ["# homes", "zone"]),
        (",x\n0,5\n1,6\n", ["column_1", "x"]),
        (",Counts\nsex,n\nmale,5\nfemale,6\n", ["sex", "n"]),
        ("zone,2010,2020\n1,5,6\n", ["zone", "2010", "2020"]),
        ("a,b,\n1,2,note\n3,4,note\n", ["a", "b", "column_3"]),
        ("a,b,c,d\n1,,,\n2,,,\n", ["a", "b", "c", "d"]),
        ("name\nAnn\nBo; Cy\nDi\n", ["name"]),
        ("a,A,a,__line\n1,2,3,4\n", ["a", "A.1", "a.2", "_line"]),
    ],
)
def test_odd_headers(read, text, names):
    assert list(read(text).columns) == names


def test_drop_rename_text_and_missing(read):
    options = {"drop": ["B", "gone"], "rename": {"a": "b", "C": "code"}, "text": ["code"]}
    table = read("a,b,c,d\n-9,2,3,?\n4,5,6,7\n", missing=["-9", "?"], **options)
    assert table.columns == {"b": "BIGINT", "code": "VARCHAR", "d": "BIGINT"}
    assert read.texts(table) == {"b": [None, "4"], "code": ["3", "6"], "d": [None, "7"]}
    assert "no column 'gone'" in read.warned
    assert "column 'b' already" in read.refusal("a,b\n1,2\n", rename={"a": "b"})
    twins = read("a,b\n1,2\n", rename={"a": "B"})
    assert [read.texts(twins)[twins.column(name)] for name in ("B", "b")] == [["1"], ["2"]]


CELLS = st.one_of(
    st.integers(-(10**6), 10**20).map(str),
    st.from_regex(r"-?[0-9]{1,4}\.[0-9]{1,2}", fullmatch=True),
    st.from_regex(r"[a-dé]([a-d,;\"'\n\t #]{0,4}[a-d])?", fullmatch=True),
    st.sampled_from(["", "007", "1e3", "inf", "1_000", "+5", "N", "65+"]),
)


@given(
    rows=st.lists(st.tuples(st.integers(0, 99).map(str), CELLS, CELLS), min_size=1, max_size=5),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "A title\n\n"]),
)
@settings(max_examples=80)
def test_any_table_comes_back_as_typed(read, rows, separator, encoding, line_end, quoting, title):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerows([("id", "x", "y"), *rows])
    table = read((title + text.getvalue()).encode(encoding))
    typed = [[cell or None for cell in column] for column in zip(*rows, strict=True)]
    assert read.texts(table) == dict(zip(["id", "x", "y"], typed, strict=True))


PIECES = [*'ab1,,,;\t\n\n\r"#.- \0\x01[]{}é', "1,234", "NA", "sep=", "GEO_ID", "1/2/2020"]


@given(st.binary(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
@example(b"PK\x03\x04")
@example(b"PAR1\x15")
@example('sep="\na,b')
@settings(max_examples=150)
def test_any_bytes_give_a_table_or_our_error(read, content):
    with suppress(InputError):
        table = read(content)
        lines = read.lines(table)
        assert table.columns
        assert lines == sorted(set(lines))


def test_a_long_column_of_distinct_cells_is_judged_by_all_of_them(read):
    rows = "".join(f"{row}.5,{row}.5,a\n" for row in range(25_000))
    table = read(f"x,y,kind\n{rows}7.25,7.250,a\n")
    assert table.columns == {"x": "DOUBLE", "y": "VARCHAR", "kind": "VARCHAR"}
