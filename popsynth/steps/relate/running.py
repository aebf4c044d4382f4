"""Relates every area, then names the results and says how well they fit."""

from dataclasses import replace

import numpy as np

from popsynth.context import Context
from popsynth.errors import counted
from popsynth.scheduler.tasks import Task
from popsynth.steps.relate.gaps import find_gaps, gap_table
from popsynth.steps.relate.gathering import Plan
from popsynth.steps.relate.options import RelateOptions
from popsynth.steps.relate.solving import RelateJob, relate_area
from popsynth.steps.relate.storing import AgentStore
from popsynth.steps.synthesize.population import Population
from popsynth.steps.synthesize.summary import Comparison, note_fit, summary_table
from popsynth.tables.zones import Zones


def relate(step: RelateOptions, plan: Plan, context: Context) -> None:
    names, zones = list(step.populations), plan.populations[0].zones
    store, gaps = AgentStore(step, plan, context), find_gaps(step, plan)
    comparisons = list(map(_blank_comparisons, names, plan.populations))
    methods = step.method, step.fitter, step.integerizer
    tasks = (
        Task(each.areas[0].key, RelateJob(plan.problems(each), tuple(each.links), *methods))
        for each in plan.areas
    )
    results = context.map(relate_area, tasks, len(plan.areas))
    for linked, (_, result) in zip(plan.areas, results, strict=True):
        area = linked.areas[0]
        agents = [
            (result[f"unit{index}"], kept[result[f"record{index}"]])
            for index, kept in enumerate(linked.kept)
        ]
        store.add(area.zones, agents)
        for gap in gaps:
            gap.add(*agents[gap.population])
        for index, population in enumerate(plan.populations):
            for number, each in enumerate(comparisons[index]):
                each.result[population.rows(area, each.level)] += result[f"sums{index}_{number}"]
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
            worst = np.argsort(-by_zone, kind="stable")[: np.count_nonzero(by_zone)]
            context.warn(
                f"The figures of '{each.name}' for {each.counts} are missed by "
                f"{by_zone.sum():,.0f} in {counted(len(worst), 'zone')}, worst first: "
                f"{zones.describe(each.level, worst)}.",
                step,
                "Members always match their units, and the figures give way. Units meet their "
                "members' figures best where the shared attributes have the same categories.",
            )
