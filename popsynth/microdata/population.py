"""A population's checked inputs, and the problem of each of its areas."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from popsynth.scheduler.arrays import Flags
from popsynth.contracts.fitting import FitProblem, Margin
from popsynth.microdata.controls.binding import BoundControl
from popsynth.microdata.figures import Figures
from popsynth.microdata.sample.listing import SampleList
from popsynth.microdata.zones import Zones

_ZONES_PER_TASK = 1000
_WEIGHTS_PER_TASK = 1_000_000


@dataclass(frozen=True)
class Area:
    """What one task fits: a sample area, or a run of zones where all share the sample."""

    key: str
    zones: slice
    """Its finest zones."""
    records: slice


@dataclass(frozen=True)
class Population:
    zones: Zones
    sample: SampleList
    totals: Figures
    """Finest zones x universes."""
    controls: list[BoundControl]

    @property
    def top(self) -> int:
        """The largest level inside a task. Controls above it span tasks."""
        return self.sample.area_level or 0

    @cached_property
    def inhabited(self) -> Flags:
        return (self.totals.target + self.totals.slack + self.totals.variance).sum(axis=1) > 0

    def areas(self, together: bool = False) -> list[Area]:
        """The areas that have anyone in them. `together` keeps a shared sample in one."""
        holder, sample = self.zones.holder[self.top], self.sample
        starts = np.flatnonzero(np.diff(holder, prepend=-1))
        if sample.area_level is None:
            most = np.clip(_WEIGHTS_PER_TASK // max(len(sample.weight), 1), 50, _ZONES_PER_TASK)
            starts = starts[np.unique(starts // most, return_index=True)[1]]
            starts = starts[:1] if together else starts
        areas = []
        for first, end in zip(starts, [*starts[1:], len(holder)], strict=True):
            code = 0 if sample.area_level is None else holder[first]
            records = slice(*map(int, np.searchsorted(sample.area, [code, code + 1])))
            if self.inhabited[first:end].any() and records.stop > records.start:
                key = str(self.zones.keys[self.top][holder[first]])
                areas.append(Area(key, slice(int(first), int(end)), records))
        return areas

    def rows(self, area: Area, level: int) -> slice:
        """The area's zones at a level, or the one zone that holds it."""
        holder = self.zones.holder[level, area.zones]
        return slice(int(holder[0]), int(holder[-1]) + 1)

    def problem(self, area: Area, shares: dict[int, Figures] | None = None) -> FitProblem:
        """`shares` gives the area's part of each control above it, by the control's index."""
        universe = self.sample.universe[area.records]
        count, finest = len(universe), self.zones.finest - self.top
        one_each = sparse.csr_array(
            (np.ones(count), universe, np.arange(count + 1)), (count, len(self.sample.universes))
        )
        totals, several = self.totals.rows(area.zones), len(self.totals.target) > 1
        margins = [
            Margin(
                finest, one_each, totals.target, np.inf, 1, totals.slack, totals.variance, several
            )
        ]
        for index, incidence in enumerate(self._incidences(area)):
            control = self.controls[index]
            share = (shares or {}).get(index)
            figures = share or control.figures.rows(self.rows(area, control.level))
            margins.append(
                Margin(
                    max(control.level - self.top, 0),
                    incidence,
                    figures.target,
                    control.options.priority,
                    control.unit,
                    figures.slack,
                    figures.variance,
                    keep_sums=not share and len(control.figures.target) > 1,
                )
            )
        zones = self.zones.holder[self.top :, area.zones]
        return FitProblem(self.sample.weight[area.records], zones - zones[:, :1], tuple(margins))

    def _incidences(self, area: Area) -> list[sparse.csr_array]:
        first, end = area.records.start, area.records.stop
        found = {}
        for of_members, table in enumerate((self.sample.records, self.sample.members)):
            mine = {
                i: each for i, each in enumerate(self.controls) if each.of_members == of_members
            }
            if table is None or not mine:
                continue
            columns = {"record": f"__record - {first}"}
            columns |= {f"kind{i}": each.kind_sql for i, each in mine.items()}
            columns |= {f"value{i}": each.value_sql for i, each in mine.items() if each.value_sql}
            rows = table.read(columns, f"__record >= {first} AND __record < {end}")
            record = rows["record"].to_numpy()
            for i, each in mine.items():
                found[i] = each.incidence(
                    record, rows[f"kind{i}"], rows.get(f"value{i}"), end - first
                )
        return [found[index] for index in range(len(self.controls))]
