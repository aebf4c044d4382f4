"""The output tables. The large ones are views, with a part for each area."""

import numpy as np
import pandas as pd

from popsynth.context import Context
from popsynth_ipf.synthesize.outcome import AreaOutcome, Outcome
from popsynth.microdata.population import Population
from popsynth.tables.sql import quote, select_list
from popsynth.tables.table import Table


class AgentTables:
    def __init__(self, population: Population, outcome: Outcome, context: Context) -> None:
        self._population, self._outcome, self._context = population, outcome, context
        self._areas = list(outcome.areas.values())
        counts = np.array([(each.records, each.persons) for each in self._areas], np.int64)
        counts = counts.reshape(-1, 2)
        self._firsts = np.cumsum(counts, axis=0) - counts + 1
        batches = np.array([each.batch for each in self._areas], np.int64)
        self._batches = context.store(
            pd.DataFrame(
                {
                    "__batch": batches,
                    "__first": self._firsts[:, 0],
                    "__first_person": self._firsts[:, 1],
                }
            )
        )
        levels = population.zones.geography.levels
        self._places = {str(level): f"zones.{quote(level)}" for level in levels}

    def records(self, id_name: str) -> Table:
        """The households, or the persons where there are no households."""
        sample = self._population.sample
        columns = {id_name: "__first + __row", **self._places, "sample_id": "sample.__id"}
        if "group_quarters" in sample.universes:
            columns["group_quarters"] = "sample.__universe"
        return self._view(with_copies(columns, sample.record_columns), sample.records, "__row")

    def members(self, members: Table) -> Table:
        columns = {
            "person_id": "__first_person + __person + __member",
            "household_id": "__first + __row",
            **self._places,
        }
        columns = with_copies(columns, self._population.sample.member_columns)
        return self._view(columns, members, "__person + __member")

    def zone_weights(self) -> Table:
        columns = {**self._places, "sample_id": "sample.__id", "weight": "__amount"}
        return self._view(columns, self._population.sample.records, "__row")

    def weights(self, whole: bool) -> Table:
        """A row for each sample record, with what it takes to find that record again."""
        sample, zones = self._population.sample, self._population.zones
        weight = self._outcome.weight()
        fitted = self._context.store(
            pd.DataFrame({"__record": range(len(weight)), "weight": weight})
        )
        columns = {"sample_id": "__id", "sample_weight": "__weight", "weight": "fitted.weight"}
        joins = f"JOIN {fitted.sql} AS fitted USING (__record)"
        if sample.area_level is not None:
            columns = {str(zones.geography.levels[sample.area_level]): "__key"} | columns
            joins += f" JOIN {zones.listing(sample.area_level)} ON __zone = __area"
        if whole:
            columns["copies"] = "coalesce(__copies, 0)"
            joins += (
                f" LEFT JOIN (SELECT __record, count(*) AS __copies FROM {self._outcome.rows.sql}"
                f" JOIN {self._batches.sql} USING (__batch) GROUP BY 1) USING (__record)"
            )
        shown = select_list(with_copies(columns, sample.identifying_columns))
        return self._context.store(
            f"SELECT {shown} FROM {sample.records.sql} AS sample {joins} ORDER BY __record"
        )

    def _view(self, columns: dict[str, str], sample: Table, order: str) -> Table:
        zones = self._population.zones
        zone = f"zones.__zone{zones.finest}"
        whole = (
            f"SELECT {select_list(columns)} FROM {self._outcome.rows.sql} AS agents"
            f" JOIN {self._batches.sql} AS batches USING (__batch)"
            f" JOIN {zones.table.sql} AS zones ON {zone} = agents.__zone"
            f" JOIN {sample.sql} AS sample USING (__record)"
        )

        def part(each: AreaOutcome) -> str:
            records, places = each.area.records, each.area.zones
            return (
                f"{whole} WHERE agents.__batch = {each.batch}"
                f" AND sample.__record >= {records.start} AND sample.__record < {records.stop}"
                f" AND {zone} >= {places.start} AND {zone} < {places.stop} ORDER BY {order}"
            )

        return self._context.view(whole, [part(each) for each in self._areas])


def with_copies(columns: dict[str, str], copied: list[str]) -> dict[str, str]:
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
