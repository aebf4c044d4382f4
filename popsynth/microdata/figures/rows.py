"""Reads a published table into arrays of zones x categories."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popsynth.context import Context
from popsynth.errors import InputError
from popsynth.microdata.figures import Figures
from popsynth.microdata.figures.options import Published, Total
from popsynth.microdata.figures.sums import terms
from popsynth.microdata.figures.uncertainty import ERRORS_PER_MARGIN, rounding_variance
from popsynth.microdata.layout import LongTable
from popsynth.microdata.zones import Zones
from popsynth.scheduler.arrays import Flags, Floats, Ints
from popsynth.tables.margins_of_error import combined_margins, margin_column
from popsynth.tables.sql import literal, select_list
from popsynth.tables.table import Table


@dataclass(frozen=True)
class PublishedRows:
    """A published table's rows, placed in the geography."""

    options: Published
    table: Table
    zones: Zones
    level: int
    zone: Ints
    """Each row's zone."""
    labels: pd.DataFrame
    values: Floats
    """Rows x the columns of figures."""
    moes: Floats | None
    _terms: Ints | int = field(default=1, kw_only=True)
    """How many of the table's cells each figure adds up."""

    @classmethod
    def read(
        cls,
        options: Published,
        columns: list[str],
        labels: list[str],
        zones: Zones,
        level: int,
        context: Context,
        *,
        whole: bool = False,
        signed: bool = False,
    ) -> Self:
        """Check a table, and read its `columns` of figures and its columns of `labels`.

        A figure may be the sum of several columns, written `a + b`.
        """
        table = context.table(options.table)
        key = zones.key(table, level, options.zone)
        zone_column = options.zone or zones.geography.levels[level]
        inside = f"{key} IN (SELECT __key FROM {zones.listing(level)})"
        has_others = True
        with context.checking():
            has_others = _report_other_zones(options, table, level, zones, context)
        table = table.select(where=inside) if has_others else table
        blank = {"error": None, "zero": "0", "free": "NULL"}[options.blank]
        wanted = {}
        for index, column in enumerate(columns):
            parts = []
            with context.checking():
                parts = terms(table, column)
            for at, part in enumerate(parts):
                with context.checking():
                    is_free = table._metadata_of(part).withheld and not isinstance(options, Total)
                    meant = "NULL" if is_free else blank
                    wanted[f"value{index}_{at}"] = _figure(table, part, whole, signed, meant)
                with context.checking():
                    if options.moe and ("{}" in options.moe or not at):
                        moe = margin_column(table, options.moe, part)
                        margin = _margin(table, moe, part, options.blank, context)
                        wanted[f"moe{index}_{at}"] = margin
        with context.checking():
            texts = [table.ids(label) for label in labels]
            cause = "A zone has two rows" + (" with the same labels" if labels else "")
            long = LongTable(table, key, dict(enumerate(labels)))
            long.refuse_repeats(cause, zone_column, "Keep one, or add them up.")
        context.stop_if_faulty()
        # As an ENUM, a label is sorted and fetched as a small number.
        for index, spellings in long.labels().items():
            known = ", ".join(map(literal, spellings or [""]))
            wanted[f"label{index}"] = f"{texts[index]}::ENUM({known})"
        order = ", ".join(["__zone", *(name for name in wanted if name.startswith("label"))])
        rows = context.query(
            f"FROM (SELECT __zone, {select_list(wanted)} FROM (SELECT *, {key} AS __key"
            f" FROM {table.sql}) JOIN {zones.listing(level)} USING (__key)) ORDER BY {order}"
        )
        values, moes = np.zeros((2, len(rows), len(columns)))
        added = np.ones(len(columns), np.int64)
        for index in range(len(columns)):
            each, margins = (
                rows.filter(like=f"{kind}{index}_").to_numpy(float, na_value=np.nan)
                for kind in ("value", "moe")
            )
            values[:, index], added[index] = each.sum(axis=1), each.shape[1]
            if options.moe:
                is_one = margins.shape[1] == 1
                moes[:, index] = margins[:, 0] if is_one else combined_margins(each.T, margins.T)
        zone, names = rows["__zone"].to_numpy(), rows.filter(like="label").astype("str")
        given = moes if options.moe else None
        return cls(options, table, zones, level, zone, names, values, given, _terms=added)

    @cached_property
    def _distinct(self) -> tuple[pd.DataFrame, Ints]:
        """The few combinations of labels that the many rows have, and which each row has."""
        which = np.zeros(len(self.labels), np.int64)
        for _, column in self.labels.items():
            codes, values = pd.factorize(column, use_na_sentinel=False)
            which, _ = pd.factorize(which * len(values) + codes)
        return self.labels[~pd.Series(which).duplicated().to_numpy()], which

    def figures(self, category: Ints, width: int, inhabited: Flags | None) -> Figures:
        """Put each value in its category. A zone that has rows has zero in the other categories."""
        shape = self.zones.count(self.level), width
        absent = np.bincount(self.zone, minlength=shape[0]) == 0
        self._refuse_absent(absent if inhabited is None else absent & inhabited)
        target, moe = np.zeros(shape), np.zeros(shape)
        target[absent] = np.nan if self.options.blank == "free" else 0
        target[self.zone[:, None], category] = self.values
        if self.moes is not None:
            moe[self.zone[:, None], category] = np.nan_to_num(self.moes)
        base, treatment = self.options.rounded_to, self.options.treatment
        stated = None if self.moes is None else np.where(np.isnan(target), np.nan, moe)
        roundings: float | Floats = 1.0
        if base and np.any(self._terms > 1):
            roundings = np.ones(shape)
            roundings[self.zone[:, None], category] = self._terms
        figures = Figures(target, moe=stated, _base=base or 0, _roundings=roundings)
        if treatment == "published" or not (base or self.options.moe):
            return figures
        if treatment == "range":
            slack = (base - 1.0) * roundings if base else moe
            return replace(figures, slack=slack, rounded=bool(base))
        variance = roundings * rounding_variance(base) if base else (moe / ERRORS_PER_MARGIN) ** 2
        return replace(figures, variance=variance, rounded=bool(base))

    def _relabelled(self, axis: int, labels: NDArray[np.object_]) -> Self:
        """The rows with new labels in one column. Rows that now agree are added up; None drops."""
        kept = pd.notna(labels)
        keys = self.labels.assign(**{self.labels.columns[axis]: labels}, zone=self.zone)[kept]
        sums = keys.groupby(["zone", *self.labels], sort=False).ngroup().to_numpy()
        first = np.unique(sums, return_index=True)[1]
        values = np.zeros((len(first), self.values.shape[1]))
        added = np.zeros(values.shape, np.int64)
        np.add.at(values, sums, self.values[kept])
        np.add.at(added, sums, np.broadcast_to(self._terms, self.values.shape)[kept])
        moes = self.moes
        return replace(
            self,
            zone=self.zone[kept][first],
            labels=keys.iloc[first].drop(columns="zone").reset_index(drop=True),
            values=values,
            moes=None if moes is None else combined_margins(self.values[kept], moes[kept], sums),
            _terms=added,
        )

    def _refuse_absent(self, absent: Flags) -> None:
        if absent.any() and self.options.blank == "error":
            missing = self.zones.describe(self.level, np.flatnonzero(absent))
            raise InputError(
                f"{self.table.place} has no row for {missing}, of {self.zones.table.place}.",
                self.options.table,
                "Add the rows. Or say what a missing zone means with 'blank'.",
            )


def _figure(table: Table, column: str, whole: bool, signed: bool, blank: str | None) -> str:
    if not signed:
        return table.counts(column, whole=whole, blank=blank)
    number = table.numbers(column)
    if blank is None:
        hint = "Fill it in. Or say what a blank means with 'blank'."
        table.reject(f"{number} IS NULL", "A figure is blank", column, hint)
    return f"coalesce({number}, {blank or 0})"


def _margin(table: Table, column: str, figure: str, blank: str, context: Context) -> str:
    """SQL for a figure's margin of error.

    One that could not be computed (`**`, -222222222) does not make its figure exact.
    """
    margin = table.counts(column, blank="0" if blank == "zero" else "NULL")
    unknown = f"{margin} IS NULL AND {table.numbers(figure)} IS NOT NULL"
    cause = "A figure has no margin of error"
    if blank == "error":
        hint = "Write 0 if it is exact. With 'blank: free', it gets its column's widest margin."
        table.reject(unknown, cause, column, hint)
    fault = table.fault(unknown, cause, column, "It gets its column's widest margin.")
    context.warn(fault)
    return f"CASE WHEN {unknown} THEN max({margin}) OVER () ELSE {margin} END" if fault else margin


def _report_other_zones(
    options: Published, table: Table, level: int, zones: Zones, context: Context
) -> bool:
    """Refuse or warn of rows whose zone is unknown, and return whether any is left out."""
    if options.skip_other_zones:
        cause = "A row is left out, because its zone is not in"
        context.warn(fault := zones.strangers(table, level, options.zone, cause, ""))
        return fault is not None
    hint = "Add it there, or leave it out with 'skip_other_zones: true'."
    if fault := zones.strangers(table, level, options.zone, "A zone is not in", hint):
        raise InputError.of([fault])
    return False
