"""The completed table of `impute_values`, and its summary."""

import math

import numpy as np

from popsynth.api import Context, Table, counted, quote
from popsynth.contracts.donors import LARGEST_TABLE
from popsynth.microdata.donors.plan import Solution
from popsynth.microdata.donors.results import method_used, store_pools, warn_of_thin_pools
from popsynth_iloca.impute_values.altham import altham_share
from popsynth_iloca.impute_values.options import ValuesOptions


def store(step: ValuesOptions, solution: Solution, numeric: bool, context: Context) -> None:
    import pandas as pd

    context.add(step.into, _completed(step, solution))
    store_pools(step, solution, context, has_means=numeric)
    warn_of_thin_pools(step, solution, context, ("blank", "blanks"))
    missing = solution.plan.cells.missing
    blanks, unresolved = int(missing.sum()), int(missing[solution.unresolved].sum())
    pools, share = int(solution.pool.max()), _altham_share(solution)
    summary = {
        "method": step.method.name,
        "cells": missing.size,
        "pools": pools,
        "imputed": blanks - unresolved,
        "unresolved": unresolved,
        "altham_share": share,
    }
    context.add(f"{step.into}_summary", pd.DataFrame([summary]), spreadsheet=True)
    context.note(
        f"Filled {blanks - unresolved:,} of {counted(blanks, 'blank')} in {step.column} by "
        f"{method_used(solution)}: {counted(missing.size, 'cell')} in {counted(pools, 'pool')}"
        + ("." if math.isnan(share) else f", with {share:.0%} of the cells' Altham index.")
    )


def _completed(step: ValuesOptions, solution: Solution) -> Table:
    import pandas as pd

    rows, records = solution.plan.rows, solution.plan.records
    column, recipients = rows.table.column(step.column), records.recipients
    stored_as = rows.table.columns[column]
    if solution.plan.draws:
        fill = rows.texts(rows.table.text(column), solution.outcome).set_axis(recipients)
    else:
        fill = pd.Series(solution.pooled.mean[0, records.cell[recipients]], recipients)
        if stored_as != "VARCHAR" and len(recipients):
            stored_as = "DOUBLE"
    results = pd.DataFrame({"__pool": pd.array(solution.pool[0, records.cell], "Int64")})
    added = {"pool": "__pool", "imputed": "__fill IS NOT NULL"}
    return rows.completed(
        results.assign(__fill=fill),
        {column: f"coalesce(CAST(__fill AS {stored_as}), CAST({quote(column)} AS {stored_as}))"}
        | {name: added[what] for what, name in step.added(column).items()},
    )


def _altham_share(solution: Solution) -> float:
    """NaN unless the pools split the table: those of a ladder overlap."""
    cells, choice = solution.plan.cells, solution.pools.choice
    if np.ptp(choice) or math.prod(cells.shape()) > LARGEST_TABLE:
        return math.nan
    groups = np.zeros(cells.shape(), dtype=np.int64)
    groups[cells.positions()] = solution.pool[0]
    return round(altham_share(cells.table(0).count, groups), 6)
