"""Cuts rows into cells by their stratifying columns."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from popsynth.context import Context
from popsynth.microdata.donors.options import Stratifier
from popsynth.microdata.donors.rows import Rows
from popsynth.microdata.labels import Labels
from popsynth.scheduler.arrays import Ints
from popsynth.tables import vintages
from popsynth.tables.sql import quote
from popsynth.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_CELL_COLUMNS = ("kind", "pool", "donors", "missing", "mean", "withheld")
_ERROR_COLUMNS = ("own_bias", "own_variance", "own_mse", "bias", "variance", "mse")


@dataclass(frozen=True)
class Label:
    """How to read a row's label."""

    sql: str
    declared: Sequence[str] | None = None
    """The labels in their order, unless they are the column's own values."""
    exact: bool = False
    """These are ids, which match to the letter."""
    integers: bool = False
    """`sql` gives integers, not text."""

    @classmethod
    def of_column(cls, table: Table, name: str, exact: bool = False) -> Label:
        column = table.column(name)
        integers = table.columns[column] == "BIGINT"
        return cls(quote(column) if integers else table.text(column), None, exact, integers)


@dataclass(frozen=True)
class Coded:
    """A column of labels, as numbers."""

    labels: NDArray[Any]
    """In order. The last is None, for a blank."""
    codes: NDArray[np.int32]

    @classmethod
    def read(cls, rows: Rows, label: Label) -> Coded:
        found, codes = (rows.integers if label.integers else rows.labels)(label.sql)
        if label.declared is None:
            labels = Labels(found, exact=label.exact)
            names, recoded = labels.names.tolist(), labels.codes(found).tolist()
        else:
            names = list(label.declared)
            recoded = [names.index(each) for each in found]
        return cls(np.array([*names, None]), np.array([*recoded, len(names)], np.int32)[codes])

    @property
    def blank(self) -> np.int32:
        return np.int32(len(self.labels) - 1)


@dataclass(frozen=True)
class Strata:
    """The cells that hold a row, in the order of their labels."""

    labels: dict[str, NDArray[Any]]
    codes: Ints
    """Columns x cells: an index into the column's labels."""
    cell: Ints
    """Each row's cell."""

    @classmethod
    def of(cls, columns: Mapping[str, Coded]) -> Strata:
        import pandas as pd

        cell = np.zeros(1, dtype=np.int64)
        codes = np.zeros((0, 1), dtype=np.int64)
        for column in columns.values():
            cell, pairs = pd.factorize(cell * len(column.labels) + column.codes, sort=True)
            parent, label = np.divmod(pairs, len(column.labels))
            codes = np.vstack([codes[:, parent], label])
        return cls({name: column.labels for name, column in columns.items()}, codes, cell)

    def describe(self, cells: Ints) -> pd.DataFrame:
        """The labels of some cells."""
        import pandas as pd

        columns = zip(self.labels.items(), self.codes, strict=True)
        return pd.DataFrame(
            {name: pd.array(labels[codes[cells]], "string") for (name, labels), codes in columns}
        )


def label_sql(
    axes: Sequence[Sequence[Stratifier]],
    table: Table,
    imputed: Collection[str],
    context: Context,
    made: Collection[str] = (),
) -> dict[str, Label]:
    """Each stratifier by name, with its faults listed. The step fills in the columns `made`."""
    labels: dict[str, Label] = {}
    for stratifier in (each for axis in axes for each in axis):
        name = stratifier.name or stratifier.column or ""
        name = _spelling(name, [*made, *table.columns]) or name
        if _spelling(stratifier.column or "", imputed):
            cause = f"'{stratifier.column}' is what the step imputes, so it cannot define cells."
            context.error(cause, stratifier, "Take it out of 'cells'.")
        elif _spelling(name, [*labels, *_CELL_COLUMNS, *_ERROR_COLUMNS]):
            cause = f"The table of cells would have two columns called '{name}'."
            context.error(cause, stratifier, "List it once, or give it another 'name'.")
        labels[name] = Label("NULL")
        if name not in made:
            with context.checking():
                labels[name] = _checked(name, stratifier, table, context)
    return labels


def _spelling(name: str, among: Iterable[str]) -> str | None:
    key = name.strip().casefold()
    return next((each for each in among if each.strip().casefold() == key), None)


def _checked(name: str, stratifier: Stratifier, table: Table, context: Context) -> Label:
    column, declared = stratifier.column or "", stratifier.declared()
    is_plain = table.has(column) and not declared
    if is_plain:
        vintages.warn_of_other_years(table, [table.column(column)])
    found = Label.of_column(table, column) if is_plain else Label(stratifier.sql(table), declared)
    hint = "Such rows form a category of their own."
    context.warn(table.fault(f"{found.sql} IS NULL", f"A row has no value of '{name}'", hint=hint))
    for label, condition in (stratifier.conditions or {}).items():
        if not table.count(table.condition(condition)):
            context.warn(f"No row meets '{condition}', so '{label}' is empty.", condition)
    return found
