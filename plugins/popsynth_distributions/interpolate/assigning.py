"""Gathers the households of `assign_values`, and puts their new values beside them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from popsynth.api import (
    Context,
    Curve,
    Floats,
    InputError,
    Ints,
    Labels,
    Table,
    Task,
    counted,
    listed,
    quote,
    select_list,
)
from popsynth_distributions.interpolate.drawing import Draw, draw
from popsynth_distributions.interpolate.options import band_labels
from popsynth_distributions.interpolate.step import AssignValues

_HOUSEHOLDS_PER_TASK = 500_000


@dataclass(frozen=True)
class Recipients:
    table: Table
    columns: dict[str, str]
    """SQL for each household's `__id`, `__zone` and `__value`."""
    zones: Labels
    curves: list[Curve | None]
    """One for each zone, and then None for the households of all other zones."""


def gather_recipients(step: AssignValues, context: Context) -> Recipients:
    with context.checking():
        source = context.table(step.curves)
        column, zones, curves = _read_curves(step, source)
    table = context.table(step.table)
    with context.checking():
        key = table.ids(step.id, unique=True)
    with context.checking():
        table.ids(step.zone)
    with context.checking():
        value = table.numbers(step.column)
        if table.has(kept := f"sample_{table.column(step.column)}"):
            raise InputError(f"{table.place} has a column '{kept}'.", step.column, "Rename it.")
    context.stop_if_faulty()
    zone = table.ids(step.zone, spelt_as=(source, column))
    hint = "Its households keep their sample values."
    cause = "A zone has no distribution"
    if table.count(f"{zone} IN (SELECT {source.text(column)} FROM {source.sql})"):
        context.warn(table.unlinked_ids(step.zone, source, column, cause, hint))
    else:
        table.require_ids(step.zone, source, column, cause, "Name the level that was interpolated.")
    key = quote(table.column(step.id[0])) if len(step.id) == 1 else key
    columns = {"__id": key, "__zone": zone, "__value": value}
    return Recipients(table, columns, zones, [*curves, None])


def _read_curves(step: AssignValues, table: Table) -> tuple[str, Labels, list[Curve]]:
    hint = "Name the '<into>_curves' table of an 'interpolate' step."
    if len(table.columns) != 3 or not (table.has("value") and table.has("below")):
        raise InputError("The curves' columns are not a zone, value and below.", step.curves, hint)
    (column,) = (name for name in table.columns if name.casefold() not in ("value", "below"))
    rows = table.read(
        {
            "zone": table.ids(column),
            "value": table.numbers("value"),
            "below": table.numbers("below"),
        }
    )
    zones = Labels(rows["zone"], exact=True)
    rows = rows.assign(zone=zones.codes(rows["zone"])).sort_values(["zone", "value", "below"])
    starts = np.searchsorted(rows["zone"], np.arange(len(zones) + 1))
    value, below = rows["value"].to_numpy(), rows["below"].to_numpy()
    curves = [Curve(value[first:stop], below[first:stop]) for first, stop in pairwise(starts)]
    if flawed := [zone for zone, curve in zip(zones.names, curves, strict=True) if curve.flaw]:
        raise InputError(
            f"A curve does not rise from 0 to 1, in zone {listed(flawed)}.", table, hint
        )
    return column, zones, curves


def assign(step: AssignValues, recipients: Recipients, context: Context) -> None:
    narrow, ends, sizes = _numbered(recipients, context)
    starts = _task_starts(sizes)
    drawn = context.store("SELECT 0::BIGINT AS __row, 0::DOUBLE AS __new LIMIT 0")
    tasks = _tasks(step, recipients, narrow, starts, context)
    stranded, sums = 0, np.zeros((3, len(step.breaks) + 1))
    for task, result in context.map(draw, tasks, len(starts) - 1):
        context.append(drawn, pd.DataFrame({"__row": task.problem.row, "__new": result["value"]}))
        stranded += result["empty"].item()
        sums += result["sums"]
    values = context.store(
        f"SELECT __row, __id, __new FROM {narrow.sql} LEFT JOIN {drawn.sql} USING (__row)"
        " ORDER BY __row"
    )
    context.add(step.into, _beside(step, recipients, values, ends, context))
    context.add(f"{step.into}___bands", _bands(step, sums), written=False)
    given, blank = sizes[:-1].sum() - stranded, ends[-1] - sizes.sum()
    context.note(
        f"Gave a value of {step.column} to {counted(given, 'household')} in "
        f"{counted((sizes[:-1] > 0).sum(), 'zone')}."
        + f" {blank:,} with no sample value stay blank."
        * bool(blank)
    )
    if stranded:
        cause = (
            f"The zone's distribution has nobody in the band of {counted(stranded, 'household')}."
        )
        context.warn(cause, step, "They keep their sample values.")


def _bands(step: AssignValues, sums: Floats) -> pd.DataFrame:
    """For the report."""
    old, new = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
    columns = {"households": sums[0].astype(int), "sample mean": old, "new mean": new}
    return pd.DataFrame({"band": band_labels(step.breaks), **columns})


def _numbered(recipients: Recipients, context: Context) -> tuple[Table, list[int], Ints]:
    """The households' narrow rows, where each part of the table ends, and each zone's count."""
    table, columns = recipients.table, recipients.columns
    layout = columns | {"__zone": "0::BIGINT", "__row": "0::BIGINT"}
    narrow = context.store(f"SELECT {select_list(layout)} FROM {table.sql} LIMIT 0")
    sizes, ends = np.zeros(len(recipients.curves), dtype=np.int64), [0]
    for part in table._parts:
        ends.append(ends[-1])
        for batch in context.view(f"FROM {part}").batches(columns):
            zone = recipients.zones.codes(batch["__zone"]) % len(sizes)  # unknown ones go last
            zone[batch["__value"].isna()] = -1
            rows = ends[-1] + np.arange(len(batch))
            context.append(narrow, batch.assign(__zone=zone, __row=rows))
            sizes += np.bincount(zone[zone >= 0], minlength=len(sizes))
            ends[-1] += len(batch)
    return narrow, ends, sizes


def _task_starts(sizes: Ints) -> list[int]:
    task = (np.cumsum(sizes) - sizes) // _HOUSEHOLDS_PER_TASK
    return [*np.flatnonzero(np.diff(task, prepend=-1)).tolist(), len(sizes)]


def _tasks(
    step: AssignValues, recipients: Recipients, narrow: Table, starts: list[int], context: Context
) -> Iterator[Task]:
    for first, stop in pairwise(starts):
        rows = context.query(
            f"SELECT __row, __zone - {first}, __value FROM {narrow.sql}"
            f" WHERE __zone >= {first} AND __zone < {stop} ORDER BY __zone, __id"
        )
        row, zone, value = (column.to_numpy() for _, column in rows.items())
        curves, breaks = recipients.curves[first:stop], np.array(step.breaks)
        problem = Draw(row, zone, value, curves, breaks, step.decimals)
        yield Task(f"zones from number {first + 1}", problem)


def _beside(
    step: AssignValues, recipients: Recipients, values: Table, ends: list[int], context: Context
) -> Table:
    """A view of the households with their new values, in the parts that they came in."""
    table = recipients.table
    column = table.column(step.column)
    columns = {name: quote(name) for name in table.columns}
    columns |= {column: "__new" if step.decimals else "__new::BIGINT"}
    columns |= {f"sample_{column}": f"households.{quote(column)}"}

    def joined(source: str) -> str:
        return (
            f"SELECT {select_list(columns)} FROM {source} AS households"
            f" JOIN {values.sql} AS new ON {recipients.columns['__id']} = new.__id"
        )

    parts = [
        f"{joined(part)} WHERE new.__row >= {first} AND new.__row < {stop} ORDER BY new.__row"
        for part, (first, stop) in zip(table._parts, pairwise(ends), strict=True)
    ]
    return context.view(joined(table.sql), parts)
