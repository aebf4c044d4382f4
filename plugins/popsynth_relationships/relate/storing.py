"""Keeps the agents as they come, and shows each population as a view with a part for each area."""

import numpy as np
import pandas as pd

from popsynth.scheduler.arrays import Ints
from popsynth.context import Context
from popsynth_relationships.relate.gathering import Plan
from popsynth_relationships.relate.options import RelateOptions, id_column
from popsynth_ipf.synthesize.agents import with_copies
from popsynth.tables.sql import literal, quote, select_list
from popsynth.tables.table import Table


class AgentStore:
    """An area that is solved again gets a new batch. Ids count from 0 in each batch."""

    def __init__(self, step: RelateOptions, plan: Plan, context: Context) -> None:
        self._step, self._plan, self._context = step, plan, context
        self._rows = []
        for index in range(len(plan.populations)):
            ids = {f"__id{above}": "0" for above in range(index + 1)}
            columns = ids | {
                "__batch": "0",
                "__zone": "0",
                "__record": "0",
                "__role": "0::SMALLINT",
            }
            self._rows.append(context.store(f"SELECT {select_list(columns)} LIMIT 0"))
        self._batches = 0
        self._latest = np.zeros(len(plan.areas), np.int64)
        self._counts = np.zeros((len(plan.areas), len(plan.populations)), np.int64)

    def add(self, area: int, agents: list[tuple[Ints, Ints]]) -> None:
        """`agents` has each population's units and records. The largest one's units are zones."""
        self._latest[area] = self._batches = self._batches + 1
        zones = self._plan.areas[area].areas[0].zones
        inherited = {"__zone": np.arange(zones.start, zones.stop)}
        for index, (unit, record) in enumerate(agents):
            inherited = {name: values[unit] for name, values in inherited.items()}
            inherited[f"__id{index}"] = np.arange(len(record))
            role = self._plan.castings[index - 1].role[record] if index else 0
            own = {"__batch": self._batches, "__record": record, "__role": role}
            self._context.append(self._rows[index], pd.DataFrame(inherited | own, copy=False))
            self._counts[area, index] = len(record)

    def count(self, index: int) -> int:
        return int(self._counts[:, index].sum())

    def table(self, index: int) -> Table:
        population, names = self._plan.populations[index], list(self._step.populations)
        zones, sample = population.zones, population.sample
        firsts = pd.DataFrame(self._counts.cumsum(axis=0) - self._counts + 1).add_prefix("__first")
        batches = self._context.store(firsts.assign(__batch=self._latest))
        columns = {
            id_column(names[above]): f"(agents.__id{above} + __first{above})::INTEGER"
            for above in range(index, -1, -1)
        }
        columns |= {str(level): f"zones.{quote(level)}" for level in zones.geography.levels}
        if index and (roles := self._step.populations[names[index - 1]].roles):
            columns["role"] = f"[{', '.join(map(literal, roles))}][__role + 1]"
        columns = with_copies(columns | {"sample_id": "sample.__id"}, sample.record_columns)
        whole = (
            f"SELECT {select_list(columns)} FROM {self._rows[index].sql} AS agents"
            f" JOIN {batches.sql} USING (__batch)"
            f" JOIN {zones.table.sql} AS zones ON zones.__zone{zones.finest} = agents.__zone"
            f" JOIN {sample.records.sql} AS sample USING (__record)"
        )
        parts = [
            f"{whole} WHERE agents.__batch = {batch} ORDER BY agents.__id{index}"
            for batch in self._latest
        ]
        return self._context.view(whole, parts)
