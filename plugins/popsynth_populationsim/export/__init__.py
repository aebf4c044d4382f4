"""`export: {format: populationsim}`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from popsynth.api import Context, counted
from popsynth_populationsim.export.options import ExportOptions

if TYPE_CHECKING:
    from popsynth_populationsim.export.catalogue import Maker


@dataclass(frozen=True)
class Plan:
    columns: dict[str, list[str]]
    """The seed columns of the synthetic households and of the synthetic persons."""
    tables: dict[str, Maker]


class PopulationSimExporter(ExportOptions):
    """Write a population under PopulationSim's file names and columns."""

    name = "populationsim"

    def prepare(self, context: Context) -> Plan:
        from popsynth_populationsim.export import catalogue, checks, population

        columns, tables = {}, {}
        with context.checking():
            checks.check_totals(self.inputs, context)
        for name, file in self.files().items():
            with context.checking():
                columns[name] = population.seed_columns(self, name, file, context)
        with context.checking():
            tables = catalogue.choose(self, context)
            checks.check_file_names(self, list(tables), context)
        for name in (*self.files(), "weights", "summary"):
            with context.checking():
                context.table(self.result(name))
        return Plan(columns, tables)

    def run(self, plan: Plan, context: Context) -> None:
        from popsynth_populationsim.export import population
        from popsynth_populationsim.export.results import Results

        results = Results(self, context)
        for name, file in self.files().items():
            context.write(file.file, population.synthetic(results, name, plan.columns[name]))
        for name, make in plan.tables.items():
            is_summary = name.startswith("summary_")
            context.write(f"{self.prefix}{name}.csv", make(results), spreadsheet=is_summary)
        written = [file.file for file in self.files().values()]
        written += [f"{counted(len(plan.tables), 'table')} as {self.prefix}*.csv"] * bool(
            plan.tables
        )
        context.note(f"In PopulationSim's format: {', '.join(written) or 'nothing'}.")
