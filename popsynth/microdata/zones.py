"""The zone hierarchy: nested levels, each zone numbered densely in the order of its ids."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from popsynth.errors import Fault, InputError, counted, listed, suggest
from popsynth.options import Options
from popsynth.tables.sql import in_id_order, quote, select_list

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from popsynth.scheduler.arrays import Ints
    from popsynth.tables.table import Table


class Geography(Options):
    """How zones nest."""

    table: str
    """A table with a row for each finest zone and a column for each level."""
    levels: list[str] = Field(min_length=1, max_length=20)
    """Those columns, largest level first."""
    local_ids: list[str] = Field(default_factory=list)
    """Levels whose ids are unique only within their parent. Their tables need its column too."""

    _zones: Any = PrivateAttr(default=None)
    """The table of zones, once it is read."""

    @model_validator(mode="after")
    def _levels_are_distinct(self) -> Self:
        if len({level.casefold() for level in self.levels}) < len(self.levels):
            raise ValueError("A level is listed twice.")
        if strangers := [level for level in self.local_ids if level not in self.levels[1:]]:
            raise ValueError(f"'{strangers[0]}' in local_ids is not a level below the first.")
        return self

    def level(self, name: str) -> int:
        for index, level in enumerate(self.levels):
            if level.casefold() == name.casefold():
                return index
        raise InputError(f"There is no level '{name}'.", name, suggest(name, self.levels))

    def key(self, table: Table, level: int, column: str | None = None) -> str:
        """SQL for the text that tells a level's zones apart in a table: `41/003` for local ids.

        The geography of a `Zones` pads each id as its own table does.
        """
        name = self.levels[level]
        own = table.ids(column or name, spelt_as=self._zones and (self._zones, name))
        if name not in self.local_ids:
            return own
        return f"{self.key(table, level - 1)} || '/' || {own}"


@dataclass(frozen=True)
class Zones:
    geography: Geography
    table: Table
    """A row for each finest zone, in order: its ids, and `__key<level>` and `__zone<level>`."""
    holder: Ints
    """Levels x finest zones: the zone that holds each. Every row is sorted."""

    @classmethod
    def read(cls, geography: Geography, source: Table) -> Zones:
        levels = range(len(geography.levels))
        keys = [geography.key(source, level) for level in levels]
        if not source.count():
            raise InputError("The geography has no zones.", source)
        for level in levels[1:]:
            _refuse_two_parents(geography, source, keys, level)
        ids = {str(name): source.text(name) for name in geography.levels}
        columns = ids | {f"__key{level}": keys[level] for level in levels}
        order = [in_id_order(quote(name)) for name in geography.levels]
        ranks = {
            f"__zone{level}": f"(dense_rank() OVER (ORDER BY {', '.join(order[: level + 1])}) - 1)"
            for level in levels
        }
        table = source._store.materialize(
            f"SELECT *, {select_list(ranks)} FROM (SELECT DISTINCT {select_list(columns)}"
            f" FROM {source.sql}) ORDER BY __zone{levels[-1]}",
            source.place.file,
        )
        geography = geography.model_copy()
        geography._zones = table
        return cls(geography, table, table.read({name: name for name in ranks}).to_numpy().T.copy())

    @property
    def finest(self) -> int:
        return len(self.holder) - 1

    def count(self, level: int) -> int:
        return int(self.holder[level, -1]) + 1

    def listing(self, level: int) -> str:
        """A relation of a level's zones: `__key` and `__zone`."""
        columns = f"__key{level} AS __key, __zone{level} AS __zone"
        return f"(SELECT DISTINCT {columns} FROM {self.table.sql})"

    def strangers(
        self, table: Table, level: int, column: str | None, cause: str, hint: str
    ) -> Fault | None:
        """One fault for a table's rows whose zone is not here. `cause` is followed by the file."""
        name = column or self.geography.levels[level]
        keyed = table.select({name: self.geography.key(table, level, column)})
        known = self.table.select({name: f"__key{level}"})
        return keyed.unknown_ids(name, known, name, f"{cause} {self.table.place}", hint)

    @cached_property
    def keys(self) -> list[NDArray[Any]]:
        """For each level, the text that names each zone."""
        frames = (
            self.table._store.frame(f"SELECT __key FROM {self.listing(level)} ORDER BY __zone")
            for level in range(len(self.holder))
        )
        return [frame["__key"].to_numpy() for frame in frames]

    def describe(self, level: int, zones: Ints) -> str:
        """'TAZ 4, 7, 9, 12, 30 and 6 more'."""
        return f"{self.geography.levels[level]} {listed(self.keys[level][zones])}"

    def sum_to(self, level: int, values: NDArray[Any], below: int | None = None) -> NDArray[Any]:
        """Add up the rows of a lower level, by default the finest, into this level's."""
        first = np.flatnonzero(np.diff(self.holder[level], prepend=-1))
        return np.add.reduceat(values, self.holder[-1 if below is None else below, first], axis=0)


def _refuse_two_parents(geography: Geography, source: Table, keys: list[str], level: int) -> None:
    above = keys[level - 1]
    split = source._store.rows(
        f"SELECT {keys[level]} AS __zone, min({above}) AS __one, max({above}) AS __two"
        f" FROM {source.sql} GROUP BY 1 HAVING __one <> __two ORDER BY {in_id_order('__zone')}"
    )
    if split:
        name, parent = geography.levels[level], geography.levels[level - 1]
        cases = listed(f"{zone} in {one} and {two}" for zone, one, two in split)
        raise InputError(
            f"{counted(len(split), f'{name} zone')} in more than one {parent}: {cases}.",
            source,
            f"Give each one parent. If ids repeat from parent to parent, set local_ids: [{name}].",
        )
