"""The completed addresses, the record of each imputed one, and the zone controls."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from popsynth.api import Context, Table, counted, literal, quote
from popsynth.microdata.donors.plan import Solution
from popsynth.microdata.donors.results import method_used, store_pools, warn_of_thin_pools
from popsynth_collapse.impute_counts.gathering import CountsPlan
from popsynth_collapse.impute_counts.options import CountsOptions
from popsynth_collapse.impute_counts.statuses import DELETE, KINDS, OCCUPIED, STATUSES, VACANT

if TYPE_CHECKING:
    import pandas as pd


def store(step: CountsOptions, plan: CountsPlan, solution: Solution, context: Context) -> None:
    context.add(step.into, _completed(step, plan, solution))
    context.add(f"{step.into}_imputed", _imputed(step, solution))
    zones = _zones(step, plan, solution)
    context.add(f"{step.into}_zones", zones)
    store_pools(step, solution, context, has_means=True)
    warn_of_thin_pools(step, solution, context, ("address", "addresses"))
    unresolved = counted(len(solution.outcome), "unresolved address", "unresolved addresses")
    context.note(
        f"Imputed {np.sum(solution.outcome >= 0):,} of {unresolved} by {method_used(solution)}."
    )
    context.note(
        f"That makes {counted(zones['households'].sum(), 'household')} and "
        f"{counted(zones['persons'].sum(), 'person')} in {counted(len(zones), 'zone')}."
    )


def _completed(step: CountsOptions, plan: CountsPlan, solution: Solution) -> Table:
    import pandas as pd

    rows, records = plan.shared.rows, plan.shared.records
    status, size = rows.table.column(step.status), rows.table.column(step.size)
    drawn = pd.Series(solution.outcome, records.recipients, "Int32")
    results = pd.DataFrame({"__outcome": drawn[drawn >= 0]})
    sizes = records.outcomes.value.astype(np.int64).tolist()
    filled = f"CASE WHEN {plan.known.status} < {OCCUPIED} THEN 0 ELSE {sizes}[__outcome + 1] END"
    columns = {
        status: f"CASE WHEN __outcome IS NULL OR {plan.known.status} = {OCCUPIED} "
        f"THEN {rows.table.text(status)} "
        f"ELSE {list(STATUSES)}[least(__outcome, {OCCUPIED}) + 1] END",
        size: f"CASE WHEN {plan.known.size} IS NOT NULL OR {filled} IS NULL THEN {quote(size)} "
        f"ELSE CAST({filled} AS {rows.table.columns[size]}) END",
    }
    for name, types in plan.derived.items():
        results = results.reindex(pd.RangeIndex(len(rows))).assign(__type=pd.array(types.codes))
        columns[name] = f"[{', '.join(map(literal, types.labels[:-1]))}][__type + 1]::VARCHAR"
    return rows.completed(results, columns)


def _imputed(step: CountsOptions, solution: Solution) -> pd.DataFrame:
    import pandas as pd

    rows, records, outcome = solution.plan.rows, solution.plan.records, solution.outcome
    recipients = records.recipients
    at = records.kind[recipients], records.cell[recipients]
    drawn = pd.DataFrame(
        {
            "status": pd.Categorical.from_codes(np.minimum(outcome, OCCUPIED), STATUSES),
            "size": pd.array(records.outcomes.value[outcome], "Int64"),
            "pool": pd.array(solution.pool[at], "Int64"),
        }
    )
    known = {
        **{rows.table.column(n): rows.texts(rows.table.text(n), recipients) for n in step.id},
        "kind": pd.Categorical.from_codes(at[0], KINDS),
    }
    return pd.DataFrame(known).join(drawn[outcome >= 0])


def _zones(step: CountsOptions, plan: CountsPlan, solution: Solution) -> pd.DataFrame:
    import pandas as pd

    records, zone, zones = plan.shared.records, plan.zones.codes, plan.zones.labels[:-1]
    outcome = records.outcome.copy()
    outcome[records.recipients] = solution.outcome
    size = np.append(records.outcomes.value, 0).astype(np.int64)[outcome]
    width = step.top_size + 1
    keys = zone.astype(np.int64) * width + np.minimum(size, step.top_size)
    by_size = np.bincount(keys, minlength=len(zones) * width).reshape(-1, width)
    others = {"vacant": VACANT, "deleted": DELETE, "unresolved": -1}
    return pd.DataFrame(
        {
            plan.shared.rows.table.column(step.zone): pd.array(zones, "string"),
            "households": by_size[:, 1:].sum(axis=1),
            "persons": np.bincount(zone, size).astype(np.int64),
            **{f"size_{each}": by_size[:, each] for each in range(1, step.top_size)},
            f"size_{step.top_size}_plus": by_size[:, -1],
            **{
                name: np.bincount(zone[outcome == code], minlength=len(zones))
                for name, code in others.items()
            },
        }
    )
