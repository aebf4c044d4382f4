"""The `derive` step."""

from pydantic import Field

from popsynth.context import Context
from popsynth.contracts.step import Step
from popsynth.errors import quoted
from popsynth.hookspecs import hookimpl
from popsynth.tables.reading.naming import check_name
from popsynth.tables.spelling import tidy
from popsynth.tables.sql import quote
from popsynth.tables.table import Table

_MOST_LAYERS = 25
"""Each column is a query round the last. Deeper than this, they cost more to plan than to store."""


class Derive(Step):
    """Make a table from another: keep some rows, compute columns, keep some columns."""

    name = "derive"
    instant = True

    table: str
    """The table to start from."""
    into: str
    """The name of the result. It may be an input table's name, which it then replaces."""
    where: str | None = None
    """An SQL condition for the rows to keep."""
    columns: dict[str, str] = Field(default_factory=dict)
    """An SQL expression for each new or replaced column. It can use the columns above it."""
    keep: list[str] | None = Field(default=None, min_length=1)
    """The columns of the result. By default, all."""
    write: bool = False
    """Write the result to the run folder."""

    def outputs(self) -> list[str]:
        return [self.into]

    def output_columns(self, context: Context) -> dict[str, list[str]]:
        return {self.into: self.keep or [*context.table(self.table).columns, *self.columns]}

    def prepare(self, context: Context) -> Table:
        table = context.table(self.table)
        if self.where:
            with context.checking():
                table = table.select(where=table.condition(self.where))
                if not table.count():
                    context.warn(f"No row of {table.place} meets {quoted(self.where)}.", self.where)
        for number, (name, expression) in enumerate(self.columns.items(), start=1):
            table = _with_column(table, name, expression, context)
            if number % _MOST_LAYERS == 0:
                table = table.stored()
        kept = {}
        for name in self.keep or table.columns:
            with context.checking():
                kept[table.column(name)] = quote(table.column(name))
        context.stop_if_faulty()
        return table.select(kept)

    def run(self, plan: Table, context: Context) -> None:
        context.add(self.into, plan, written=self.write)


def _with_column(table: Table, name: str, expression: str, context: Context) -> Table:
    """A faulty column is left blank, so that those below it are still checked."""
    sql = "NULL"
    with context.checking():
        sql = table.value(expression)
    with context.checking():
        check_name(name)
        columns = {column: quote(column) for column in table.columns}
        return table.select(columns | {table.column(name) if table.has(name) else tidy(name): sql})
    return table


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [Derive]
