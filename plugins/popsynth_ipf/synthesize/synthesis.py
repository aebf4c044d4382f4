"""A population made: its areas solved, its tables named and its fit told."""

from dataclasses import dataclass, replace

import numpy as np

from popsynth.api import (
    Agents,
    Area,
    Arrays,
    BasePopulation,
    Context,
    Copies,
    FitProblem,
    Fitting,
    Population,
    Summary,
    Table,
)
from popsynth_ipf.synthesize.area import AreaJob, solve_area
from popsynth_ipf.synthesize.bounds import SampleBounds
from popsynth_ipf.synthesize.misses import Misses
from popsynth_ipf.synthesize.options import SynthesizeOptions
from popsynth_ipf.synthesize.traits import ColumnReader

_ROUGH_TOLERANCE = 0.01


@dataclass(frozen=True)
class Plan:
    population: Population
    base: BasePopulation | None
    bounds: SampleBounds | None


def synthesize(step: SynthesizeOptions, plan: Plan, context: Context) -> None:
    population, base = plan.population, plan.base
    sample, copies = population.sample, Copies(population, context)
    fitting = Fitting(step.fitter, step.integerizer if population.whole else None)
    by_zone = step.weights_only and (step.holds_out() or "zone_weights" in step.agent_tables())
    columns = ColumnReader(step, sample)

    def job(area: Area, problem: FitProblem, rough: bool) -> AreaJob:
        if plan.bounds:
            problem = plan.bounds.applied(problem, area, rough, few=not step.counts_everyone())
        if rough:
            problem = replace(problem, tolerance=_ROUGH_TOLERANCE)
            return AreaJob(problem, Fitting(step.fitter), rough=True)
        if base or step.weights_only or step.balance == "none":
            return AreaJob(problem, fitting, by_zone, base.agents(area) if base else None)
        return AreaJob(problem, fitting, columns=columns.read(area.records))

    results: dict[int, Arrays] = {}
    weight = np.zeros(len(sample.weight))
    for number, result in population.solve(solve_area, job, context):
        if "record" in result and not base:
            copies.add(number, result.pop("zone"), result.pop("record"), result.pop("amount", 0.0))
        results[number] = result
    for number, result in results.items():
        weight[population.areas[number].records] += result["weight"]

    everyone = copies
    if base:
        solved = {at: Agents(each["zone"], each["record"]) for at, each in results.items()}
        everyone, copies = base.succeeded_by(solved, step.named, context)
        context.add(step.named("changes"), base.changes(everyone, context))
    _add_agents(step, population, everyone, context)
    by_record = {"weight": weight} | ({"copies": copies.by_record()} if population.whole else {})
    context.add(step.named("weights"), copies.records(by_record))
    persons = float(by_record.get("copies", weight) @ sample.size)
    summary = Summary.of(population, results, copies, persons)
    summary.add_tables(step.named, context)
    context.note(summary.headline)
    if base:
        context.note(_changes_line(context.table(step.named("changes"))))
    summary.note_fit(context)
    Misses(population, results, summary).warn(step, context)


def _add_agents(
    step: SynthesizeOptions, population: Population, copies: Copies, context: Context
) -> None:
    sample, columns = population.sample, {"sample_id": "__id"}
    for name in step.agent_tables():
        if name == "zone_weights":
            table = copies.table([], columns | {"weight": "__value"}, copied=False)
        elif name == "persons" and sample.members:
            table = copies.members(["person_id", "household_id"])
        else:
            marks = {"group_quarters": "__universe"} if sample.universes[1:] else {}
            table = copies.table([f"{name.removesuffix('s')}_id"], columns | marks)
        context.add(step.named(name), table)
    context.add(step.named("__records"), sample.records, written=False)
    if sample.members:
        context.add(step.named("__members"), sample.members, written=False)


def _changes_line(changes: Table) -> str:
    kept, added, removed = (
        changes.count(f"change = '{each}'") for each in ("kept", "added", "removed")
    )
    return f"Kept {kept:,} of the base's {kept + removed:,}, removed {removed:,}, added {added:,}."
