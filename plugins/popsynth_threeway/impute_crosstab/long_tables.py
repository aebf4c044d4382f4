"""A long table of counts, checked and turned into an array."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from popsynth.api import Context, Floats, InputError, Ints, Table, listed, select_list
from popsynth_threeway.impute_crosstab.layout import Layout
from popsynth_threeway.impute_crosstab.options import CrosstabOptions


@dataclass(frozen=True)
class LongTable:
    """A table, and SQL for its columns."""

    name: str
    table: Table
    area: str
    labels: dict[int, str]
    """For each dimension that it has."""
    count: str

    @classmethod
    def margin(cls, name: str, options: CrosstabOptions, context: Context) -> LongTable:
        table = context.table(name)
        axes = [axis for axis, column in enumerate(options.by) if table.has(column)]
        if len(axes) == len(options.by):
            cause = f"The margin '{name}' has all three dimensions, so there is nothing to impute."
            context.error(cause, name, "A full table of larger areas goes under 'parent'.")
        return cls._checked(name, options.zone, axes, True, options, context)

    @classmethod
    def parent(cls, options: CrosstabOptions, context: Context) -> LongTable | None:
        if not (parent := options.parent):
            return None
        return cls._checked(parent.table, parent.column, [0, 1, 2], parent.add_up, options, context)

    @classmethod
    def _checked(
        cls,
        name: str,
        area_column: str | None,
        axes: list[int],
        whole: bool,
        options: CrosstabOptions,
        context: Context,
    ) -> LongTable:
        table = context.table(name)
        area, labels, count = "''", {}, ""
        if not table.count():
            context.error(f"The table '{name}' has no rows.", table)
        with context.checking():
            count = table.counts(options.count, whole=whole)
        with context.checking():
            for axis in axes:
                labels[axis] = table.text(options.by[axis])
                with context.checking():
                    table.reject(f"{labels[axis]} IS NULL", "A label is blank", options.by[axis])
            area = table.ids(area_column) if area_column else area
            keys = [*filter(None, [area_column]), *(options.by[axis] for axis in axes)]
            key = ", ".join([area, *(f"lower({label})" for label in labels.values())])
            table.reject(
                f"({key}) IN (SELECT {key} FROM {table.sql} GROUP BY ALL HAVING count(*) > 1)",
                f"Rows have the same {listed(keys)}",
                keys[0],
                _hint_for_repeats(table, {*keys, options.count}),
            )
        return cls(name, table, area, labels, count)

    @property
    def dimensions(self) -> frozenset[int]:
        return frozenset(self.labels)

    def distinct(self, axis: int, context: Context) -> list[str]:
        query = f"SELECT DISTINCT {self.labels[axis]} AS label FROM {self.table.sql}"
        return context.query(query)["label"].tolist()

    def array(self, areas: Table, layout: Layout, context: Context) -> Floats:
        """(areas, I, J, K), with length 1 on absent dimensions. Other areas' rows are not read.

        `areas` comes from `code_table`. Joining on codes keeps millions of strings out of Python.
        """
        counts = np.zeros((areas.count(), *layout.shape_of(self.dimensions)))
        columns = {"area": self.area, "count": self.count}
        joins, position = [f"JOIN {areas.sql} z ON z.label = area"], "z.code"
        for axis, sql in self.labels.items():
            categories, spellings = layout.categories[axis], self.distinct(axis, context)
            codes = code_table(spellings, categories.codes(spellings), context)
            columns[f"label{axis}"] = sql
            joins.append(f"JOIN {codes.sql} d{axis} ON d{axis}.label = label{axis}")
            position = f"({position}) * {len(categories)} + d{axis}.code"
        source = f"(SELECT {select_list(columns)} FROM {self.table.sql}) {' '.join(joins)}"
        filled, read = np.zeros(counts.size, bool), 0
        for rows in context.view(f"SELECT {position} AS cell, count FROM {source}").batches():
            cells = rows["cell"].to_numpy()
            counts.flat[cells], filled[cells] = rows["count"].to_numpy(float), True
            read += len(rows)
        if read > filled.sum():
            cause = "Rows for a cell have labels that differ only in their spacing, case or zeros."
            raise InputError(cause, self.table, "Keep one row for each cell.")
        return counts


def code_table(labels: ArrayLike, codes: Ints, context: Context) -> Table:
    import pandas as pd

    return context.store(pd.DataFrame({"label": pd.Series(labels, dtype="str"), "code": codes}))


def spelt_alike(
    margins: list[LongTable], zone: str, context: Context
) -> tuple[list[LongTable], Table]:
    """The margins with each id padded as in the first that has it, and a table of every `id`."""
    alike: list[LongTable] = []
    known = context.store(f"SELECT DISTINCT {margins[0].area} AS id FROM {margins[0].table.sql}")
    for margin in margins[1:]:
        area = margin.table.ids(zone, spelt_as=(known, "id"))
        alike.append(replace(margin, area=area))
        known = context.store(f"FROM {known.sql} UNION SELECT {area} FROM {margin.table.sql}")
    return [margins[0], *alike], known


def _hint_for_repeats(table: Table, used: set[str]) -> str:
    unused = sorted(set(table.columns) - {table.column(name) for name in used if table.has(name)})
    if not unused:
        return "Keep one row for each cell."
    return f"Keep one row for each cell, or check the names of the unused columns {listed(unused)}."
