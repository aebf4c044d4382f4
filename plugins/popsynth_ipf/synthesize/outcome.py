"""Collects the areas' results as they come, so that only one is in memory."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from popsynth.scheduler.arrays import Arrays, Flags, Floats
from popsynth.context import Context
from popsynth.microdata.population import Area, Population


@dataclass(frozen=True)
class AreaOutcome:
    area: Area
    batch: int
    """Its rows' number in `Outcome.rows`. An area that is solved again gets a new one."""
    records: int
    persons: int
    sums: list[Floats]
    sampled: list[Flags]
    """For each margin: the categories that the area's sample has."""
    missed_by_fit: list[bool]
    weight: Floats
    cut_short: bool
    """The fit ended while its sums were still changing."""
    out_of_bounds: int


class Outcome:
    def __init__(self, population: Population, context: Context) -> None:
        self._population, self._context = population, context
        self._batches = 0
        self.areas: dict[str, AreaOutcome] = {}
        self.rows = context.store(
            "SELECT 0 AS __batch, 0 AS __row, 0 AS __zone, 0 AS __record, 0 AS __person,"
            " 0::FLOAT8 AS __amount LIMIT 0"
        )
        """A row for each agent or weight. `__row` and `__person` count from 0 in each batch."""

    def add(self, area: Area, result: Arrays) -> None:
        self._batches += 1
        record = result.get("record", np.empty(0, np.int32)) + area.records.start
        sizes = self._population.sample.size[record]
        if len(record):
            rows = {
                "__batch": self._batches,
                "__row": np.arange(len(record)),
                "__zone": result["zone"] + area.zones.start,
                "__record": record,
                "__person": np.cumsum(sizes) - sizes,
                "__amount": result.get("amount", 1.0),
            }
            self._context.append(self.rows, pd.DataFrame(rows))
        margins = range(len(self._population.controls) + 1)
        self.areas[area.key] = AreaOutcome(
            area,
            self._batches,
            len(record),
            int(sizes.sum()),
            [result[f"sums{index}"] for index in margins],
            [result[f"sampled{index}"] for index in margins],
            [bool(result[f"missed{index}"]) for index in margins],
            result["weight"],
            bool(result["cut_short"]),
            int(result.get("out_of_bounds", 0)),
        )

    def sums(self, index: int, level: int, shape: tuple[int, ...]) -> Floats:
        """What the whole population gives for margin `index`; 0 is the totals."""
        sums = np.zeros(shape)
        for each in self.areas.values():
            sums[self._population.rows(each.area, level)] += each.sums[index]
        return sums

    def weight(self) -> Floats:
        """Each record's fitted weight."""
        weight = np.zeros(len(self._population.sample.weight))
        for each in self.areas.values():
            weight[each.area.records] += each.weight
        return weight
