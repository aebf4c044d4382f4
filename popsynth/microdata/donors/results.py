"""The tables, warnings and notes about cells and pools that both steps give."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from popsynth.context import Context
from popsynth.errors import counted, listed
from popsynth.microdata.donors.options import Imputation
from popsynth.microdata.donors.plan import Solution
from popsynth.scheduler.arrays import Flags

if TYPE_CHECKING:
    import pandas as pd


def store_pools(step: Imputation, solution: Solution, context: Context, has_means: bool) -> None:
    unwanted = [] if has_means else ["mean"]
    if len(solution.plan.records.outcomes.kinds) == 1:
        unwanted.append("kind")
    tables = {"cells": _cells(solution), "pools": _pools(solution)}
    if step.evaluate:
        tables |= {"errors": _errors(solution), "evaluation": _evaluation(solution)}
    for what, frame in tables.items():
        kept = frame.drop(columns=unwanted, errors="ignore")
        context.add(f"{step.into}_{what}", kept, spreadsheet=True)


def _cells(solution: Solution) -> pd.DataFrame:
    plan, at = solution.plan, solution.listed
    kind, cell = np.nonzero(at)
    return plan.strata.describe(cell).assign(
        kind=np.array(plan.records.outcomes.kinds)[kind],
        donors=plan.cells.donors.count[at].astype(np.int64),
        missing=plan.cells.missing[at].astype(np.int64),
        mean=plan.cells.donors.mean[at],
        pool=solution.pool[at],
    )


def _pools(solution: Solution) -> pd.DataFrame:
    import pandas as pd

    plan, pools, at = solution.plan, solution.pools, solution.listed
    number, first = np.unique(solution.pool[at], return_index=True)
    one = tuple(index[first] for index in np.nonzero(at))
    missing = np.bincount(solution.pool[at], plan.cells.missing[at])[1:]
    return pd.DataFrame(
        {
            "pool": number,
            "kind": np.array(plan.records.outcomes.kinds)[one[0]],
            "formed": np.array(pools.names)[pools.choice[one]],
            "cells": pools.sum(np.ones(at.shape))[one].astype(np.int64),
            "donors": solution.pooled.count[one].astype(np.int64),
            "missing": missing.astype(np.int64),
            "mean": solution.pooled.mean[one],
        }
    )


def _errors(solution: Solution) -> pd.DataFrame:
    errors = solution.table("errors")
    scored = np.flatnonzero(errors["withheld"])
    columns = {name: values[scored] for name, values in errors.items()}
    return solution.plan.strata.describe(scored).assign(**columns)


def _evaluation(solution: Solution) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(solution.table("evaluation"))


def warn_of_thin_pools(
    step: Imputation, solution: Solution, context: Context, nouns: tuple[str, str]
) -> None:
    def describe(cells: Flags) -> str:
        records = counted(solution.plan.cells.missing[cells].sum(), *nouns)
        labels = solution.plan.strata.describe(np.flatnonzero(cells.any(axis=0))).fillna("blank")
        names = ("(" + ", ".join(row) + ")" for row in labels.itertuples(index=False))
        return f"{records}, in {counted(len(labels), 'cell')}: {listed(names, most=3)}."

    if solution.unresolved.any():
        hint = "They are left as they were. Use fewer cells, or a method that collapses further."
        context.warn(f"No donor was found for {describe(solution.unresolved)}", step, hint)
    donors, threshold = solution.pooled.count, solution.pools.threshold
    if (thin := (solution.plan.cells.missing > 0) & (donors > 0) & (donors < threshold)).any():
        cause = f"Even the widest pool has fewer than {threshold:,} donors for {describe(thin)}"
        context.warn(cause, step, "Those few donors are used.")


def method_used(solution: Solution) -> str:
    """'iloca', or 'ladder (threshold 10, over neighbor then tract)'."""
    name, pools = solution.plan.rule.name, solution.pools
    settings = f"threshold {pools.threshold:,}, over {' then '.join(pools.ladder)}"
    return f"{name} ({settings})" if pools.ladder else name
