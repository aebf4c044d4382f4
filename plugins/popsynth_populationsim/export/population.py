"""The tables with a row for each synthetic household or person. They are views, never held."""

from __future__ import annotations

from typing import TYPE_CHECKING

from popsynth.api import Context, InputError, Table, quote, suggest
from popsynth_populationsim.export.options import SAMPLE_ID, ExportOptions, File

if TYPE_CHECKING:
    from popsynth_populationsim.export.results import Results

_OUR_COLUMNS = {"households": ("household_id", SAMPLE_ID), "persons": ("household_id", "person_id")}


def seed_columns(options: ExportOptions, name: str, file: File, context: Context) -> list[str]:
    """The chosen columns that exist, less the zone columns that every file has anyway."""
    inputs = options.inputs
    source = inputs.households if name == "households" else inputs.persons
    if source is None or options.weights_only:
        raise InputError(f"The population has no synthetic {name} to write.", file)
    seed = context.table(source)
    ids = {key.casefold() for key in (inputs.id, inputs.household, options.household_id)}
    every = [column for column in seed.columns if column.casefold() not in ids]
    taken = {level.casefold() for level in inputs.from_area}
    if options.household_id.casefold() in taken:
        context.error("The synthetic households' id is named as a level.", options.household_id)
    columns = []
    for column in every if file.columns is None else file.columns:
        if column.casefold() == options.household_id.casefold():
            hint = "Give the synthetic id another name."
            context.error(f"'{column}' is also the synthetic households' id.", column, hint)
        elif not seed.has(column) and column.casefold() not in ids:
            hint = suggest(column, seed.columns)
            context.warn(f"{seed.place} has no column '{column}', so it is left out.", column, hint)
        elif column.casefold() not in taken:
            taken.add(column.casefold())
            columns.append(column)
    return columns


def synthetic(results: Results, name: str, chosen: list[str]) -> Table:
    table, inputs = results.table(name), results.options.inputs
    new_id = {results.options.household_id: "household_id"}
    zones = {level: quote(level) for level in inputs.from_area}
    key = inputs.id if name == "households" else inputs.household
    is_id = {key.casefold(), inputs.household.casefold()}
    seed_id = {column: SAMPLE_ID for column in chosen if column.casefold() in is_id}
    levels = [level.casefold() for level in inputs.levels if table.has(f"source_{level}")]
    copied = {
        column: f"source_{column}"
        if column.casefold() in (*_OUR_COLUMNS[name], *levels)
        else column
        for column in chosen
        if column not in seed_id
    }
    seed_id, copied = (
        {column: quote(table.column(ours)) for column, ours in part.items()}
        for part in (seed_id, copied)
    )
    first = new_id | zones | seed_id if name == "households" else zones | seed_id | new_id
    return table.select(first | copied)


def expanded_ids(results: Results) -> Table:
    inputs = results.options.inputs
    zones = {level: quote(level) for level in inputs.from_area}
    return results.table("households").select(zones | {inputs.household: SAMPLE_ID})
