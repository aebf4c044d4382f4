"""A generated region whose true tables are known, and ways to run the step on it."""

from itertools import product

import numpy as np
import pandas as pd

import popsynth

BY = ["age", "status", "sex"]
LABELS = [["child", "adult", "senior"], ["single", "married"], ["f", "m"]]
PARENT = {"table": "counties", "column": "county", "zones": "zones"}
MARGINS = {"ab": BY[:2], "ac": BY[::2], "bc": BY[1:]}


def true_cells(zones=6, seed=0):
    """Zones 001 and on, three to a county. No child is married."""
    rows = product([f"{zone + 1:03}" for zone in range(zones)], *LABELS)
    cells = pd.DataFrame(rows, columns=["tract", *BY])
    cells["county"] = "c" + ((cells.tract.astype(int) + 2) // 3).astype(str)
    cells["count"] = np.random.default_rng(seed).integers(1, 30, len(cells))
    return cells.query("not (age == 'child' and status == 'married')")


def total(cells, keys):
    return cells.groupby(keys, as_index=False)["count"].sum()


def published(cells=None):
    cells = true_cells() if cells is None else cells
    return {name: total(cells, ["tract", *by]) for name, by in MARGINS.items()} | {
        "zones": cells[["tract", "county"]].drop_duplicates().reset_index(drop=True),
        "counties": total(cells, ["county", *BY]),
    }


def scenario(**keys):
    step = {"zone": "tract", "by": BY, "margins": list(MARGINS), "parent": PARENT} | keys
    return {"version": 1, "steps": [{"impute_crosstab": step}]}


def impute(tables, **keys):
    return popsynth.run(scenario(**keys), tables=tables, workers=1)


def counts(rows, keys, column="count"):
    """The positive sums by some keys, as a dict."""
    sums = rows.groupby(keys)[column].sum()
    return sums[sums > 0].to_dict()


def assert_margins(imputed, tables, names=MARGINS):
    for name in names:
        keys = [column for column in tables[name] if column != "count"]
        assert counts(imputed, keys) == counts(tables[name], keys)


def assert_adds_up(imputed, tables):
    keys = ["county", *BY]
    assert counts(imputed.merge(tables["zones"]), keys) == counts(tables["counties"], keys)
