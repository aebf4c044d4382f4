"""A column of microdata cut into categories: by its own values, by breaks or by conditions."""

from itertools import pairwise
from typing import Self

from pydantic import model_validator

from popsynth.options import Options
from popsynth.tables.notation import without_point_zero
from popsynth.tables.spelling import fold
from popsynth.tables.sql import is_float, literal
from popsynth.tables.table import Table


class Categories(Options):
    """How records fall into labelled categories. A bare column name takes its values as labels."""

    shorthand = "column"

    column: str | None = None
    """A column, or an SQL expression."""
    breaks: list[float] | None = None
    """Where each band after the first starts. A band holds its start and not its end."""
    labels: list[str] | None = None
    """A label for each band. By default they read `<18`, `18-34` and `35+`."""
    conditions: dict[str, str] | None = None
    """In place of `column`: an SQL condition for each label. The first that holds counts."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.column is None) == (not self.conditions):
            raise ValueError("Give either 'column' or 'conditions'.")
        if self.breaks is not None and (not self.breaks or self.conditions):
            raise ValueError("'breaks' takes a column and at least one number.")
        if any(low >= high for low, high in pairwise(self.breaks or [])):
            raise ValueError("The breaks must rise.")
        if self.labels and (not self.breaks or len(self.labels) != len(self.breaks) + 1):
            raise ValueError("'labels' takes one label more than there are breaks.")
        labels = list(map(fold, self.declared() or []))
        if self.conditions and len(set(labels)) < len(labels):
            raise ValueError("Two labels differ only in case or spacing, which makes them one.")
        return self

    def declared(self) -> list[str] | None:
        """The labels in their order, unless they are the column's own values."""
        if self.conditions:
            return list(self.conditions)
        if not self.breaks:
            return None
        step = 1 if all(edge.is_integer() for edge in self.breaks) else 0
        inner = [
            f"{low:.15g}" + (f"-{high - step:.15g}" if high - step > low else "")
            for low, high in pairwise(self.breaks)
        ]
        return self.labels or [f"<{self.breaks[0]:.15g}", *inner, f"{self.breaks[-1]:.15g}+"]

    def sql(self, table: Table) -> str:
        """SQL for each record's label, or NULL where it has none."""
        labels = self.declared()
        if self.column is None:
            tests = [table.condition(condition) for condition in (self.conditions or {}).values()]
        elif self.breaks:
            value = table.quantity(self.column)
            tests = [*(f"{value} < {edge!r}" for edge in self.breaks), f"{value} IS NOT NULL"]
        elif table.has(self.column):
            return table.text(self.column)
        else:
            value = table.value(self.column)
            if is_float(table.select({"value": value}).kind("value")):
                return without_point_zero(value)
            return f"CAST({value} AS VARCHAR)"
        cases = zip(tests, labels or [], strict=True)
        return f"CASE {' '.join(f'WHEN {test} THEN {literal(label)}' for test, label in cases)} END"
