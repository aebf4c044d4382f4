"""Checks the addresses of `impute_counts`, and cuts them into cells of donors and recipients."""

import re
from dataclasses import dataclass

from popsynth.api import Context, InputError, Table, quote, suggest
from popsynth.microdata.donors.plan import Plan
from popsynth.microdata.donors.records import Records
from popsynth.microdata.donors.rows import Rows
from popsynth.microdata.donors.strata import Coded, Label, Strata, label_sql
from popsynth.microdata.donors.trials import withholding_sql
from popsynth.tables.sql import in_id_order
from popsynth_collapse.impute_counts import neighbors
from popsynth_collapse.impute_counts.options import CountsOptions, Neighbor
from popsynth_collapse.impute_counts.statuses import KINDS, Known

_RESULT_COLUMNS = {
    "id": "kind|status|size|pool",
    "zone": r"households|persons|size_\d+(_plus)?|vacant|deleted|unresolved",
}


@dataclass(frozen=True)
class CountsPlan:
    shared: Plan
    known: Known
    zones: Coded
    derived: dict[str, Coded]
    """The neighbour's type by its column's name, if the step made it."""


def gather(step: CountsOptions, context: Context) -> CountsPlan:
    table, neighbor = context.table(step.table), step.neighbor or Neighbor()
    if not table.count():
        raise InputError(f"{table.place} has no rows.", step.table)
    made = [neighbor.column] if neighbor.derive_from else []
    labels = label_sql(step.cells, table, [step.status, step.size], context, made)
    with context.checking():
        ladder = _usual_ladder(step, neighbor, list(labels))
    with context.checking():
        table.ids(_id_columns(step, table), unique=True)
    with context.checking():
        order = _order(step, neighbor, table)
    with context.checking():
        table.ids(_column(step, "zone", table))
    with context.checking():
        status, size = (_column(step, key, table) for key in ("status", "size"))
        known = Known.checked(table, status, size, context)
        withholding = withholding_sql(step.evaluate, table, KINDS, known.is_donor, context)
    context.stop_if_faulty()

    rows = Rows.sorted_by(context, table, order)
    zone = Label.of_column(table, step.zone, exact=True)
    zones = Coded.read(rows, zone)
    derived = {}
    if neighbor.derive_from:
        derived[neighbor.column] = neighbors.derive(rows, neighbor.derive_from, known, zones)
    ready = {name: zones for name, label in labels.items() if label.sql == zone.sql} | derived
    strata = Strata.of({name: ready.get(name) or Coded.read(rows, labels[name]) for name in labels})
    outcomes, outcome, kind = known.outcomes(rows)
    records = Records(outcomes, strata.cell, outcome, kind)
    plan = Plan.of(step, step.method, rows, strata, records, withholding=withholding, ladder=ladder)
    return CountsPlan(plan, known, zones, derived)


def _id_columns(step: CountsOptions, table: Table) -> list[str]:
    return [_column(step, "id", table, name) for name in step.id]


def _column(step: CountsOptions, key: str, table: Table, part: str | None = None) -> str:
    """The column that a key names. If the key's default is not there, the fault says which key."""
    name = part or getattr(step, key)
    if key not in step.model_fields_set and not table.has(name):
        raise InputError(f"{table.place} has no column '{name}'.", step, f"Name it under '{key}'.")
    if re.fullmatch(_RESULT_COLUMNS.get(key, ""), table.column(name), re.IGNORECASE):
        cause = f"The step's results have a column of their own called '{name}'."
        raise InputError(cause, name, "Rename it under the table's 'rename' key.")
    return table.column(name)


def _usual_ladder(step: CountsOptions, neighbor: Neighbor, columns: list[str]) -> list[str]:
    by_key = {name.casefold(): name for name in columns}
    keys = [name.strip().casefold() for name in (neighbor.column, step.zone)]
    if step.neighbor and keys[0] not in by_key:
        cause = f"'{neighbor.column}' is not one of the columns under 'cells'."
        raise InputError(cause, step.neighbor, suggest(neighbor.column, columns))
    return [by_key[key] for key in dict.fromkeys(keys) if key in by_key]


def _order(step: CountsOptions, neighbor: Neighbor, table: Table) -> list[str]:
    """SQL to sort the addresses by: their ids, after their order in a zone if that is needed."""
    columns = _id_columns(step, table)
    by_id = [
        quote(column) if table.columns[column] == "BIGINT" else in_id_order(table.text(column))
        for column in columns
    ]
    if not neighbor.derive_from:
        return by_id
    if table.has(neighbor.column):
        cause = f"{table.place} has a column '{neighbor.column}' already."
        raise InputError(cause, neighbor, "Set 'column' to a new name, or drop 'derive_from'.")
    table.column(neighbor.derive_from)
    keys = [quote(_column(step, "zone", table))]
    for name in neighbor.order or columns:
        table.reject(f"{table.text(name)} IS NULL", "An address has no place in the order", name)
        keys += neighbors.order_keys(table, name)
    return [*keys, *by_id]
