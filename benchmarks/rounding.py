"""Fits Toronto's published tracts; then rounds true tables at random and fits them back.

python benchmarks/rounding.py [--all]

`--all` adds the other two treatments of the true tables, which take minutes.
"""

import json
import shutil
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import HERE, popsynth, shared, work_folder

BASE = 5
BY = ["age", "marital", "group"]


def true_cells(file: Path) -> pd.DataFrame:
    wide = pd.read_csv(file, dtype={"area_id": str}).drop(columns="parent_id")
    cells = wide.melt("area_id", var_name="cell")
    cells[BY] = cells.pop("cell").str.split("__", expand=True)
    return cells.rename(columns={"value": "count"})


def published(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells, subtotals and totals, each rounded on its own and without bias."""
    kept = (list(some) for size in range(len(BY) + 1) for some in combinations(BY, size))
    sums = (cells.groupby(["area_id", *some], as_index=False)["count"].sum() for some in kept)
    table = pd.concat(sums).fillna("total")
    offsets = np.random.default_rng(1).integers(BASE, size=len(table))
    return table.assign(count=(table["count"] + offsets) // BASE * BASE)


def error(table: pd.DataFrame, truth: pd.DataFrame) -> float:
    both = truth.merge(table, on=["area_id", *BY], how="left", suffixes=("", "_estimate"))
    return float(np.sqrt(np.mean((both["count"] - both["count_estimate"].fillna(0)) ** 2)))


def run(scenario: Path, data: Path, out: Path) -> tuple[pd.DataFrame, str]:
    shutil.rmtree(out, ignore_errors=True)
    cost = popsynth("run", scenario, "--data", data, "--out", out)
    endings = pd.read_csv(out / "fitted_zones.csv")["status"].value_counts()
    ends = ", ".join(f"{count:,} {status}" for status, count in endings.items())
    return pd.read_csv(out / "fitted.csv", dtype={"area_id": str}), f"{ends}; {cost}"


def belgium(folder: Path) -> None:
    truth = true_cells(shared() / "data" / "threeway" / "belgium.csv")
    table = published(truth)
    table.to_csv(folder / "published.csv", index=False)
    print(f"Belgium, root mean square error of the published cells: {error(table, truth):.3f}")
    for treatment in ("variance", "range", "published") if "--all" in sys.argv else ["variance"]:
        margin = {"table": "all", "subtotal": "total", "rounded_to": BASE, "treatment": treatment}
        step = {
            "geography": {"table": "all", "levels": ["area_id"]},
            "by": BY,
            "margins": {"all": margin},
        }
        scenario = {
            "version": 1,
            "tables": {"all": "published.csv"},
            "steps": [{"fit_table": step}],
        }
        (folder / "scenario.yaml").write_text(json.dumps(scenario), encoding="utf-8")
        fitted, ending = run(folder / "scenario.yaml", folder, folder / "out")
        ratio = error(fitted, truth) / error(table, truth)
        print(f"  {treatment}: {error(fitted, truth):.3f}, or {ratio:.3f} of it; {ending}")


def toronto(folder: Path) -> None:
    data = shared() / "data" / "toronto"
    fitted, ending = run(HERE / "rounding.yaml", data, folder / "out")
    cells = fitted.pivot_table("count", ["area_id", "age"], "sex")
    totals = cells.groupby("area_id").sum().assign(age="total").set_index("age", append=True)
    sums = pd.concat([cells, totals]).eval("total = male + female")
    given = pd.read_csv(data / "tracts.csv", dtype={"area_id": str}).set_index(["area_id", "age"])
    gap = np.abs((sums - given[sums.columns]).to_numpy()).max()
    print(f"Toronto, range: at most {gap:.6f} from a published figure; {ending}")


if __name__ == "__main__":
    toronto(work_folder("rounding"))
    belgium(work_folder("rounding"))
