"""Finds the SQL for each of a simulator's columns, and checks what it gives."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from popsynth.api import ColumnError, Context, InputError, Table, listed, quote
from popsynth_exports.columns import ANYTHING, Column

_VARIABLE = re.compile(r"\b[A-Z][A-Z0-9]+\b")


@dataclass
class Mapper:
    """Maps one table: the households or the persons."""

    consumer: str
    key: str
    """The scenario's key for this table's expressions."""
    given: Mapping[str, str | None]
    acs_pums: bool
    step: object
    context: Context
    sources: dict[str, str] = field(default_factory=dict)
    """The expression that gave each column."""

    @property
    def link(self) -> str:
        """The expression for the household's id."""
        given = {name.casefold(): expression for name, expression in self.given.items()}
        return given.get("household_id") or "household_id"

    def apply(self, table: Table, known: Sequence[Column]) -> Table:
        """The simulator's columns and then the scenario's own, as a lazy table."""
        names = {column.name.casefold() for column in known}
        own = [name for name in self.given if name.casefold() not in names]
        columns = [*known, *(Column(name, ANYTHING, optional=True, blanks=True) for name in own)]
        failed: set[str] = set()
        for column in columns:
            failed.add(column.name)
            with self.context.checking():
                table = self._with(column, table, failed)
                failed.remove(column.name)
        return table.select({name: quote(name) for name in self.sources}) if self.sources else table

    def _with(self, column: Column, table: Table, failed: set[str]) -> Table:
        expression = self._expression(column, table)
        if expression is None or (failed - {column.name}) & set(re.findall(r"\w+", expression)):
            return table  # left out, or waiting on a column whose fault is already listed
        source = expression
        if self._builds_on_ready(column, table, expression):
            ready = self._ready(column, table)[0] or ""
            table = _with_column(table, column.name, self._sql(column, table, ready))
            source = f"{expression}, where {column.name} is {ready}"
        else:
            self._warn_of_mixed_dollars(column, table, expression)
        table = _with_column(table, column.name, self._sql(column, table, expression))
        if column.rule.kind == "text":
            table = _with_column(table, column.name, table.text(column.name))
        self._check(table, column, expression)
        self.sources[column.name] = source
        if column.rule.kind == "whole":
            return _with_column(table, column.name, f"TRY_CAST({quote(column.name)} AS BIGINT)")
        return table

    def _sql(self, column: Column, table: Table, expression: str) -> str:
        bind = {"whole": table.quantity, "number": table.quantity, "flag": table.condition}
        try:
            return bind.get(column.rule.kind, table.value)(expression)
        except InputError as error:
            fault = error.faults[0]
            cause = f"{self.consumer}'s '{column.name}' cannot be made. {fault.cause}"
            raise type(error)(cause, self._place(expression), fault.hint) from None

    def _builds_on_ready(self, column: Column, table: Table, expression: str) -> bool:
        """Whether an expression names its own column, which only the ready mapping can give."""
        is_named = column.name.upper() in _words(expression)
        return is_named and not table.has(column.name) and bool(self._ready(column, table)[0])

    def _ready(self, column: Column, table: Table) -> tuple[str | None, list[str]]:
        """The ready mapping's expression, or else the variables that it lacks."""
        lacking: list[str] = []
        for ready in column.acs_pums if self.acs_pums else ():
            variables = dict.fromkeys(_VARIABLE.findall(ready))
            if not (lacking := [name for name in variables if not table.has(name)]):
                return ready, []
        return None, lacking

    def _warn_of_mixed_dollars(self, column: Column, table: Table, expression: str) -> None:
        words, ready = _words(expression), _words(self._ready(column, table)[0] or "")
        if "ADJINC" not in ready - words or not words & {"HINCP", "PINCP"}:
            return
        factor = quote(table.column("ADJINC"))
        if table.count(f"{factor} <> (SELECT min({factor}) FROM {table.sql})"):
            cause = f"'{column.name}' leaves out ADJINC, so its years are in different dollars."
            hint = f"Write '{column.name}' for the adjusted amount, as in round({column.name} * 2)."
            self.context.warn(cause, self._place(expression), hint)

    def _expression(self, column: Column, table: Table) -> str | None:
        for name, expression in self.given.items():
            if name.casefold() == column.name.casefold():
                if expression is None and not column.optional:
                    raise InputError(f"{self.consumer} cannot do without '{column.name}'.", name)
                return expression
        ready, lacking = self._ready(column, table)
        if ready:
            return ready
        if table.has(column.name):
            return table.column(column.name)
        if column.default or column.optional:
            return column.default
        raise self._missing(column, table, lacking)

    def _missing(self, column: Column, table: Table, lacking: list[str]) -> InputError:
        cause = f"{self.consumer} needs '{column.name}', and {table.place} has no such column"
        hint = f"Give its SQL under '{self.key}'"
        if others := [name for name in lacking if name.casefold() != column.name.casefold()]:
            cause += f", nor {listed(others)} to make it from"
        elif column.acs_pums and not self.acs_pums:
            hint += ", or set 'mapping: acs_pums'"
        return ColumnError(f"{cause}.", self.step, f"{hint}.")

    def _check(self, table: Table, column: Column, expression: str) -> None:
        if not table.count(column.broken):
            return
        needs = f"{self.consumer} needs '{column.name}' to be"
        hint = f"It is {expression} in {table.place}. Mend that, or set '{self.key}'."
        for rows, cause in (
            ("IS NULL", f"{needs} filled in, and it has a blank"),
            ("IS NOT NULL", f"{needs} {column.rule.wanted}"),
        ):
            rows = f"{quote(column.name)} {rows} AND {column.broken}"
            if fault := table.fault(rows, cause, column.name):
                raise InputError(fault.cause, self._place(expression), hint)

    def _place(self, expression: str) -> object:
        return expression if hasattr(expression, "place") else self.step


def _words(expression: str) -> set[str]:
    return set(re.findall(r"\w+", expression.upper()))


def _with_column(table: Table, name: str, sql: str) -> Table:
    others = (each for each in table.columns if each.casefold() != name.casefold())
    return table.select({each: quote(each) for each in others} | {name: sql})
