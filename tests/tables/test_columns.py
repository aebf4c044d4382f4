import pandas as pd
import pytest

from popsynth.errors import InputError


def column(read, *cells):
    return read("x,other\n" + "".join(f"{cell},1\n" for cell in cells))


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        ("1 -2 9223372036854775807", "BIGINT"),
        ("8 12.5 0.1", "DOUBLE"),
        ("8.0 12.25", "DOUBLE"),
        ("5350001.00 5350002.10 -0.05", "DECIMAL(18,2)"),
        ("12.50 3.1", "VARCHAR"),
        ("1 2.0", "VARCHAR"),
        ("-0.00 1.10", "VARCHAR"),
        ("007 8", "VARCHAR"),
        ("9223372036854775808 1", "VARCHAR"),
        ("0.12345678901234567890 1", "VARCHAR"),
        ("2019HU0000123 1", "VARCHAR"),
        ("inf 1.5", "VARCHAR"),
        ("1_000 1", "VARCHAR"),
        ("1e3 2E5", "VARCHAR"),
        ("N 8255", "VARCHAR"),
        ("3 4+", "VARCHAR"),
        ("NA EU", "VARCHAR"),
        ("2020-02-30", "VARCHAR"),
    ],
)
def test_typing_loses_nothing(read, cells, kind):
    table = column(read, *cells.split())
    assert table.columns["x"] == kind
    assert read.texts(table)["x"] == read.texts(table.select().stored())["x"] == cells.split()
    assert not read.warned


def test_numbers_kept_as_text_are_still_numbers(read):
    table = column(read, "007", "12.50", "1e3", "+2", ".5", "", "N")
    assert read.values(table, table.numbers("x")) == [7, 12.5, 1000, 2, 0.5, None, None]
    assert "line 8, column x: A mark stands in place of a number ('N')" in read.warned


@pytest.mark.parametrize(
    "cell", ["abc", "inf", "1_000", "0x10", "1e999", "$5", "5%", "(5)", "5-", "#DIV/0!"]
)
def test_other_text_is_not_a_number(read, cell):
    table = read(f"other,x\n1,1\n1,{cell}\n")
    with pytest.raises(InputError, match="line 3, column x: A value is not a number"):
        table.numbers("X")


def test_every_fault_of_a_count_comes_at_once(read):
    table = column(read, "1", "", "-3", "many", "1000000000000", "2.5", "-4")
    with pytest.raises(InputError) as error:
        table.counts("x", whole=True)
    assert [(fault.place.line, fault.cause) for fault in error.value.faults] == [
        (5, "A value is not a number ('many')."),
        (4, "A count is negative ('-3', '-4'; 2 rows, at lines 4, 8)."),
        (6, "A count is past the limit of 100,000,000,000 ('1000000000000')."),
        (7, "A count is not a whole number ('2.5')."),
        (3, "A count is blank."),
    ]


@pytest.mark.parametrize("blank", ["", "-", "NA"])
def test_a_blank_is_zero_only_on_request(read, blank):
    table = column(read, "1", blank)
    assert read.values(table, table.counts("x", blank="0")) == [1, 0]
    with pytest.raises(InputError, match="line 3, column x: A count is blank"):
        table.counts("x")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", ""], "line 3, column x: An id is blank"),
        (["1", "2", "1"], r"used twice \('1'; 2 rows, at lines 2, 4\)"),
        (["2009000000123", "2.009E+12"], "line 3, column x: A spreadsheet has rounded an id"),
        (["2.009E+12", "2.01E+12"], "A spreadsheet has rounded an id"),
        (["2", "01", "1"], r"differ only by leading zeros.*\('01', '1'"),
        (["1", "1.0"], "or a trailing .0"),
    ],
)
def test_faulty_ids(read, cells, message):
    with pytest.raises(InputError, match=message):
        column(read, *cells).ids("x", unique=True)


def test_an_exponent_with_all_its_digits_is_a_sound_id(read):
    table = column(read, "1e+05", "2.006000000530E+12")
    assert read.values(table, table.ids("x")) == ["100000", "2006000000530"]


def test_a_float_too_large_for_its_digits_is_no_id(read):
    table = read.frame(pd.DataFrame({"good": [2019000000123.0], "bad": [2.0**60]}))
    assert read.values(table, table.ids("good")) == ["2019000000123"]
    with pytest.raises(InputError, match="too large to hold all its digits"):
        table.ids("bad")


@pytest.mark.parametrize(
    ("ours", "theirs", "hint"),
    [
        ("00600", "600", "only by leading zeros"),
        ("600.0", "600", "only by trailing zeros"),
        ("101.1", "101.10", "only by trailing zeros"),
        ("600.0", "0600", "only by leading and trailing zeros"),
        ("a1", "A1", "only by upper and lower case"),
        ("0500000US01001", "01001", "short_geoids"),
        ("7", "8", "Add it."),
        ("100", "1", "Add it."),
    ],
)
def test_an_id_in_one_table_and_not_another(read, ours, theirs, hint):
    table, other = column(read, ours, ""), column(read, theirs, "")
    fault = table.unknown_ids("x", other, "x", "A person has no household", "Add it.")
    assert (fault.cause, fault.place.line) == (f"A person has no household ('{ours}').", 2)
    assert hint in fault.hint
    assert table.unknown_ids("x", table, "x") is None
    assert table.unknown_ids("x", other, "x", where="false") is None


def test_a_misspelt_column_gets_the_nearest_spelling(read):
    with pytest.raises(InputError, match=r"no column 'othr'\. Did you mean 'other'"):
        column(read, 1).numbers("othr")


def test_a_message_cannot_drive_the_terminal(read):
    with pytest.raises(InputError) as error:
        column(read, "\x1b[2J" + "x" * 5000).numbers("x")
    assert "\x1b" not in str(error.value)
    assert len(str(error.value)) < 500
