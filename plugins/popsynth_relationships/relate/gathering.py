"""Reads each population as `synthesize` would, links them, and reconciles their samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from popsynth.scheduler.arrays import Floats, Ints
from popsynth.context import Context
from popsynth.contracts.fitting import FitProblem
from popsynth.contracts.relationships import Link
from popsynth.errors import InputError, listed
from popsynth_relationships.relate.limits import Limit
from popsynth_relationships.relate.options import RelateOptions
from popsynth_relationships.relate.reconciling import Removal, reconcile, restricted
from popsynth_relationships.relate.removed import removed_records
from popsynth_relationships.relate.roles import Casting, cast_by_ids, cast_by_roles
from popsynth.microdata.figures import Figures
from popsynth_ipf.synthesize.gathering import gather_population, read_total
from popsynth.microdata.options import Control, Records, Sample
from popsynth.microdata.population import Area, Population
from popsynth_ipf.synthesize.solving import BEFORE_ROUNDING
from popsynth_ipf.synthesize.step import MOST_AGENTS, MOST_AGENTS_PER_AREA
from popsynth.microdata.zones import Zones


class _Alone(Sample):
    """One population's sample, under its own name."""

    records: dict[str, Records]

    @model_validator(mode="after")
    def _is_linked(self) -> Self:
        return self

    def universes(self) -> dict[str, Records]:
        return self.records

    def counted_by(self, control: Control) -> Records | None:
        return next(iter(self.records.values()))


@dataclass(frozen=True)
class LinkedArea:
    """One task. Each list has an entry for each population, or for each link."""

    areas: list[Area]
    kept: list[Ints]
    """The records that remain after reconciling."""
    links: list[Link]
    removals: list[Removal]
    totals: list[Floats]
    """Finest zones x 1: the population's totals, or an estimate from another's."""


@dataclass(frozen=True)
class Plan:
    populations: list[Population]
    castings: list[Casting]
    limits: list[list[Limit]]
    """For each link: the limits on its gaps."""
    areas: list[LinkedArea]
    removed: pd.DataFrame

    def problems(
        self, linked: LinkedArea, shares: Sequence[dict[int, Figures]]
    ) -> tuple[FitProblem, ...]:
        """`shares` has each population's part of the controls that span several areas."""
        parts = linked.areas, linked.kept, linked.totals, shares
        return tuple(map(_problem, self.populations, *parts))


def gather(step: RelateOptions, context: Context) -> Plan:
    zones = Zones.read(step.geography, context.table(step.geography.table))
    populations = _populations(step, zones, context)
    castings, limits = [], []
    samples = (each.sample.records for each in populations)
    for (above, below), tables in zip(
        pairwise(step.populations.values()), pairwise(samples), strict=True
    ):
        with context.checking():
            castings.append(
                cast_by_ids(above, below, *tables, context)
                if step.method.linked
                else cast_by_roles(above.roles, *tables, context)
            )
    context.stop_if_faulty()
    for units, casting, members in zip(
        step.populations.values(), castings, populations[1:], strict=False
    ):
        limits.append(own := list[Limit]())
        for gap in units.gaps.values():
            with context.checking():
                own.append(Limit.read(gap, list(units.roles), casting.role, members.sample.records))
    context.stop_if_faulty()
    together = any(each.bounds for each in step.populations.values())
    areas = [_link(step, populations, castings, area) for area in populations[0].areas(together)]
    sizes = [sum(total.sum() for total in area.totals) for area in areas]
    if sum(sizes) > MOST_AGENTS or max(sizes, default=0) > MOST_AGENTS_PER_AREA:
        cause = (
            f"The totals ask for {sum(sizes):,.0f} agents. The limits are {MOST_AGENTS:,} in all "
            f"and {MOST_AGENTS_PER_AREA:,} in one sample area."
        )
        raise InputError(cause, step, "Check the totals, and the roles' counts.")
    removals = [removal for area in areas for removal in area.removals]
    removed = removed_records(step, populations, castings, removals, context)
    return Plan(populations, castings, limits, areas, removed)


def _populations(step: RelateOptions, zones: Zones, context: Context) -> list[Population]:
    some = next(each.total for each in step.populations.values() if each.total)
    rough = np.zeros((zones.count(zones.finest), 1))
    with context.checking():
        figures = read_total(some, zones, True, context)
        rough = np.where(figures.target > 0, figures.target, 0.0 if figures.certain else 1.0)
    estimate = Figures(rough, slack=np.where(rough > 0, np.inf, 0.0))
    populations = []
    for name, each in step.populations.items():
        with context.checking():
            sample = _Alone.model_construct(area=step.area, records={name: each.sample})
            totals = [each.total or estimate]
            populations.append(
                gather_population(zones, sample, totals, each.controls, True, context)
            )
    context.stop_if_faulty()
    return populations


def _link(
    step: RelateOptions, populations: list[Population], castings: list[Casting], area: Area
) -> LinkedArea:
    code = populations[0].sample.area[area.records.start]
    spans = [np.searchsorted(each.sample.area, [code, code + 1]).tolist() for each in populations]
    kept, removals = reconcile([each.link for each in castings], [np.arange(*s) for s in spans])
    if not all(map(len, kept)):
        kinds = (castings[each.link].kind_names[each.kinds[0]] for each in removals)
        where = f" in {step.area} {area.key}" if step.area else ""
        raise InputError(
            f"No unit's places can all be filled{where}. Without a match are, for example, "
            f"{listed(map(repr, kinds), most=3) or 'all members'}.",
            step,
            "Check that both samples write the labels alike, or share fewer or coarser attributes.",
        )
    links = [restricted(each.link, *kept[i : i + 2]) for i, each in enumerate(castings)]
    sizes = (
        np.average(link.places.sum(axis=1), weights=population.sample.weight[records])
        for link, population, records in zip(links, populations, kept, strict=False)
    )
    scale = np.cumprod([1.0, *sizes])
    given = [each.total is not None for each in step.populations.values()]
    totals = [
        each.totals.target[area.zones] * (1 if given[i] else scale[i] / scale[given.index(True)])
        for i, each in enumerate(populations)
    ]
    areas = [replace(area, records=slice(*span)) for span in spans]
    return LinkedArea(areas, kept, links, removals, totals)


def _problem(
    population: Population, area: Area, kept: Ints, totals: Floats, shares: dict[int, Figures]
) -> FitProblem:
    problem, rows = population.problem(area, shares), kept - area.records.start
    total, *controls = (replace(each, incidence=each.incidence[rows]) for each in problem.margins)
    margins = replace(total, target=totals), *controls
    return FitProblem(problem.weight[rows], problem.zones, margins, tolerance=BEFORE_ROUNDING)
