import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popsynth

HOMES = "id,puma,size,income\n1,00600,1,10.50\n2,00600,3,20.00\n3,01501,4,\n"


def scenario(**options):
    step = {"table": "homes", "into": "result", "write": True} | options
    return {"version": 1, "tables": {"homes": "homes.csv"}, "steps": [{"derive": step}]}


@pytest.fixture
def data(tmp_path):
    (tmp_path / "homes.csv").write_text(HOMES)
    return tmp_path


def test_rows_columns_and_what_is_kept(data):
    columns = {"SIZE": "size + 1", "each": "income / size", "key": "puma || '-' || id"}
    keep = ["key", "size", "income", "each"]
    popsynth.run(scenario(where="size > 1", columns=columns, keep=keep), data / "out", data=data)
    written = (data / "out/result.csv").read_text()
    assert written == "key,size,income,each\n00600-2,4,20.00,5.0\n01501-3,5,,\n"


def test_all_faults_come_at_once_and_none_follows_from_another(data):
    columns = {"a": "incom * 2", "b": "a + 1", "c": "random()", "__line": "1"}
    with pytest.raises(popsynth.InputError) as error:
        popsynth.check(scenario(where="sze > 1", columns=columns, keep=["b", "pma"]), data=data)
    assert [fault.place.key.removeprefix("steps[0].derive.") for fault in error.value.faults] == [
        "where",
        "columns.a",
        "columns.c",
        "columns.__line",
        "keep[1]",
    ]


def test_a_condition_that_no_row_meets_is_a_warning(data):
    (warning,) = popsynth.check(scenario(where="size > 9"), data=data)
    assert "meets 'size > 9'" in warning.cause


def test_a_long_chain_of_columns(data):
    columns = {"c0": "size"} | {f"c{n + 1}": f"c{n} + 1" for n in range(60)}
    result = popsynth.run(scenario(columns=columns), data=data)["result"]
    assert result.c60.tolist() == [61, 63, 64]


def test_text_cannot_double_its_way_past_the_limit(data):
    columns = {"c0": "puma"} | {f"c{n + 1}": f"c{n} || c{n}" for n in range(15)}
    with pytest.raises(popsynth.InputError, match="limit of 10,000 characters"):
        popsynth.check(scenario(columns=columns), data=data)


def test_a_frame_takes_the_options_of_the_file_that_it_stands_for():
    document = scenario(where="size > 1")
    document["tables"]["homes"] = {"file": "absent.csv", "rename": {"NP": "size"}}
    frame = pd.DataFrame({"NP": [1, 2]}, index=pd.Index(["01", "02"], name="id"))
    result = popsynth.run(document, tables={"homes": frame})["result"]
    assert result.to_dict("list") == {"id": ["02"], "size": [2]}


@given(st.text("'\";-)(*?$\\{}%.,a", min_size=1, max_size=6))
@settings(max_examples=12)
def test_quotes_in_names_stay_text(tmp_path_factory, odd):
    data, name = tmp_path_factory.mktemp("it's"), f"x{odd}"
    pd.DataFrame({name: [name, "b"], "n": [1, 2]}).to_csv(data / "homes.csv", index=False)
    where = "\"{}\" = '{}'".format(name.replace('"', '""'), name.replace("'", "''"))
    options = scenario(where=where, columns={f"y{odd}": name})
    result = popsynth.run(options, data / "out", data=data)["result"]
    assert result.to_dict("list") == {name: [name], "n": [1], f"y{odd}": [name]}
