"""A table keeps its order through every read, past the size at which DuckDB stops keeping it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popsynth.tables.store import Store
from popsynth.tables.writing import write_table

ROWS = 300_000
ODD = "code IN (1, 3, 5, 7, 9)"


@pytest.fixture(scope="module")
def large(read):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"id": rng.permutation(ROWS), "code": rng.integers(1, 21, ROWS)})
    return frame, read(frame.to_csv(index=False), "large.csv")


def test_lists_and_subqueries_leave_the_order_alone(large, tmp_path):
    frame, table = large
    odd = frame.code.isin([1, 3, 5, 7, 9])
    times = f"(SELECT count(*) FROM {table.sql} AS all_rows WHERE all_rows.code = own)"
    marked = table.select({"id": "id", "own": "code", "odd": ODD})
    marked = marked.select({"id": "id", "odd": "odd", "times": times})
    expected = pd.DataFrame(
        {"id": frame.id, "odd": odd, "times": frame.groupby("code").id.transform("size")}
    )
    write_table(marked, tmp_path / "marked.csv")
    for found in (
        marked.read(),
        marked.stored().read(),
        pd.concat(marked.batches(), ignore_index=True),
        pd.read_csv(tmp_path / "marked.csv"),
    ):
        pd.testing.assert_frame_equal(found, expected)
    assert table.read({"id": "id"}, ODD).id.tolist() == frame.id[odd].tolist()


def test_in_order_can_be_numbered_by_a_plugin(large, read):
    frame, table = large
    rows = f"SELECT id, row_number() OVER () AS n FROM {table.select(where=ODD).in_order}"
    found = read.store.frame(f"FROM ({rows}) ORDER BY n")
    assert found.id.tolist() == frame.id[frame.code.isin([1, 3, 5, 7, 9])].tolist()


@given(st.permutations(range(12)), st.integers(1, 30), st.sampled_from(["id", "RowID"]))
def test_any_cut_into_ranges_gives_the_same_rows(read, ids, cells, name):
    table = read.store.materialize(pd.DataFrame({name: ids}))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("popsynth.tables.relation._CELLS_PER_SORT", cells)
        kept = table.select(where=f"{name} % 3 > 0")
        assert kept.read()[name].tolist() == [each for each in ids if each % 3]
        assert len(kept.queries()) == -(-12 // cells)


def test_a_stored_query_takes_the_order_of_its_row_numbers(read):
    table = read("v\nc\na\nb\n")
    query = f"SELECT upper(v) AS v, __row_number FROM {table.numbered}"
    for made in (read.store.materialize(query), read.store.view(query)):
        assert made.read().to_dict("list") == {"v": ["C", "A", "B"]}
        assert list(read.store.frame(f"FROM {made.sql}")) == ["v"]


def test_the_tests_shuffle_what_has_no_order(read):
    table = read.store.materialize(pd.DataFrame({"id": range(50)}))
    numbered = f"SELECT id, row_number() OVER () - 1 AS n FROM {table.sql} ORDER BY id"
    assert read.store.frame("SELECT range AS id FROM range(50)").id.tolist() != list(range(50))
    assert read.store.frame(numbered).n.tolist() != list(range(50))


def test_a_table_that_is_read_area_by_area_is_cut_into_ranges_only_once(read, monkeypatch):
    table, queries, rows = read.store.materialize(pd.DataFrame({"id": range(40)})), [], Store.rows
    monkeypatch.setattr("popsynth.tables.relation._CELLS_PER_SORT", 10)
    monkeypatch.setattr(Store, "rows", lambda store, sql: queries.append(sql) or rows(store, sql))
    assert [table.read(where=f"id // 20 = {area}").id.sum() for area in (0, 1)] == [190, 590]
    assert len(queries) == len(set(queries)) > 0


def test_a_files_rows_keep_their_lines_though_a_column_is_named_rowid(read):
    table = read("RowID,v\n" + "".join(f"{ROWS - row},{row}\n" for row in range(ROWS)))
    assert list(table.columns) == ["RowID", "v"]
    assert table.count(f"__line = v + 2 AND RowID = {ROWS} - v") == ROWS
