"""The `derive` step."""

from pydantic import Field

from popsynth.context import Context
from popsynth.contracts.step import Step
from popsynth.hookspecs import hookimpl
from popsynth.tables.sql import quote
from popsynth.tables.table import Table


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
    keep: list[str] | None = None
    """The columns of the result. By default, all."""
    write: bool = False
    """Write the result to the run folder."""

    def outputs(self) -> list[str]:
        return [self.into]

    def prepare(self, context: Context) -> Table:
        table = context.table(self.table)
        if self.where:
            table = table.select(where=table.condition(self.where))
            if not table.count():
                context.warn(f"No row of {table.place} meets '{self.where}'.", self.where)
        for name, expression in self.columns.items():
            with context.checking():
                columns = {column: quote(column) for column in table.columns}
                replaced = table.column(name) if table.has(name) else name
                table = table.select(columns | {replaced: table.value(expression)})
            context.stop_if_faulty()
        kept = map(table.column, self.keep or table.columns)
        return table.select({column: quote(column) for column in kept})

    def run(self, plan: Table, context: Context) -> None:
        context.add(self.into, plan, written=self.write)


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [Derive]
