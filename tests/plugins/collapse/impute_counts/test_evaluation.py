"""The paper's worked examples (Attachments B and C), and its table of averages (Attachment D)."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.counts_addresses import blank, generate
from popsynth.errors import InputError
from popsynth_collapse import impute_counts

UNRESOLVED = {"S": None, "O": "housing_unit", "H": "occupied"}
EMPTY = {"V": "vacant", "D": "delete"}

# In order of return. A number is an occupied address of that size.
EXAMPLES = {
    1: "S S H 2 1 1 D V V 2 4 O V 3 4 O V 2 6 D",
    2: "S S S S 7 4 V",
    3: "O O 5 V",
    4: "3 H V",
    5: "D O O 5 D D",
}


def addresses(*tracts):
    rows = [
        {
            "tract": tract,
            "status": (UNRESOLVED | EMPTY).get(mark, "occupied"),
            "size": int(mark) if mark.isdigit() else 0 if mark in EMPTY else None,
            "returned": None if mark in UNRESOLVED else f"2000-03-{day:02}",
        }
        for tract, marks in enumerate(tracts, start=1)
        for day, mark in enumerate(marks.split(), start=1)
    ]
    # The ids run against the dates, so that the dates must be what decides.
    return pd.DataFrame(rows).assign(address=range(len(rows), 0, -1))


def test_attachment_b(impute):
    table = addresses("D 1 1 2 2 2 2 3 3 3 4 4 5 6 V V 3 4 2")
    table["deck"] = [None] * 16 + ["status", "status", "occupancy"]
    deck = {"status": "deck = 'status'", "occupancy": "deck = 'occupancy'"}
    (cell,) = impute(table, evaluate={"truth_deck": deck})["completed_errors"].itertuples()
    assert cell.withheld == 3
    assert cell.own_bias == pytest.approx(-1.7167, abs=5e-5)
    assert cell.own_variance == pytest.approx(8.751, abs=5e-4)
    assert cell.own_mse == pytest.approx(1.7167**2 + 8.751, abs=1e-3)


@pytest.fixture(scope="module")
def late(impute):
    """The run of all five examples, and the trial that its rule was given."""
    plans, read = [], impute_counts.read_addresses
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            impute_counts, "read_addresses", lambda *given: plans.append(read(*given)) or plans[-1]
        )
        result = impute(addresses(*EXAMPLES.values()), evaluate={"returned": "returned"})
    return result, plans[-1].donors.cells.trial


@pytest.mark.parametrize(
    ("example", "withheld", "donor_means", "withheld_means"),
    [
        (1, [2, 2, 1], [1.462, 1.545, 2.375], [3, 4, 6]),
        (2, [2, 0, 0], [7, 3.667, 5.5], [2, 0, 0]),
        (3, [0, 1, 0], [2.5, 5, 5], [0, 0, 0]),
    ],
)
def test_attachment_c(late, example, withheld, donor_means, withheld_means):
    result, trial = late
    cell = example - 1
    assert trial.withheld.count[:, cell].tolist() == withheld
    assert trial.donors.mean[:, cell] == pytest.approx(donor_means, abs=5e-4)
    assert np.nan_to_num(trial.withheld.mean[:, cell]).tolist() == withheld_means
    bias = np.dot(withheld, np.subtract(donor_means, withheld_means))
    assert result["completed_errors"]["own_bias"][cell] == pytest.approx(bias, abs=2e-3)


@pytest.mark.parametrize("example", [4, 5])
def test_attachment_c_excludes_a_cell_with_one_applicable_donor(late, example):
    result, trial = late
    assert not trial.withheld.count[:, example - 1].any()
    assert result["completed_errors"]["tract"].tolist() == ["1", "2", "3"]


def recounted_errors(table, threshold, over):
    """Each sparse cell's bias and variance, alone and merged, straight from the addresses."""
    columns = ["tract", "structure", "neighbor"]
    donors = table[~table["deck"]]
    for _, withheld in table[table["deck"]].groupby(columns):
        same = donors[columns] == withheld[columns].iloc[0]
        own = donors["size"][same.all(axis=1)].astype(float)
        merged = donors["size"][same.drop(columns=over).all(axis=1)].astype(float)
        if 0 < len(own) < threshold:
            count, truth = len(withheld), withheld["size"].sum()
            yield [(count * s.mean() - truth, count * s.var(ddof=0)) for s in (own, merged)]


def test_attachment_d_agrees_with_a_recount(impute):
    table = generate(1500, tract_size=150).assign(deck=lambda rows: rows.index % 17 == 0)
    grid = {"name": "lowest_mse", "thresholds": [5, 20], "ladders": [["neighbor"], ["tract"]]}
    result = impute(
        table,
        cells=["tract", "structure", "neighbor"],
        method=grid,
        evaluate={"truth_deck": "deck", "compare": []},
    )
    rows = result["completed_evaluation"]
    assert len(rows) == 4
    assert rows["overall_mse"][rows["used"]].item() == rows["overall_mse"].min()
    assert result["completed_errors"]["mse"].mean() == pytest.approx(rows["overall_mse"].min())
    for row in rows.itertuples():
        bias, variance = np.array(list(recounted_errors(table, row.threshold, row.ladder))).T
        mse = bias**2 + variance
        assert row.cells == mse.shape[1] > 5
        assert [row.own_squared_bias, row.squared_bias] == pytest.approx((bias**2).mean(axis=1))
        assert [row.own_variance, row.variance] == pytest.approx(variance.mean(axis=1))
        assert [row.own_mse, row.mse] == pytest.approx(mse.mean(axis=1))
        assert row.own_better_percent == pytest.approx(100 * np.mean(mse[0] < mse[1] - 1e-9))


def test_a_propensity_withholds_that_share_whatever_the_row_order(impute):
    table = blank(generate(6000), rate=0.02)
    evaluate = {"truth_deck": "0.2 * enumeration", "compare": ["atomic", "iloca"]}
    first, second = (impute(rows, evaluate=evaluate) for rows in (table, table[::-1]))
    eligible = table["enumeration"][table["size"].notna()].sum()
    assert first["completed_errors"]["withheld"].sum() == pytest.approx(0.2 * eligible, rel=0.1)
    assert first["completed_errors"].equals(second["completed_errors"])
    assert first["completed_evaluation"]["method"].tolist() == ["atomic", "iloca", "ladder"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lowest_mse"}, "needs withheld donors"),
        ({"evaluate": {}}, "either 'returned' or 'truth_deck'"),
        ({"evaluate": {"returned": "status"}}, "not a date"),
        ({"evaluate": {"truth_deck": "size"}}, "probability from 0 to 1"),
        ({"evaluate": {"truth_deck": {"sise": "0.1"}}}, "Did you mean 'size'"),
        ({"evaluate": {"truth_deck": "size > 99"}}, "nothing to score"),
    ],
)
def test_faults(impute, options, message):
    with pytest.raises(InputError, match=message):
        impute(addresses(EXAMPLES[1]), **options)


def test_the_evaluator_may_be_named(impute, late):
    result = impute(addresses(*EXAMPLES.values()), evaluate={"name": "mse", "returned": "returned"})
    assert result["completed_evaluation"].equals(late[0]["completed_evaluation"])
    with pytest.raises(InputError, match="There is no method 'mes'"):
        impute(addresses(*EXAMPLES.values()), evaluate={"name": "mes"})
