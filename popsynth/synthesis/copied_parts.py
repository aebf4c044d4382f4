"""A table of copies as the rows that it repeats, which the writer can spell out without a join."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from popsynth.scheduler.arrays import Ints
from popsynth.synthesis.population import Population
from popsynth.tables.copied import Copied, Part, Source
from popsynth.tables.table import Table

_CELLS_PER_BLOCK = 500_000
_CELLS_PER_SORT = 2_000_000


@dataclass(frozen=True)
class CopiedParts:
    """Describes a table of copies to the CSV writer, with a part for each area."""

    population: Population
    copies: Table
    place: str
    """Their column that orders an area's copies."""
    batches: Ints
    """Each area's batch among the `copies`."""
    sample: Table
    """The sample's records, or their members."""
    columns: Mapping[str, str]
    """An id is a first one plus a column of the `copies`, and for a person plus `__member`."""
    firsts: Mapping[str, Ints]
    """Each area's first id of each kind."""

    def described(self, sizes: Ints) -> Copied:
        """The writer's description of the table. `sizes` is the number of rows in each area."""
        origins = {
            name: (
                sql if sql in self._ids else "zones" if sql.startswith("zones.") else "sample",
                sql,
            )
            for name, sql in self.columns.items()
        }
        return Copied(origins, sizes, self._part)

    def _part(self, number: int) -> Part:
        zones, sample = self.population.zones, self.population.sample
        stored = ", ".join(["__zone", "__record", *sorted({sql[1] for sql in self._ids.values()})])
        rows = self.copies.database.arrays(
            f"SELECT {stored} FROM {self.copies.sql}"
            f" WHERE __batch = {self.batches[number]} ORDER BY {self.place}"
        )
        record, (places, records) = rows["__record"], self._blocks[number]
        row, sizes = record - records.start, np.ones(len(record), np.int64)
        if self.sample is sample.members:
            row = sample._first_member[record] - sample._first_member[records.start]
            sizes = sample.size[record]
        listing = self._runs(zones.table, "zones", f"__zone{zones.finest}", places)
        sources = {
            "zones": Source(rows["__zone"] - places.start, listing),
            "sample": Source(row, self._runs(self.sample, "sample", "__record", records), step=1),
        }
        for sql, (first, place, *member) in self._ids.items():
            ids = rows[place].astype(np.int64) + self.firsts[first][number]
            sources[sql] = Source(ids, step=len(member))
        return Part(sizes, sources)

    @cached_property
    def _ids(self) -> dict[str, list[str]]:
        return {sql: sql.split(" + ") for sql in self.columns.values() if sql.startswith("__first")}

    @cached_property
    def _blocks(self) -> list[tuple[slice, slice]]:
        """For each area: the zones and records of a run of areas, whose text is made at one go."""
        rows, blocks = _CELLS_PER_BLOCK // len(self.columns) + 1, []
        areas = self.population.areas
        for _, run in groupby(areas, lambda area: (area.zones.stop + area.records.stop) // rows):
            own = list(run)
            zones = slice(own[0].zones.start, own[-1].zones.stop)
            blocks += [(zones, slice(own[0].records.start, own[-1].records.stop))] * len(own)
        return blocks

    def _runs(self, table: Table, alias: str, column: str, rows: slice) -> list[str]:
        """The rows whose `column` is in the slice, in runs that sort in little memory."""
        size = _CELLS_PER_SORT // len(self.columns) + 1
        return [
            f"(FROM {table.numbered} WHERE {column} >= {first}"
            f" AND {column} < {min(first + size, rows.stop)}) AS {alias}"
            for first in range(rows.start, rows.stop, size)
        ]
