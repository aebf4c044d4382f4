"""The paper's comparison of methods on real tables, with fewer margins and interval coverage.

usage: python benchmarks/threeway_methods.py [CASE ...]
"""

import sys
from pathlib import Path

import pandas as pd
from threeway import run, score, split, truth

CASES = ["rhode-island-tracts", "belgium"]
VARIANTS: dict[str, dict[str, object]] = {
    "mode": {},
    "anneal": {"method": "anneal"},
    "draw": {"method": "draw"},
    "expectation": {"method": "expectation"},
    "valid_table": {"method": "valid_table"},
    "mode, no parent": {"parent": None},
    "mode, two two-way margins": {"margins": ["ab", "ac"]},
    "mode, one-way margins": {"margins": ["a", "b", "c"]},
}
DRAWS = 50


def one_way_margins(data: Path) -> dict[str, str]:
    for dimension, source in {"a": "ab", "b": "ab", "c": "ac"}.items():
        rows = pd.read_csv(data / f"{source}.csv", dtype={"zone": str})
        rows.groupby(["zone", dimension])["count"].sum().to_csv(data / f"{dimension}.csv")
    return {dimension: f"{dimension}.csv" for dimension in "abc"}


def coverage(case: str, out: Path) -> float:
    """Among the cells that are not 0 in both the truth and every draw."""
    wide = pd.read_csv(truth(case), dtype={"area_id": str}).drop(columns="parent_id")
    true = wide.melt("area_id", var_name="cell").set_index(["area_id", "cell"])["value"]
    made = pd.read_csv(out / "imputed_intervals.csv", dtype={"zone": str})
    made.index = pd.MultiIndex.from_arrays([made.zone, made.a + "__" + made.b + "__" + made.c])
    bounds = made[["mean", "lower", "upper"]].reindex(true.index, fill_value=0)
    return true.between(bounds.lower, bounds.upper)[(true > 0) | (bounds["mean"] > 0)].mean()


def main() -> None:
    for case in sys.argv[1:] or CASES:
        data = split(case)
        tables = one_way_margins(data)
        for name, keys in VARIANTS.items():
            cost, out = run(data, tables, **keys)
            scores = score(case, out)
            errors = f"mean error {scores['error']}%, 97.5th percentile {scores['error 97.5th']}%"
            print(f"{case}, {name}: {errors}; {cost}", flush=True)
        for name, spread in (("chance alone", 0), ("estimated spread", None)):
            cost, out = run(data, draws=DRAWS, spread=spread)
            held = f"90% intervals hold {coverage(case, out):.1%}"
            print(f"{case}, {DRAWS} draws, {name}: {held}; {cost}")


if __name__ == "__main__":
    main()
