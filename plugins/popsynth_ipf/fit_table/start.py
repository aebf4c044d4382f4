"""Reads the table that a fit starts from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from popsynth.api import Context, Floats, InputError, Ints, Labels, Zones, listed, select_list
from popsynth_ipf.fit_table.layout import Layout
from popsynth_ipf.fit_table.options import Start


@dataclass(frozen=True)
class StartRows:
    level: int | None
    areas: int
    area: Ints
    labels: dict[int, pd.Series]
    amount: Floats

    def table(self, layout: Layout) -> Floats:
        """Areas x the layout's shape, with length 1 on the axes that it does not have."""
        shape = [size if axis in self.labels else 1 for axis, size in enumerate(layout.shape)]
        nowhere = np.zeros_like(self.area)
        codes = (
            Labels(names).codes(self.labels[axis]) if axis in self.labels else nowhere
            for axis, names in enumerate(layout.labels)
        )
        table = np.zeros((self.areas, *shape))
        np.add.at(table, (self.area, *codes), self.amount)
        return table


def read_start(options: Start, by: list[str], zones: Zones, context: Context) -> StartRows:
    table = context.table(options.table)
    axes = [axis for axis, name in enumerate(by) if table.has(name)]
    if not axes:
        raise InputError(f"{table.place} has no column for any of {listed(by)}.", options.table)
    columns = {f"label{axis}": table.ids(by[axis]) for axis in axes}
    columns |= {"amount": table.counts(options.column), "area": "0"}
    level, join = None, ""
    if options.area:
        level = zones.level(options.area)
        key = zones.key(table, level)
        columns["area"], join = "__zone", f"JOIN {zones.listing(level)} ON __key = {key}"
        outside = f"{key} NOT IN (SELECT __key FROM {zones.listing(level)})"
        cause = f"A row's area is not in {zones.table.place}"
        context.warn(table.fault(outside, cause, options.area, "It is left out."))
    rows = context.query(f"SELECT {select_list(columns)} FROM {table.sql} {join} ORDER BY amount")
    return StartRows(
        level,
        1 if level is None else zones.count(level),
        rows["area"].to_numpy(np.int64),
        {axis: rows[f"label{axis}"] for axis in axes},
        rows["amount"].to_numpy(float),
    )
