"""The tables that `synthesize` made, as the makers of PopulationSim's tables need them."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from popsynth.api import Context, InputError, Table, literal, suggest
from popsynth_populationsim.export.options import SAMPLE_ID, ExportOptions


@dataclass(frozen=True)
class Fit:
    level: str
    figures: pd.DataFrame
    """The `control` and the `result` of each zone."""


@dataclass(frozen=True)
class Results:
    options: ExportOptions
    context: Context

    def table(self, name: str) -> Table:
        return self.context.table(self.options.result(name))

    @property
    def stages(self) -> dict[str, str]:
        """PopulationSim's kinds of weight, and our column for each."""
        whole = {} if self.options.weights_only else {"integer_weight": "copies"}
        return {"balanced_weight": "weight", **whole}

    @cached_property
    def zones(self) -> pd.DataFrame:
        """A row for each finest zone that has households, and a column for each level."""
        levels = self.options.inputs.levels
        totals = self._fit("total", None).figures["control"]
        return self.all_zones[self.all_zones[levels[-1]].isin(totals.index[totals > 0])]

    @cached_property
    def all_zones(self) -> pd.DataFrame:
        inputs = self.options.inputs
        crosswalk = self.context.table(inputs.crosswalk)
        return crosswalk.read({level: crosswalk.ids(level) for level in inputs.levels})

    def holder(self, zone_level: str, level: str) -> pd.Series:
        """For each zone of `zone_level`, the zone of `level` that holds it."""
        return self._zones_of[zone_level][level]

    @cached_property
    def _zones_of(self) -> dict[str, pd.DataFrame]:
        zones = self.all_zones
        return {level: zones.drop_duplicates(level).set_index(level, drop=False) for level in zones}

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """By the name of the target."""
        targets = self.options.targets
        return {name: self._fit(each.control, each.column) for name, each in targets.items()}

    def counted_by_seed(self, names: Collection[str]) -> Iterator[tuple[Table, list[str]]]:
        """For each seed table: its rows' `sample_id`, `v0`, `v1`..., and those targets' names."""
        inputs, targets = self.options.inputs, self.options.targets
        for kind, key in (("households", inputs.id), ("persons", inputs.household)):
            counted = {name: sql for name in names if (sql := getattr(targets[name], kind))}
            if counted:
                seed = self.context.table(getattr(inputs, kind) or kind)
                values = {f"v{at}": seed.quantity(sql) for at, sql in enumerate(counted.values())}
                seed_id = seed.ids(key, spelt_as=(self.table("weights"), SAMPLE_ID))
                yield seed.select({SAMPLE_ID: seed_id, **values}), list(counted)

    @cached_property
    def _listed(self) -> pd.DataFrame:
        """The summary's `level`, `name` and `category` of each target."""
        summary = self.table("summary")
        return self.context.query(
            f"SELECT DISTINCT level, name, category FROM {summary.sql} ORDER BY ALL"
        )

    def _fit(self, control: str, column: str | None) -> Fit:
        listed = self._listed[self._listed["name"] == control]
        if listed.empty:
            hint = suggest(control, self._listed["name"])
            raise InputError(f"There is no control '{control}'.", control, hint)
        categories = list(listed["category"])
        if (category := column or categories[0]) not in categories:
            hint = suggest(category, categories)
            raise InputError(f"The control '{control}' has no column '{column}'.", column, hint)
        # One target at a time: the whole summary, as text, would outweigh the rest of the run.
        rows = self.context.query(
            f"SELECT zone, control::DOUBLE AS control, result::DOUBLE AS result"
            f" FROM {self.table('summary').sql}"
            f" WHERE name = {literal(control)} AND category = {literal(category)} ORDER BY zone"
        )
        return Fit(listed["level"].iloc[0], rows.set_index("zone"))
