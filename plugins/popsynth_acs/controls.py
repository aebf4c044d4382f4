"""A table as a control: its figures by zone and label, and each sample record's label."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from popsynth.api import (
    Context,
    Figures,
    Floats,
    InputError,
    Table,
    counted,
    listed,
    literal,
    matters,
    select_list,
)
from popsynth_acs import shares
from popsynth_acs.cells import group_label, supported_groups
from popsynth_acs.selection import UsedTable

_EQUALITY = re.compile(r"(?<=\w) = (\d+)(?=\)| AND | OR )")


def cell_sql(used: UsedTable, records: Table) -> str:
    """SQL for the position of each record's cell, or NULL."""
    cases = " ".join(f"WHEN {cell.condition} THEN {at}" for at, cell in enumerate(used.cells))
    # A code that no record has is no slip here, and only an equality is warned of.
    expression = _EQUALITY.sub(r" BETWEEN \1 AND \1", f"CASE {cases} END")
    try:
        return f"CAST({records.value(expression)} AS SMALLINT)"
    except InputError as error:
        fault = error.faults[0]
        raise InputError(fault.cause, fault.place or used.definition.place, fault.hint) from None


@dataclass(frozen=True)
class AcsControl:
    """A table in the zones that are made. Arrays are zones x cells, or PUMAs x cells."""

    used: UsedTable
    zones: pd.DataFrame
    """For each zone of its level: its `puma`, its `households` and the part that is `inside`."""
    pumas: pd.Index
    figures: Floats
    sample: dict[str, Floats]
    """The `records` that can be copied; the weight of `occupied` and `vacant` homes; `persons`."""

    @classmethod
    def of(cls, used: UsedTable, finest: pd.DataFrame, records: Table, context: Context) -> Self:
        """The table's figures and its sample's sums, in the zones that are made.

        `records` has a column, named for the table, with the position of each one's cell.
        """
        by_zone = finest.groupby(finest[used.level].to_numpy())
        zones = by_zone.agg({"puma": "first", "households": "sum"}).assign(inside=1.0)
        pumas = pd.Index(sorted(zones["puma"].unique()))
        published = used.estimates.figures.reindex(zones.index)
        signs = [pd.Series(cell.signs()) for cell in used.cells]
        figures = np.column_stack(
            [published[each.index].to_numpy() @ each.values for each in signs]
        )
        figures, sample = np.maximum(figures, 0), _sample(used, pumas, records, context)
        if used.definition.counts == "housing_units":
            odds = (sample["vacant"] / np.maximum(sample["occupied"], 1))[
                pumas.get_indexer(zones["puma"])
            ]
            figures = shares.occupied(figures, zones["households"].to_numpy(), odds).round(2)
        if len(gaps := zones.index[np.isnan(figures).any(axis=1) & (zones["households"] > 0)]):
            context.warn(
                f"{used.id} lacks figures for {counted(len(gaps), 'zone')}: {listed(gaps)}.",
                used.estimates.file.place(),
                "It is not used there. Download it for all the zones.",
            )
        return cls(used, zones, pumas, figures, sample)

    def scaled(self, inside: pd.Series) -> Self:
        """The table for only some zones, and for the part of each that is `inside`."""
        figures = self.figures[self.zones.index.get_indexer(inside.index)]
        zones = self.zones.loc[inside.index].assign(inside=inside)
        return replace(self, zones=zones, figures=(figures * inside.to_numpy()[:, None]).round(2))

    @property
    def explained(self) -> float:
        """The weighted sum of its cells' squared mean sizes, which rises as they predict size."""
        return float((self.sample["persons"] ** 2 / np.maximum(self.sample["occupied"], 1)).sum())

    def expected_persons(self) -> Floats:
        """Each zone's persons in households, if each cell has the sample's mean size."""
        sizes = np.maximum(self.sample["persons"] / np.maximum(self.sample["occupied"], 1), 1)
        return (self.figures * sizes[self.pumas.get_indexer(self.zones["puma"])]).sum(axis=1)

    def labelled(self, context: Context) -> tuple[pd.DataFrame, str]:
        """The long table of figures, and SQL for a record's label, with lines merged by PUMA."""
        used, puma = self.used, self.pumas.get_indexer(self.zones["puma"])
        asked = used.groups
        inside: dict[tuple[int, ...], list[int]] = {}
        wanted = np.zeros(self.sample["records"].shape, bool)
        inhabited, cell = np.nonzero(self.figures > 0)
        wanted[puma[inhabited], cell] = True
        sampled = (self.sample["records"] > 0) | used.held_out
        for at, own in enumerate(zip(wanted.tolist(), sampled.tolist(), strict=True)):
            for group in supported_groups(used.cells, asked, *own):
                inside.setdefault(tuple(group), []).append(at)
        labels = {each: group_label(used.id, [used.cells[at] for at in each]) for each in inside}
        self._warn_of_merged(
            {labels[g]: at for g, at in inside.items() if [*g] not in asked}, context
        )

        def by_group(column: Callable[[tuple[int, ...]], Floats]) -> Floats:
            """Blank in the PUMAs where a group's lines are merged in another way."""
            parts = (
                np.where(np.isin(puma, at), column(group), np.nan) for group, at in inside.items()
            )
            return np.concatenate(list(parts))

        zone, label = np.meshgrid(np.arange(len(puma)), np.arange(len(labels)))
        rows = {
            used.level: pd.Categorical.from_codes(zone.ravel(), self.zones.index.astype(object)),
            "line": pd.Categorical.from_codes(label.ravel(), list(labels.values())),
            "count": by_group(lambda group: self.figures[:, group].sum(axis=1)),
            "moe": by_group(self._margins),
        }
        return pd.DataFrame(rows), self._label_sql(inside, labels)

    def _margins(self, group: tuple[int, ...]) -> Floats:
        """Each zone's margin of error for the sum of some cells, from those of their lines."""
        lines = [line for at in group for line in self.used.cells[at].signs()]
        figures, margins = (np.array([each[at] for at in lines]) for each in self._published)
        return Figures.combined_margins(figures, margins) * self.zones["inside"].to_numpy()

    @cached_property
    def _published(self) -> list[dict[int, Floats]]:
        """The zones' figures and their margins of error, by line."""
        estimates = self.used.estimates
        frames = (each.reindex(self.zones.index) for each in (estimates.figures, estimates.margins))
        return [dict(zip(each, each.to_numpy().T, strict=True)) for each in frames]

    def _label_sql(
        self, inside: dict[tuple[int, ...], list[int]], labels: dict[tuple[int, ...], str]
    ) -> str:
        """SQL for each record's label. It is an ENUM, which takes a byte where text takes forty."""
        names = ", ".join(map(literal, labels.values()))
        by_position, cases = ["NULL"] * len(self.used.cells), []
        for group, at in inside.items():
            if len(at) == len(self.pumas):
                for cell in group:
                    by_position[cell] = literal(labels[group])
            else:
                by_position.append(literal(labels[group]))
                # PUMAs that are only learnt from take the labels of the first that is made.
                test, pumas = (
                    ("NOT IN", self.pumas.delete(at)) if 0 in at else ("IN", self.pumas[at])
                )
                cases.append(
                    f"WHEN {self.used.id} IN ({', '.join(map(str, group))}) AND puma {test}"
                    f" ({', '.join(map(literal, pumas))}) THEN {len(by_position)}"
                )
        position = f"{self.used.id} + 1"
        position = f"CASE {' '.join(cases)} ELSE {position} END" if cases else position
        return f"([{', '.join(by_position)}]::ENUM({names})[])[{position}]"

    def _warn_of_merged(self, merged: dict[str, list[int]], context: Context) -> None:
        if merged:
            pumas = self.pumas[sorted({at for each in merged.values() for at in each})]
            is_unsampled = self.sample["records"][self.pumas.get_indexer(self.zones["puma"])] == 0
            moved = np.nansum(self.figures[is_unsampled])
            records = counted(moved, "person" if self.used.of_persons else "household")
            context.warn(
                f"Lines of {self.used.id} that no sample record is in are merged with their"
                f" neighbours, in PUMA {listed(pumas)}: {listed(map(repr, sorted(merged)))}."
                f" Those lines count {records}.",
                self.used.estimates.file.place(),
                "To choose the neighbours yourself, set the table's 'merge'.",
                minor=not matters(moved, np.nansum(self.figures)),
            )


def _sample(
    used: UsedTable, pumas: pd.Index, records: Table, context: Context
) -> dict[str, Floats]:
    sums = {"records": "count(*)"}
    if used.definition.counts != "persons":
        sums = {
            "records": "count(*) FILTER (NP > 0 AND WGTP > 0)",
            "occupied": "sum(if(NP > 0, WGTP, 0))",
            "vacant": "sum(if(NP > 0, 0, WGTP))",
            "persons": "sum(NP * WGTP)",
        }
    found = context.query(
        f"SELECT puma, {used.id} AS cell, {select_list(sums)} FROM {records.sql}"
        f" WHERE {used.id} IS NOT NULL GROUP BY ALL"
    )
    found = found[found["puma"].isin(pumas)]
    arrays = {name: np.zeros((len(pumas), len(used.cells))) for name in sums}
    for name, array in arrays.items():
        array[pumas.get_indexer(found["puma"]), found["cell"].to_numpy(int)] = found[name].fillna(0)
    return arrays
