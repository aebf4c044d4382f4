"""Translated expressions against pandas itself, on data with missing values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import popsynth
from popsynth_populationsim.project.expressions import translate
from popsynth_populationsim.project.expressions.terms import Untranslatable

ROWS = 60
rng = np.random.default_rng(0)
GENERATED = pd.DataFrame(
    {
        "NP": rng.integers(0, 5, ROWS),
        "TEN": rng.choice([1, 2, 3, np.nan], ROWS),
        "INC": rng.choice([-2.5, 0, 0.5, 3, np.nan], ROWS),
        "order": rng.choice([1, 2, np.nan], ROWS),
        "my col": rng.choice([0, 3, np.nan], ROWS),
        "MODE": rng.choice(["car", "Car", "bus", "it's", "a<>b", None], ROWS),
        "FLAG": rng.choice([True, False], ROWS),
    }
)


@pytest.fixture(scope="module")
def agree(tmp_path_factory):
    """Reads one file with pandas and with popsynth, and compares what each makes of expressions."""
    file = tmp_path_factory.mktemp("seed") / "households.csv"
    GENERATED.to_csv(file, index=False)
    scope = {"households": pd.read_csv(file), "np": np, "pd": pd}

    def compare(expressions, as_python=lambda text: text):
        expressions = list(expressions)
        translations = [translate(expression, "households") for expression in expressions]
        columns = {f"v{index}": each.sql for index, each in enumerate(translations)}
        derive = {"table": "seed", "into": "made", "columns": columns, "write": True}
        scenario = {"version": 1, "tables": {"seed": str(file)}, "steps": [{"derive": derive}]}
        made = popsynth.run(scenario)["made"]
        for name, expression, each in zip(columns, expressions, translations, strict=True):
            expected = pd.Series(eval(as_python(expression), scope), index=range(ROWS))
            found = made[name].astype("Float64").to_numpy(float, na_value=np.nan)
            found = np.nan_to_num(found) if each.is_condition else found
            # `derive` blanks a result that is infinite.
            expected = expected.astype(float).replace([np.inf, -np.inf], np.nan)
            np.testing.assert_allclose(found, expected, err_msg=expression)

    return compare


def shaped(template, *parts):
    return st.builds(template.format, *parts)


columns = st.sampled_from(
    [
        "households.NP",
        "households.TEN",
        "households.INC",
        "households.order",
        "households['my col']",
    ]
)
numbers = st.sampled_from(["0", "1", "3", "-1", "-2.5", ".5", "2e0"])
constants = numbers | st.sampled_from(["np.inf", "-np.inf", "np.nan"])
words = st.sampled_from(["'car'", "'Car'", '"bus"', '"it\'s"', "'tram'"])
comparisons = st.sampled_from(["==", "!=", "<", "<=", ">", ">="])
values = st.recursive(
    columns,
    lambda inner: st.one_of(
        shaped("({} {} {})", inner, st.sampled_from("+-*/"), inner | constants),
        shaped("({} - {})", numbers, inner),
        shaped("({} // 2)", columns),
        shaped("(-{})", inner),
        shaped("{}.abs()", inner),
        shaped("{}.fillna({})", inner, numbers),
    ),
    max_leaves=3,
)
tests = st.one_of(
    shaped("({} {} {})", values, comparisons, values | constants),
    shaped("({} {} {})", constants, comparisons, values),
    shaped("{}.isin([{}])", columns, st.lists(constants, max_size=3).map(", ".join)),
    shaped("{}.{}()", values, st.sampled_from(["isna", "notna", "isnull", "notnull"])),
    shaped("{}.between({}, {})", values, constants, constants),
    shaped("(households.MODE {} {})", st.sampled_from(["==", "!="]), words),
    shaped("households.MODE.isin([{}])", st.lists(words, max_size=2).map(", ".join)),
    st.sampled_from(["households.MODE.isna()", "(households.FLAG == True)"]),
)
conditions = st.recursive(
    tests,
    lambda inner: st.one_of(
        shaped("({} {} {})", inner, st.sampled_from(["&", "|", "+", "*", "==", "!="]), inner),
        shaped("({} & {} | {})", inner, inner, inner),
        shaped("(~{})", inner),
    ),
    max_leaves=4,
)
amounts = values | shaped("{} * {}", conditions, values)
amounts |= shaped("np.where({}, {}, {})", conditions, values, numbers)


@settings(max_examples=12, phases=[Phase.generate])
@given(st.lists(conditions | amounts, min_size=8, max_size=8))
def test_any_expression_agrees_with_pandas(agree, expressions):
    agree(expressions)


def test_the_forms_in_agencies_projects(agree):
    agree(
        [
            "(households.NP > 0) & (households.NP < np.inf)",
            "(households.INC > -999999999) & (households.INC <= 0.5)",
            "(households.TEN == 1) | (households.TEN == 2)",
            "households.TEN != 3",
            "households.TEN.isin([1, 2])",
            "~households.TEN.isin([1, 2])",
            "~(households.TEN > 1)",
            "~households.MODE.isna() & (households.MODE == 'car')",
            "households['TEN'] == 1",
            "households.FLAG & ~pd.isna(households.TEN)",
            "(households.NP > 1).astype(int) + (households.TEN > 1).astype(int)",
            "households.INC",
            "1",
        ]
    )


def test_everyday_methods(agree):
    agree(
        f"households.{each}"
        for each in (
            "TEN.isin(range(1, 3))",
            "INC.isin(list(range(-3, 9, 3)))",
            "NP.isin(np.arange(2))",
            "INC.clip(upper=1)",
            "INC.clip(-1, households.TEN)",
            "TEN.between(1, 3, inclusive='right')",
            "TEN.ne(3) ^ households.INC.ge(0)",
            "INC % 2 + households.TEN**2 - households.NP.mod(-3)",
            "INC.fillna(value=0).astype('int64')",
            "INC.astype(bool)",
            "INC.round()",
            "INC.where(households.TEN > 1, 7)",
            "INC.mask(households.TEN > 1)",
            "TEN.map({1: 5, 3: 0.5})",
            "TEN.replace({1: 5, np.nan: 2})",
            "TEN.replace(3, 0).values < float('inf')",
            "loc[:, 'NP'].astype(str).str.zfill(2) == '03'",
            "MODE.map({'car': 1, 'bus': 2})",
            "MODE.between('b', 'd')",
        )
    )


def test_everyday_functions(agree):
    agree(
        [
            "np.minimum(households.TEN, households.INC)",
            "np.maximum(households.INC, 0)",
            "np.clip(households.NP, None, 2)",
            "np.floor(households.INC) + np.ceil(households.INC)",
            "np.logical_and(households.TEN, np.logical_not(households.NP > 2))",
            "np.isin(households.NP, (1, 2)) | ~np.isfinite(households.INC)",
            "np.where(households.NP, 1, 2)",
            "pd.to_numeric(households.MODE, errors='coerce').isna()",
            "households[['TEN', 'INC']].sum(axis=1)",
        ]
    )


def test_string_methods(agree):
    tests = (
        *("startswith('c')", "startswith(('b', 'C'))", "endswith('s', na=True)", "len() == 3"),
        *("contains('a.')", "contains('<>', regex=False)", "contains('CAR', case=False)"),
        *("match('a|b')", "fullmatch('.u.')", "upper() == 'CAR'", "lower().isin(['car'])"),
        *("slice(1, 3) == 'ar'", "get(0) == 'C'", "strip() != 'bus'"),
    )
    slices = ("[:2] == 'ca'", "[1:] == 'ar'", "[-2:] == 'us'", "[1:-1] == 'a'", "[-3:-1] == 'bu'")
    slices += ("[-1] == 's'", "[3].isna()", "[-4].isna()", "[0].isin(['c', 'b'])")
    agree([f"~(households.MODE.str.{each})" for each in tests])
    agree([f"households.MODE.str{each}" for each in slices])


def test_python_2s_unequal_sign_is_kept_inside_text(agree):
    expressions = ["households.TEN <> 3", "households.MODE <> 'a<>b'"]
    agree(expressions, lambda text: text.replace(" <> ", " != "))


@pytest.mark.parametrize(
    ("expression", "said"),
    [
        ("__import__('os').getcwd()", "cannot be translated"),
        ("pd.read_csv('other.csv')", "cannot be translated"),
        ("households.to_csv('copy.csv')", "cannot be translated"),
        ("households.NP.apply(lambda x: x)", "cannot be translated"),
        ("[x for x in households.NP]", "cannot be translated"),
        ("households.NP.isin(households.TEN)", "cannot be translated"),
        ("households.NP > 1 & households.NP < 3", "parentheses"),
        ("(households.NP > 1) and (households.NP < 3)", "parentheses"),
        ("households.NP == 1 & (households.TEN == 1)", "parentheses"),
        ("NP == 1", "households.NP"),
        ("persons.AGEP > 1", "seed_table is 'households'"),
        ("households.NP = 1", "is not Python"),
        ("households.NP.isin(range(1, 5, 0))", "cannot be translated"),
        ("households.NP.clip(most=1)", "cannot be translated"),
        ("households.NP" + ".clip(0, 9)" * 30, "In SQL"),
        ("~" * 500 + "households.FLAG", "deeper than"),
        ("households.NP" + " " * 30_000, "longer than"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals_say_why(expression, said):
    with pytest.raises(Untranslatable) as raised:
        translate(expression, "households")
    assert said in f"{raised.value} {raised.value.hint}"


def test_quotes_stay_in_their_name_or_text():
    assert translate("""households['a" OR "b'] == "x' OR 'y" """, "households").sql == (
        """"a"" OR ""b" = 'x'' OR ''y' COLLATE C"""
    )


PIECES = (
    "households .NP ['A'] np pd .inf .isin .where .fillna ( ) [ ] , 1 1e999 'a' None ~ - & == <>"
    " .str .clip .map .get { } : range"
)


@settings(max_examples=300)
@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES.split()), max_size=8).map("".join))
def test_any_text_is_translated_or_refused(text):
    try:
        assert translate(text, "households").sql
    except Untranslatable as error:
        assert str(error)
