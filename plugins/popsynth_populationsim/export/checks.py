"""What can be checked before the population is made."""

from __future__ import annotations

from popsynth.api import Context
from popsynth_populationsim.export.options import ExportOptions, Inputs, is_file_name

_THE_RUNS_OWN = ("report.html", "manifest.json")


def check_totals(inputs: Inputs, context: Context) -> None:
    """PopulationSim takes a zone without a row for an empty one, but not a zone with a blank."""
    totals, crosswalk = context.table(inputs.totals), context.table(inputs.crosswalk)
    finest = inputs.levels[-1]
    cause = f"A zone is not in {totals.place}"
    zone = totals.ids(finest, spelt_as=(crosswalk, finest))
    listed = totals.select({finest: zone})
    context.warn(crosswalk.unknown_ids(finest, listed, finest, cause, "It gets no households."))
    used = f"{zone} IN (SELECT {crosswalk.ids(finest)} FROM {crosswalk.sql})"
    blank = f"{totals.numbers(inputs.total)} IS NULL AND {used}"
    totals.reject(blank, "A household total is blank", inputs.total, "Write 0 for an empty zone.")


def check_file_names(exporter: ExportOptions, tables: list[str], context: Context) -> None:
    names = [f"{exporter.prefix}{table}.csv" for table in tables]
    for name in names:
        if not is_file_name(name):
            context.error(f"'{name}' cannot be the name of a file.", exporter, "Skip that table.")
    names += _THE_RUNS_OWN
    for file in exporter.files().values():
        mine = f"{file.file.casefold()}/"
        for other in (f"{name.casefold()}/" for name in names):
            if mine.startswith(other) or other.startswith(mine):
                context.error(f"Another output has the name '{file.file}'.", file.file)
        names.append(file.file)
