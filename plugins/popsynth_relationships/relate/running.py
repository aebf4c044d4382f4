"""Relates every area, then names the results and says how well they fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popsynth.scheduler.arrays import Arrays, Floats, Ints
from popsynth.context import Context
from popsynth.errors import counted, listed
from popsynth.scheduler.tasks import Task
from popsynth_relationships.relate.gaps import find_gaps, gap_table
from popsynth_relationships.relate.gathering import Plan
from popsynth_relationships.relate.options import RelateOptions
from popsynth_relationships.relate.solving import RelateJob, by_population, relate_area
from popsynth_relationships.relate.storing import AgentStore
from popsynth.microdata.population import Population
from popsynth_ipf.synthesize.rounds import Solved, solve_in_rounds
from popsynth.microdata.spanning import Spanning
from popsynth.microdata.summary import Comparison, note_fit, summary_table
from popsynth.microdata.zones import Zones


def relate(step: RelateOptions, plan: Plan, context: Context) -> None:
    names, zones = list(step.populations), plan.populations[0].zones
    store, gaps = AgentStore(step, plan, context), find_gaps(step, plan)
    comparisons = list(map(_blank_comparisons, names, plan.populations))
    counts: dict[int, Sequence[Arrays]] = {}
    for number, results in _solve(step, plan, context):
        agents = [
            (result.pop("unit"), kept[result.pop("record")])
            for result, kept in zip(results, plan.areas[number].kept, strict=True)
        ]
        store.add(number, agents)
        for gap in gaps:
            gap.add(number, *agents[gap.population])
        counts[number] = results
    for number, results in counts.items():
        for population, own, result in zip(plan.populations, comparisons, results, strict=True):
            for index, each in enumerate(own):
                rows = population.rows(plan.areas[number].areas[0], each.level)
                each.result[rows] += result[f"sums{index}"]
    for index, name in enumerate(names):
        context.add(step.named(name), store.table(index))
    published = [
        each
        for nested, own in zip(step.populations.values(), comparisons, strict=True)
        for each in own[0 if nested.total else 1 :]
    ]
    context.add(step.named("summary"), summary_table(published, zones, context), spreadsheet=True)
    context.add(step.named("removed"), plan.removed, spreadsheet=True)
    context.add(step.named("__gaps"), gap_table(gaps), written=False)
    made = (f"{store.count(index):,} {name}" for index, name in reversed(list(enumerate(names))))
    finest = counted(zones.count(zones.finest), "zone")
    context.note(f"Made {' in '.join(made)}, in {finest}.")
    totals_apart = [
        replace(c, counts=f"total {c.counts}") if c.name == "total" else c for c in published
    ]
    note_fit([published[0], *totals_apart], zones, context)
    _warn_of_misses(step, published, zones, context)
    _warn_of_bounds(step, plan, counts, context)
    _warn_of_breaches(step, plan, counts, context)


def _solve(step: RelateOptions, plan: Plan, context: Context) -> Solved:
    spannings = [
        Spanning(population, [each.areas[index] for each in plan.areas])
        for index, population in enumerate(plan.populations)
    ]
    bounds = [each.bounds for each in step.populations.values()]

    def task(number: int, rough: bool) -> Task:
        linked = plan.areas[number]
        problems = plan.problems(linked, [each.shares(number) for each in spannings])
        if rough:
            problems = tuple(each.as_one_zone() for each in problems)
        limits = [
            [limit.among(kept) for limit in own]
            for own, kept in zip(plan.limits, linked.kept[1:], strict=True)
        ]
        methods = step.method, step.fitter, step.integerizer
        job = RelateJob(problems, tuple(linked.links), limits, bounds, *methods)
        return Task(linked.areas[0].key, job)

    def solve(numbers: Sequence[int], rough: bool) -> Solved:
        results = context.map(relate_area, (task(each, rough) for each in numbers), len(numbers))
        parts = (by_population(result, len(spannings)) for _, result in results)
        return zip(numbers, parts, strict=True)

    # A relator returns whole agents even in a rough round, so each area may be off by one.
    return solve_in_rounds(spannings, len(plan.areas), solve, len(plan.areas), 0.999)


def _blank_comparisons(name: str, population: Population) -> list[Comparison]:
    """The totals, then each control, with results to be added up."""
    totals, finest = population.totals, population.zones.finest
    comparisons = [Comparison("total", finest, name, [name], totals, np.zeros_like(totals.target))]
    for each in population.controls:
        counts = f"sum of {each.options.sum}" if each.options.sum else name
        result = np.zeros_like(each.figures.target)
        comparisons.append(
            Comparison(
                each.name, each.level, counts, each.categories, each.figures, result, each.unit
            )
        )
    return comparisons


def _warn_of_misses(
    step: RelateOptions, comparisons: list[Comparison], zones: Zones, context: Context
) -> None:
    for each in comparisons:
        by_zone = (each.gap * each.missed(whole=True)).sum(axis=1)
        if by_zone.any():
            context.warn(
                f"The figures of '{each.name}' for {each.counts} are missed by "
                f"{by_zone.sum():,.0f} in {_worst_first(by_zone, each.level, zones)}.",
                step,
                "Members always match their units, and the figures give way. Units meet their "
                "members' figures best where the shared attributes have the same categories.",
            )


def _warn_of_bounds(
    step: RelateOptions, plan: Plan, counts: dict[int, Sequence[Arrays]], context: Context
) -> None:
    for index, (name, nested) in enumerate(step.populations.items()):
        beyond = {
            plan.areas[number].areas[0].key: int(results[index]["out_of_bounds"])
            for number, results in counts.items()
            if results[index]["out_of_bounds"]
        }
        if beyond:
            where = f" in {step.area} {listed(beyond)}" if step.area else ""
            records = counted(sum(beyond.values()), "sample record")
            context.warn(
                f"The weight bounds do not hold for {records} of {name}{where}.",
                nested.bounds,
                "They leave too little room for the totals and places in whole copies, or the "
                "method does not keep to bounds.",
            )


def _warn_of_breaches(
    step: RelateOptions, plan: Plan, counts: dict[int, Sequence[Arrays]], context: Context
) -> None:
    zones, names = plan.populations[0].zones, list(step.populations)
    for index, units in enumerate(step.populations.values(), start=1):
        for position, (name, gap) in enumerate(units.gaps.items()):
            by_zone = np.zeros(zones.count(zones.finest), np.int64)
            for number, results in counts.items():
                by_zone[plan.areas[number].areas[0].zones] = results[index][f"breaches{position}"]
            if by_zone.any():
                context.warn(
                    f"The gap '{name}' is beyond its limits for {by_zone.sum():,} of the "
                    f"{names[index]} in {_worst_first(by_zone, zones.finest, zones)}.",
                    gap,
                    "No members were found that meet both it and the figures, which come first. "
                    "Widen the limits, or relax the controls and bounds.",
                )


def _worst_first(by_zone: Floats | Ints, level: int, zones: Zones) -> str:
    worst = np.argsort(-by_zone, kind="stable")[: np.count_nonzero(by_zone)]
    return f"{counted(len(worst), 'zone')}, worst first: {zones.describe(level, worst)}"
