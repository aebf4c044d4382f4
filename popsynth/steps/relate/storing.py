"""Keeps the agents as they come, and shows each population as a view with a part for each area."""

from itertools import pairwise

import numpy as np
import pandas as pd

from popsynth.arrays import Ints
from popsynth.context import Context
from popsynth.steps.relate.gathering import Plan
from popsynth.steps.relate.options import RelateOptions, id_column
from popsynth.steps.synthesize.agents import with_copies
from popsynth.tables.sql import literal, quote, select_list
from popsynth.tables.table import Table


class AgentStore:
    def __init__(self, step: RelateOptions, plan: Plan, context: Context) -> None:
        self._step, self._plan, self._context = step, plan, context
        self._rows = []
        for index in range(len(plan.populations)):
            ids = {f"__id{above}": "0" for above in range(index + 1)}
            columns = ids | {"__zone": "0", "__record": "0", "__role": "0::SMALLINT"}
            self._rows.append(context.store(f"SELECT {select_list(columns)} LIMIT 0"))
        self._ends = [[0] for _ in plan.populations]
        """For each population: its number of agents after each area."""

    def add(self, zones: slice, agents: list[tuple[Ints, Ints]]) -> None:
        """`agents` has each population's units and records. The largest one's units are zones."""
        inherited = {"__zone": np.arange(zones.start, zones.stop)}
        for index, (unit, record) in enumerate(agents):
            inherited = {name: values[unit] for name, values in inherited.items()}
            ends = self._ends[index]
            inherited[f"__id{index}"] = np.arange(len(record)) + ends[-1] + 1
            role = self._plan.castings[index - 1].role[record] if index else 0
            rows = pd.DataFrame(inherited | {"__record": record, "__role": role}, copy=False)
            self._context.append(self._rows[index], rows)
            ends.append(ends[-1] + len(record))

    def count(self, index: int) -> int:
        return self._ends[index][-1]

    def table(self, index: int) -> Table:
        population, names = self._plan.populations[index], list(self._step.populations)
        zones, sample = population.zones, population.sample
        columns = {id_column(names[above]): f"agents.__id{above}" for above in range(index, -1, -1)}
        columns |= {str(level): f"zones.{quote(level)}" for level in zones.geography.levels}
        if index and (roles := self._step.populations[names[index - 1]].roles):
            columns["role"] = f"[{', '.join(map(literal, roles))}][__role + 1]"
        columns = with_copies(columns | {"sample_id": "sample.__id"}, sample.record_columns)
        whole = (
            f"SELECT {select_list(columns)} FROM {self._rows[index].sql} AS agents"
            f" JOIN {zones.table.sql} AS zones ON zones.__zone{zones.finest} = agents.__zone"
            f" JOIN {sample.records.sql} AS sample USING (__record)"
        )
        own = f"agents.__id{index}"
        parts = [
            f"{whole} WHERE {own} > {before} AND {own} <= {last} ORDER BY {own}"
            for before, last in pairwise(self._ends[index])
        ]
        return self._context.view(whole, parts)
