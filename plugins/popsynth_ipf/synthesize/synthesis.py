"""The `synthesize` step's run: solve the areas, name the tables, and tell the fit."""

from dataclasses import dataclass, replace

import numpy as np

from popsynth.api import (
    Area,
    BasePopulation,
    Context,
    Copies,
    FitProblem,
    Fitting,
    Population,
    Summary,
    Table,
)
from popsynth_ipf.pooling import with_pooled_start
from popsynth_ipf.synthesize.area import NOBODY, AreaJob, AreaResult, SharesJob, solve_area
from popsynth_ipf.synthesize.area_effects import FEWEST_AREAS, AreaEffects
from popsynth_ipf.synthesize.bounds import SampleBounds
from popsynth_ipf.synthesize.misses import Misses
from popsynth_ipf.synthesize.options import SynthesizeOptions
from popsynth_ipf.synthesize.variable_reader import VariableReader

_SHARES_TOLERANCE = 0.01


@dataclass(frozen=True)
class SynthesisInputs:
    """What `prepare` has read and checked."""

    population: Population
    base: BasePopulation | None
    bounds: SampleBounds | None


def synthesize(step: SynthesizeOptions, inputs: SynthesisInputs, context: Context) -> None:
    """Make the population, add its tables to the run, and tell how well it fits."""
    population, base = inputs.population, inputs.base

    # Where the figures count only those who join a base, these two differ.
    everyone = counted = Copies(population, context)
    results = _solve_areas(step, inputs, counted, context)
    if base:
        agents = {number: result.agents for number, result in results.items()}
        everyone, counted = base.succeeded_by(agents, step.named, context)
        context.add(step.named("changes"), base.changes(everyone, context))

    _add_agents(step, population, everyone, context)
    persons = _add_weights(step, population, results, counted, context)

    tallies = {number: result.tally for number, result in results.items()}
    summary = Summary.of(population, tallies, counted, persons)
    summary.add_tables(step.named, context)
    context.note(summary.headline)
    if base:
        context.note(_changes_line(context.table(step.named("changes"))))
    summary.note_fit(context)
    Misses(population, results, summary).warn(step, context)


def _solve_areas(
    step: SynthesizeOptions, inputs: SynthesisInputs, copies: Copies, context: Context
) -> dict[int, AreaResult]:
    """Each area's result. Its agents move to `copies` as they come, unless a base needs them."""
    population, base = inputs.population, inputs.base
    fitting = Fitting(step.fitter, step.integerizer if population.whole else None)
    by_zone = step.weights_only and (step.holds_out() or "zone_weights" in step.agent_tables())
    balances = population.whole and not base and step.balance != "none"
    reader = VariableReader(step, population) if balances or step.area_effects else None
    effects = _area_effects(step, population, reader, context) if reader else None

    def job(area: Area, problem: FitProblem, for_shares: bool) -> AreaJob | SharesJob:
        if not step.has_sample():
            problem = with_pooled_start(problem)
        if inputs.bounds:
            problem = inputs.bounds.applied(problem, area, for_shares, not step.counts_everyone())
        if for_shares:
            return SharesJob(replace(problem, tolerance=_SHARES_TOLERANCE), Fitting(step.fitter))
        kept = base.agents(area) if base else None
        variables = reader.read(area.records) if reader else None
        return AreaJob(problem, fitting, by_zone, kept, variables, balances, effects)

    results = {}
    for number, arrays in population.solve(solve_area, job, context):
        result = AreaResult.from_arrays(arrays)
        if not base:
            amount = 0.0 if population.whole else result.amount
            copies.add(number, result.agents.zone, result.agents.record, amount)
            result = replace(result, agents=NOBODY, amount=np.zeros(0))
        results[number] = result
    return results


def _area_effects(
    step: SynthesizeOptions, population: Population, reader: VariableReader, context: Context
) -> AreaEffects | None:
    """The area effects, if they are asked for and the sample shows any."""
    effects = AreaEffects.learn(population, reader) if step.area_effects else None
    if step.area_effects and not effects:
        context.warn(
            "'area_effects' changes nothing: the sample has too few areas to learn them from, or"
            " its areas differ only by chance.",
            step,
            f"It takes at least {FEWEST_AREAS}. Give the sample of more areas, or remove the key.",
        )
    return effects


def _add_weights(
    step: SynthesizeOptions,
    population: Population,
    results: dict[int, AreaResult],
    copies: Copies,
    context: Context,
) -> float:
    """Add the table `weights`, and return the number of persons in the result."""
    weight = np.zeros(len(population.sample.weight))
    for number, result in results.items():
        weight[population.areas[number].records] += result.weight
    columns = {"weight": weight} | ({"copies": copies.by_record()} if population.whole else {})
    context.add(step.named("weights"), copies.records(columns))
    return float(columns.get("copies", weight) @ population.sample.size)


def _add_agents(
    step: SynthesizeOptions, population: Population, copies: Copies, context: Context
) -> None:
    """Add the tables that have a row for each agent, or for each weight in each zone."""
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
    context.keep(sample)


def _changes_line(changes: Table) -> str:
    kept, added, removed = (
        changes.count(f"change = '{each}'") for each in ("kept", "added", "removed")
    )
    return f"Kept {kept:,} of the base's {kept + removed:,}, removed {removed:,}, added {added:,}."
