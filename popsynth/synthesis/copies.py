"""Copies of sample records in zones: kept area by area, and shown as tables that are never held."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from popsynth.context import Context
from popsynth.errors import InputError
from popsynth.scheduler.arrays import Arrays, Ints
from popsynth.synthesis.copied_parts import CopiedParts
from popsynth.synthesis.population import Population
from popsynth.tables.sql import ROW_NUMBER, quote, select_list
from popsynth.tables.table import Table

_MOST = 2_000_000_000
_MOST_PER_AREA = 200_000_000
_ROWS_PER_INSERT = 30_000
"""An insert takes as long to start as to store so many."""
_GIVEN_IDS = ("__given", "__given_member")


class Copies:
    """The expanded households or persons: copies of sample records, placed in zones.

    With `within`, each belongs to one of those copies, its unit.

    They are numbered from 1, unless `add` is to be `given_ids`.
    """

    def __init__(
        self,
        population: Population,
        context: Context,
        within: Self | None = None,
        *,
        given_ids: bool = False,
    ):
        self._population, self._context, self._within = population, context, within
        self._given_ids = given_ids
        self._depth: int = within._depth + 1 if within else 0
        names = [
            "batch",
            "zone",
            "record",
            "member_row",
            *map("row{}".format, range(self._depth + 1)),
        ]
        columns = {f"__{name}": "0" for name in names}
        columns |= dict.fromkeys(_GIVEN_IDS if given_ids else (), "0::BIGINT")
        self._stored = context.store(f"SELECT {select_list(columns)} LIMIT 0")
        self._waiting: list[pd.DataFrame] = []
        self._newest: Arrays = {}
        self._has_values = False
        # An area that is added again gets a new batch, and its earlier rows are passed over.
        self._batch, self._copies, self._members = np.zeros((3, len(population.areas)), np.int64)
        self._times_used: dict[int, NDArray[np.int32]] = {}

    @staticmethod
    def check_size(by_area: Sequence[float], at: object, hint: str) -> None:
        """Refuse, before anything is solved, more copies than can be numbered or held."""
        if sum(by_area) > _MOST or max(by_area, default=0) > _MOST_PER_AREA:
            cause = (
                f"The totals ask for {sum(by_area):,.0f} agents. The limits are {_MOST:,} in all "
                f"and {_MOST_PER_AREA:,} in one sample area."
            )
            raise InputError(cause, at, hint)

    def add(
        self,
        number: int,
        holder: Ints,
        record: Ints,
        value: ArrayLike = 0.0,
        ids: tuple[Ints, Ints] | None = None,
    ) -> None:
        """Set an area's copies, in their order. Zones, units and records count within the area.

        `holder` is each one's finest zone, or its unit among those that were added last. A table's
        SQL can use `value` as `__value`. `ids` are each one's own and its first person's.
        """
        area = self._population.areas[number]
        zones = {"__zone": np.arange(area.zones.start, area.zones.stop)}
        above = self._within._newest if self._within else zones
        self._newest = {name: values[holder] for name, values in above.items()}
        self._newest[f"__row{self._depth}"] = np.arange(len(record))
        sizes = self._population.sample.size[area.records][record]
        self._batch[number] = self._batch.max() + 1
        self._copies[number], self._members[number] = len(record), sizes.sum()
        own = {
            "__batch": self._batch[number],
            "__record": record + area.records.start,
            "__member_row": np.cumsum(sizes) - sizes,
            **dict(zip(_GIVEN_IDS, map(np.array, ids or ()), strict=False)),
        }
        if np.any(value) and not self._has_values:  # most have none, and a column of 0 takes room
            widened = f"SELECT * EXCLUDE ({ROW_NUMBER}), 0::DOUBLE AS __value"
            self._stored = self._context.store(
                f"{widened} FROM {self._rows.numbered} ORDER BY {ROW_NUMBER}"
            )
            self._has_values = True
        if self._has_values:
            own["__value"] = np.array(value, float)  # a copy, since the rows may wait
        copies = np.bincount(record)
        records = np.flatnonzero(copies)
        self._times_used[number] = np.array([records, copies[records]], np.int32)
        if len(record):
            self._waiting.append(pd.DataFrame(self._newest | own, copy=False))
        if sum(map(len, self._waiting)) >= _ROWS_PER_INSERT:
            self._store_waiting()

    def _store_waiting(self) -> None:
        if self._waiting:
            self._context.append(self._stored, pd.concat(self._waiting, ignore_index=True))
            self._waiting.clear()

    @property
    def _rows(self) -> Table:
        self._store_waiting()
        return self._stored

    @property
    def _with_values(self) -> str:
        rows = self._rows.sql
        return rows if self._has_values else f"(SELECT *, 0::DOUBLE AS __value FROM {rows})"

    def by_record(self) -> Ints:
        """How often each sample record is copied."""
        copies = np.zeros(len(self._population.sample.weight), np.int64)
        for number, (records, times) in self._times_used.items():
            copies[self._population.areas[number].records][records] += times
        return copies

    def _by_zone(self, number: int) -> sparse.csr_array:
        """An area's finest zones x its records: their copies, or their weights."""
        area, amount = self._population.areas[number], "1" if self._population.whole else "__value"
        rows = self._context.query(
            f"SELECT __zone - {area.zones.start} AS zone, {amount} AS amount,"
            f" __record - {area.records.start} AS record FROM {self._with_values}"
            f" WHERE __batch = {self._batch[number]} ORDER BY __row{self._depth}"
        )
        shape = area.zones.stop - area.zones.start, area.records.stop - area.records.start
        cells = rows["zone"].to_numpy(), rows["record"].to_numpy()
        return sparse.csr_array((rows["amount"].to_numpy(float), cells), shape)

    def table(self, ids: Sequence[str], columns: Mapping[str, str], copied: bool = True) -> Table:
        """A row for each copy: ids, zones, `columns` of SQL, and the sample's `copied` columns.

        `ids` names the copy's own id, then its unit's, and so on.
        """
        sample = self._population.sample
        shown = self._placed(ids) | dict(columns)
        shown = _with_copies(shown, sample.record_columns if copied else [])
        return self._view(shown, sample.records, f"__first{self._depth} + __row{self._depth}")

    def members(self, ids: Sequence[str]) -> Table:
        """A row for each person of each copy. `ids` names the person's id, then as in `table`."""
        sample, number = self._population.sample, "__first_member + __member_row + __member"
        if sample.members is None:
            raise ValueError("The sample has no members.")
        own = "__given_member + __member" if self._given_ids else number
        shown = {ids[0]: own} | self._placed(ids[1:])
        return self._view(_with_copies(shown, sample.member_columns), sample.members, number)

    def records(self, values: Mapping[str, ArrayLike]) -> Table:
        """Return a table of the sample's records: their area, id and weight, and these `values`."""
        sample, zones = self._population.sample, self._population.zones
        numbered = {"__record": np.arange(len(sample.weight)), **values}
        given = self._context.store(pd.DataFrame(numbered, copy=False))
        columns = {"sample_id": "__id", "sample_weight": "__weight"}
        columns |= {name: f"given.{quote(name)}" for name in values}
        joins = f"JOIN {given.sql} AS given USING (__record)"
        if sample.area_level is not None:
            columns = {str(zones.geography.levels[sample.area_level]): "__key"} | columns
            joins += f" JOIN {zones.listing(sample.area_level)} ON __zone = __area"
        shown = select_list(_with_copies(columns, sample.identifying_columns))
        return self._context.store(
            f"SELECT {shown} FROM {sample.records.sql} AS sample {joins} ORDER BY __record"
        )

    def _placed(self, ids: Sequence[str]) -> dict[str, str]:
        depths = zip(ids, range(self._depth, -1, -1), strict=False)
        levels = self._population.zones.geography.levels
        numbers = {name: f"__first{depth} + __row{depth}" for name, depth in depths}
        numbers |= dict.fromkeys(ids[:1] if self._given_ids else (), "__given")
        return numbers | {str(level): f"zones.{quote(level)}" for level in levels}

    def _counts(self) -> dict[str, Ints]:
        above = self._within._counts() if self._within else {}
        return above | {f"__first{self._depth}": self._copies, "__first_member": self._members}

    def _view(self, columns: dict[str, str], sample: Table, number: str) -> Table:
        firsts = {name: np.cumsum(counts) - counts + 1 for name, counts in self._counts().items()}
        batches = self._context.store(pd.DataFrame(firsts | {"__batch": self._batch}))
        zones = self._population.zones
        zone = f"zones.__zone{zones.finest}"
        shown = select_list(columns | {ROW_NUMBER: number})
        whole = (
            f"SELECT {shown} FROM {self._with_values} AS agents"
            f" JOIN {batches.sql} AS batches USING (__batch)"
            f" JOIN {zones.table.sql} AS zones ON {zone} = agents.__zone"
            f" JOIN {sample.sql} AS sample USING (__record)"
        )
        parts = [
            f"{whole} WHERE agents.__batch = {batch}"
            f" AND sample.__record >= {area.records.start}"
            f" AND sample.__record < {area.records.stop}"
            f" AND {zone} >= {area.zones.start} AND {zone} < {area.zones.stop}"
            for area, batch in zip(self._population.areas, self._batch, strict=True)
        ]
        view = self._context.view(whole, parts)
        if self._given_ids or any("__value" in sql for sql in columns.values()):
            return view
        rows = self._rows, f"__row{self._depth}", self._batch.copy()
        copied = CopiedParts(self._population, *rows, sample, columns, firsts)
        sizes = self._members if sample is self._population.sample.members else self._copies
        return replace(view, _copied=copied.described(sizes.copy()))


def _with_copies(columns: dict[str, str], copied: list[str]) -> dict[str, str]:
    """Add the sample's columns. One that is named like one of ours gets a prefix."""
    ours = {name.casefold() for name in columns}
    taken = ours | {name.casefold() for name in copied}
    for name in copied:
        shown = name
        if name.casefold() in ours:
            while shown.casefold() in taken:
                shown = f"source_{shown}"
            taken.add(shown.casefold())
        columns[shown] = f"sample.{quote(name)}"
    return columns
