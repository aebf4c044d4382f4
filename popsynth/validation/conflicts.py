"""Finds which other controls keep a control from being met, and by how much.

In the zone where it is missed most, a linear program gives the least that it can be missed by if a
rival control is met, with any fractions of the sample's records. Rivals are tried one at a time,
and then all together, where the dual values name those that bind. If nothing conflicts in that
zone, the zones that hold it are tried, with the figures of the smaller ones added up.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from popsynth.errors import listed, quoted
from popsynth.microdata.arrays import one_hot
from popsynth.report.wording import amount
from popsynth.scheduler.arrays import Floats
from popsynth.validation.comparison import Comparison, control_of
from popsynth.validation.lower_bound import distinct_rows
from popsynth.validation.synthetic_population import SyntheticPopulation
from popsynth.validation.titles import short_titles, title_of

_RIVAL_PRICE = 1000.0
_LEAST_EXPLAINED = 0.25
"""A conflict is named if it explains this share of the control's miss in the zone."""
_MOST_RECORDS = 50_000
_MOST_ENTRIES = 200_000


@dataclass(frozen=True)
class Conflict:
    """What some categories of a control ask for in a zone, and what its rivals leave room for."""

    place: str
    control: Comparison
    categories: list[str]
    asked: float
    possible: float
    rivals: list[Comparison]
    """Without any, it is the zone's total that leaves no room."""

    def __str__(self) -> str:
        names = listed((quoted(title_of(each)) for each in self.rivals), most=3)
        rivals = f"the figures of {names}" if self.rivals else "the totals"
        room = "allow at most" if self.possible < self.asked else "need at least"
        return (
            f"The figures conflict: in {self.place}, {quoted(title_of(self.control))} asks for"
            f" {amount(self.asked)} in {listed(map(quoted, self.categories), most=3)}, but with"
            f" this sample {rivals} {room} {amount(round(self.possible, 2))}."
        )


def find_conflict(made: SyntheticPopulation, control: Comparison, zone: int) -> Conflict | None:
    """The conflict that explains a control's miss in one of its zones, if there is one."""
    holder = made.inputs.zones.holder
    finest = np.searchsorted(holder[control.level], zone)
    levels = {each.level for each in made.controls if each.level <= control.level}
    for level in sorted(levels, reverse=True):
        zone_program = _ZoneProgram.of(made, level, holder[level, finest])
        if zone_program and (conflict := zone_program.conflict(control, control.gap[zone].sum())):
            return conflict
    return None


@dataclass(frozen=True)
class _Figures:
    """A control's figures in one zone. The categories that are free or unsampled are left out."""

    control: Comparison
    names: list[str]
    target: Floats
    incidence: sparse.csr_array


@dataclass(frozen=True)
class _ZoneProgram:
    """One zone's totals and figures, and the records that it can draw on."""

    place: str
    totals: Floats
    universes: sparse.csr_array
    figures: list[_Figures]

    @classmethod
    def of(cls, made: SyntheticPopulation, level: int, zone: int) -> "_ZoneProgram | None":
        zones, sample = made.inputs.zones, made.inputs.sample
        finest = slice(*np.searchsorted(zones.holder[level], [zone, zone + 1]))
        areas = [
            area.records
            for area in made.inputs.areas
            if area.zones.start < finest.stop and finest.start < area.zones.stop
        ]
        if not areas or areas[-1].stop - areas[0].start > _MOST_RECORDS:
            return None
        records, figures = slice(areas[0].start, areas[-1].stop), []
        for each in made.controls:
            if each.level >= level and (bound := control_of(each)):
                incidence = bound.incidence(sample, records) / each.unit
                target = each.figures.target[zones.rows(finest, each.level)].sum(axis=0) / each.unit
                kept = np.flatnonzero(~np.isnan(target) & (abs(incidence).sum(axis=0) > 0))
                names = [short_titles(each)[at] for at in kept]
                figures.append(_Figures(each, names, target[kept], incidence[:, kept]))
        universes = one_hot(sample.universe[records], len(sample.universes))
        place = f"{zones.geography.levels[level]} {zones.keys[level][zone]}"
        return cls(place, made.totals.result[finest].sum(axis=0), universes, figures)

    def conflict(self, control: Comparison, miss: float) -> Conflict | None:
        """The first conflict that explains enough of `miss`: with the totals, one rival or all."""
        own = next(each for each in self.figures if each.control is control)
        rivals = [each for each in self.figures if each is not own and len(each.target)]
        least = _LEAST_EXPLAINED * miss
        alone: list[list[_Figures]] = [[]]
        for tried in (alone, [[each] for each in rivals], [rivals] * (len(rivals) > 1)):
            found = filter(None, (self._held_to(own, each) for each in tried))
            worst = max(found, key=lambda each: abs(each.asked - each.possible), default=None)
            if worst and abs(worst.asked - worst.possible) >= least:
                # It reads best from the side that has the fewest figures, such as one of persons.
                other = [each for each in rivals if [*map(id, worst.rivals)] == [id(each.control)]]
                is_simpler = other and len(other[0].target) < len(own.target)
                return (is_simpler and self._held_to(other[0], [own])) or worst
        return None

    def _held_to(self, own: _Figures, rivals: list[_Figures]) -> Conflict | None:
        """How near a control can come to its figures if the rivals come as near as they can."""
        from scipy.optimize import linprog

        every = [own, *rivals]
        columns = [self.universes, *(each.incidence for each in every)]
        rows = distinct_rows(sparse.hstack(columns, "csr"))
        if rows.nnz > _MOST_ENTRIES or not len(own.target):
            return None
        edges = np.cumsum([len(self.totals), *(len(each.target) for each in every)])
        prices = np.where(np.arange(edges[0], edges[-1]) < edges[1], 1, _RIVAL_PRICE)
        misses = sparse.eye_array(edges[-1], format="csc")[:, edges[0] :]
        found = linprog(
            np.concatenate([np.zeros(rows.shape[0]), prices, prices]),
            A_eq=sparse.hstack([rows.T, misses, -misses]),
            b_eq=np.concatenate([self.totals, *(each.target for each in every)]),
            method="highs-ds",
        )
        if not found.success:
            return None
        reached = (found.x[: rows.shape[0]] @ rows)[edges[0] : edges[1]]
        duals, *of_rivals = np.split(found.eqlin.marginals, edges)[1:-1]
        short = own.target - reached
        side = 1 if short.clip(0).sum() >= (-short).clip(0).sum() - 1e-6 else -1
        chosen = np.flatnonzero(side * duals > 1 - 1e-6)
        if side * short[chosen].sum() <= 1e-6:
            return None
        binding = [
            each.control
            for each, dual in zip(rivals, of_rivals, strict=True)
            if np.ptp([0, *dual]) > 1e-6
        ]
        asked, possible = (
            values[chosen].sum() * own.control.unit for values in (own.target, reached)
        )
        return Conflict(
            self.place, own.control, [own.names[at] for at in chosen], asked, possible, binding
        )
