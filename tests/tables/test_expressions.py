import operator
from contextlib import closing, suppress

import duckdb
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from popsynth.errors import InputError, Located, Place
from popsynth.tables.expressions.functions import FUNCTIONS
from popsynth.tables.store import Store

PEOPLE = '''age,sex,code,job,tract,born,paid,w,"it's ""odd"""
30,Male,08,N,101.10,1990-05-01,true,1.5,1
7,female,10,4700,202.00,2013-12-31,FALSE,2,2
,MALE,,20,,,,0,3
'''


@pytest.fixture
def people(read):
    return read(PEOPLE)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("AGE >= 18", "100"),
        ("NOT age >= 18", "010"),
        ("age IS NULL -- a comment", "001"),
        ("sex = 'male'", "101"),
        ("sex NOT IN ('MALE')", "010"),
        ("sex IN ['Female', 'male']", "111"),
        ("CASE sex WHEN 'male' THEN true END", "101"),
        ("trim(sex) == 'male'", "101"),
        ("sex = 'Male' COLLATE C", "100"),
        ("sex COLLATE C IN ('MALE', 'female')", "011"),
        ("sex IS DISTINCT FROM 'Male' COLLATE C", "011"),
        ("code = 8", "100"),
        ("code = '08' OR code > 9", "110"),
        ("code BETWEEN 8 AND 9", "100"),
        ("code > age", "010"),
        ("coalesce(code, 0) < 9", "101"),
        ("job = 'N' OR job > 1000", "110"),
        ("age = '30'", "100"),
        ("age >= '8'", "100"),
        ("age LIKE '3%'", "100"),
        ("tract = 101.1", "100"),
        ("tract = '202.00'", "010"),
        ("born < '2000-1-1'", "100"),
        ("year(born) = 2013", "010"),
        ("last_day(born) = '1990-05-31'", "100"),
        ("year(coalesce(born, '2013-01-01')) = 2013", "011"),
        ("age IN (30, NULL) OR w = 1_000.5", "100"),
        ("paid", "100"),
        ("paid = 1 OR paid * 2 = 0", "110"),
        ("NOT paid", "010"),
        ("w < 'inf'::DOUBLE AND (age > 9) IS NOT TRUE", "011"),
        ('''"it's ""odd""" = 2''', "010"),
    ],
)
def test_conditions(read, people, condition, expected):
    assert read.values(people, people.condition(condition)) == [flag == "1" for flag in expected]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("code", ["08", "10", None]),
        ("code + 1", [9, 11, None]),
        ("code || '-' || tract || '-' || w", ["08-101.10-1.5", "10-202.00-2", None]),
        ("lpad(age, 3, '0')", ["030", "007", None]),
        ("printf('%03d', age)", ["030", "007", None]),
        ("CASE WHEN age > 9 THEN age ELSE 'young' END", ["30", "young", "young"]),
        ("if(age > 9, code, NULL)", ["08", None, None]),
        ("replace(replace(sex, 'Male', 'man'), 'female', 'woman')", ["man", "woman", "MALE"]),
        ("round(tract * 99999.99 * 99999.99 * 99999.99 / 1e15)", [101, 202, None]),
        ("TRY_CAST(job AS INTEGER)", [None, 4700, 20]),
        ("NULL", [None] * 3),
    ],
)
def test_values(read, people, expression, expected):
    assert read.values(people, people.value(expression)) == expected


def test_quantities(read, people):
    assert read.values(people, people.quantity("paid")) == [1, 0, None]
    assert read.values(people, people.quantity("age > 9")) == [1, 0, None]
    assert read.values(people, people.quantity("left(code, 1)")) == [0, 1, None]
    assert read.values(people, people.quantity("3 / w")) == [2, 1.5, None]
    assert "line 4: A result is not a finite number" in read.warned
    with pytest.raises(InputError, match="is not a number"):
        people.quantity("upper(sex)")


@pytest.mark.parametrize(
    ("condition", "warning"),
    [
        ("sex = 'mael'", "has 'mael' in column sex. Did you mean"),
        ("sex <> 'male' COLLATE C", "has 'male' in column sex"),
        ("age IN (7, 8) OR 9 = age", "has 8, 9 in column age. It has 7, 30."),
        ("code = '8'", "has '8' in column code. Did you mean '08'?"),
        ("sex = 1", "line 2, column sex: A value is not a number"),
    ],
)
def test_a_literal_that_matches_no_record_is_a_warning(read, people, condition, warning):
    people.condition("sex = 'FEMALE' AND code = 8 AND tract IN (202, 101.1) AND age > 99")
    assert not read.warned
    people.condition(condition)
    assert warning in read.warned


def test_a_label_that_almost_matches_is_a_warning(read):
    table = read("sex,n\nmale,1\nmale.,2\nMALE,3\n")
    assert table.count(table.condition("sex = 'male'")) == 2
    assert "also has 'male.': no match" in read.warned


def test_huge_ids_are_compared_exactly(read):
    table = read(f"id,n\n{10**22},1\n{10**22 + 1},2\n")
    assert table.count(table.condition(f"id = {10**22}")) == 1


def test_literals_are_sought_among_many_values(read):
    table = read("n,id\n" + "".join(f"{n},A{n}\n" for n in range(1500)))
    table.condition("n IN (1499, 1500) OR id IN ('a999', 'b')")
    assert "has 1500 in column n" in read.warned
    assert "has 'b' in column id" in read.warned


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("agee > 1 AND sx = 'a'", "(?s)Did you mean 'age'.*Did you mean 'sex'"),
        ("people.age > 1", "Did you mean 'age'"),
        ("sex = woman", "Text goes in 'single quotes'"),
        ("lowr(sex) = 'a'", "Did you mean 'lower'"),
        ("age", "not true or false"),
        ("age >", "is not SQL"),
        ("age => 3", "is not SQL|cannot"),
        ("sex > 1", "line 2, column sex: A value is not a number"),
        ("job::INT > 1", "fails on .*'N'"),
        ("age * 9223372036854775807 > w", "Overflow"),
        ("born = 'soon'", "fails on"),
        ("__line > 1", "no column '__line'"),
    ],
)
def test_slips_are_named(people, expression, message):
    with pytest.raises(InputError, match=message):
        people.condition(expression)


def test_a_fault_points_at_the_scenario_each_time(people):
    for line in (4, 9):
        with pytest.raises(InputError, match=f"s.yaml, line {line}"):
            people.value(Located.at("nothing + 1", Place("s.yaml", line)))


def nested(template, times, core="age"):
    for _ in range(times):
        core = template.format(core)
    return core


REFUSED = {
    "cannot call": [
        *("random()", "now()", "uuid()", "sum(age)", "count(*)", "unnest([1, 2])", "sleep_ms(1)"),
        *("current_setting('threads')", "getenv('X')", "range(10000000000)", "age.abs()"),
        "format('{:>1000000000}', 1)",
    ],
    "no column": ["current_date", "current_timestamp"],
    "cannot hold": [
        *("(SELECT 1)", "(FROM read_csv('t.csv'))", "age IN (SELECT 1)", "row_number() OVER ()"),
        *("COLUMNS(*)", "$1", "#1"),
    ],
    "cannot use": ["age::INT[100000]", "born::TIMESTAMPTZ", "sex COLLATE de"],
    "do not match": ["1) FROM t0 WHERE (1", "1); DROP TABLE t0; SELECT (1", "1), (2"],
    "not SQL": ["1; SELECT 2", "1 /*"],
    "limit of 10,000 characters": [
        *("repeat('x', 1000000000)", "repeat('x', age)", "lpad('x', 99999, 'x')"),
        *("printf('%999999999d', 1)", nested("replace({}, 'a', 'aaaaaaaaaa')", 9, "sex")),
    ],
    "limit of 150 levels": [
        nested("({})", 5000),
        "age" + " + 1" * 200,
        "age" + " + 1" * 20_000,
        "NOT " * 20_000 + "paid",
        "- " * 20_000 + "age",
    ],
    "limit of 50,000 terms": [
        nested("CASE {} WHEN 1 THEN 2 WHEN 2 THEN 3 END", 40),
        nested("nullif({}, 1)", 40),
        nested("({} BETWEEN false AND true)", 40, "paid"),
    ],
    "limit of 100,000 characters": ["1" * 100_001],
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_repeatable_row_by_row_and_small_is_refused(people, message):
    for expression in REFUSED[message]:
        with pytest.raises(InputError, match=message):
            people.value(expression)


def test_the_limits_leave_room(read, people):
    assert read.values(people, people.value("age" + " + 1" * 148))[0] == 178
    assert read.values(people, people.value(nested("coalesce({}, 0)", 140)))[0] == 30
    assert people.count(people.condition(f"age IN {tuple(range(5000))}")) == 2
    assert people.count(people.condition(" OR ".join(f"age = {n}" for n in range(300)))) == 2


def test_every_allowed_function_exists_and_is_repeatable(read):
    query = (
        "SELECT function_name, function_type, stability FROM duckdb_functions()"
        " WHERE NOT regexp_matches(parameter_types::VARCHAR, 'TIME ZONE|TZ')"
    )
    found = [row for row in read.store.rows(query) if row[0] in FUNCTIONS and row[1] != "table"]
    assert set(FUNCTIONS) - {name for name, _, _ in found} == {"coalesce", "ifnull"}
    assert {row[1:] for row in found} == {("scalar", "CONSISTENT"), ("macro", None)}


def test_a_locked_store_reaches_no_file_and_no_setting(tmp_path):
    (tmp_path / "private.csv").write_text("a\n1\n")
    with closing(Store(tmp_path / "store", None, print)) as store:
        assert store.rows(f"FROM '{tmp_path}/private.csv'") == [(1,)]
        store.lock()
        for sql in (
            f"FROM '{tmp_path}/private.csv'",
            f"FROM '{tmp_path}/store/../private.csv'",
            f"COPY (SELECT 1) TO '{tmp_path}/new.csv'",
            f"ATTACH '{tmp_path}/new.db'",
            "SET enable_external_access = true",
        ):
            with pytest.raises(duckdb.Error, match=r"Permission|locked"):
                store.rows(sql)
    assert not list(tmp_path.glob("new*"))


def test_memory_must_be_an_amount(tmp_path):
    with pytest.raises(InputError, match="'lots' is not an amount of memory"):
        Store(tmp_path, "lots", print)


OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
COMPARISONS = {"=": operator.eq, "<>": operator.ne, "<": operator.lt, ">=": operator.ge}
COLUMNS = {"age": [30, 7, None], "code": [8, 10, None], "w": [1.5, 2, 0], "job": [None, 4700, 20]}


def combined(operators, operands):
    def apply(sign, left, right):
        pairs = zip(left[1], right[1], strict=True)
        values = [None if None in pair else operators[sign](*pair) for pair in pairs]
        return f"({left[0]} {sign} {right[0]})", values

    return st.builds(apply, st.sampled_from(list(operators)), operands, operands)


TERMS = st.recursive(
    st.sampled_from(list(COLUMNS.items())) | st.integers(-2, 30).map(lambda n: (f"({n})", [n] * 3)),
    lambda terms: combined(OPERATORS, terms),
    max_leaves=4,
)


@given(combined(COMPARISONS, TERMS))
@settings(max_examples=60)
def test_arithmetic_agrees_with_python_however_a_column_is_stored(read, case):
    people, (condition, expected) = read(PEOPLE), case
    assert read.values(people, people.condition(condition)) == list(map(bool, expected))


ATOMS = [*COLUMNS, "sex", "born", "paid", "tract", "0", "1.5", "1e400", "'a'", "''", "NULL", "true"]
SHAPES = [
    *(
        f"({{}} {sign} {{}})"
        for sign in ["=", "<", "AND", "||", "/", "%", "LIKE", "IS DISTINCT FROM"]
    ),
    *(
        f"{name}({arguments})"
        for name in FUNCTIONS
        if name.isidentifier()
        for arguments in ["{}", "{}, {}"]
    ),
    *[
        "{} IN ({}, 1)",
        "CASE WHEN {} THEN {} END",
        "({})::DATE",
        "NOT {}",
        "{} {}",
        "{})",
        "({})[{}]",
    ]
    * 9,
    *["({} = {})", "({} < {})", "({} COLLATE c)", "coalesce({}, {})"] * 20,
]
EXPRESSIONS = st.recursive(
    st.sampled_from(ATOMS),
    lambda parts: st.builds(str.format, st.sampled_from(SHAPES), parts, parts),
    max_leaves=5,
)


@pytest.fixture(scope="module")
def same_people(read):
    return read(PEOPLE)


@given(EXPRESSIONS | st.text(max_size=8))
@settings(max_examples=200)
def test_any_expression_runs_or_is_refused(read, same_people, expression):
    for bind in (same_people.condition, same_people.quantity, same_people.value):
        with suppress(InputError):
            assert len(same_people.read({"result": bind(expression)})) == 3
