"""Solves every area, then names the results."""

from collections.abc import Sequence
from dataclasses import replace

from popsynth.context import Context
from popsynth.scheduler.tasks import Task
from popsynth.microdata import summary
from popsynth_ipf.synthesize.agents import AgentTables
from popsynth_ipf.synthesize.outcome import Outcome
from popsynth.microdata.population import Population
from popsynth_ipf.synthesize.rounds import Solved, solve_in_rounds
from popsynth_ipf.synthesize.solving import AreaJob, solve_area
from popsynth.microdata.spanning import Spanning
from popsynth_ipf.synthesize.step import Synthesize

_ROUGH_TOLERANCE = 0.01


def synthesize(step: Synthesize, population: Population, context: Context) -> None:
    outcome = _solve(step, population, context)
    whole = not step.weights_only
    tables = AgentTables(population, outcome, context)
    members = population.sample.members
    for name in step.agent_tables():
        if name == "zone_weights":
            context.add(step.named(name), tables.zone_weights())
        elif name == "persons" and members:
            context.add(step.named(name), tables.members(members))
        else:
            context.add(step.named(name), tables.records(f"{name.removesuffix('s')}_id"))
    context.add(step.named("weights"), tables.weights(whole))
    context.add(step.named("__records"), population.sample.records, written=False)
    if members:
        context.add(step.named("__members"), members, written=False)
    comparisons = summary.compare(population, outcome)
    table = summary.summary_table(comparisons, population.zones, context)
    context.add(step.named("summary"), table, spreadsheet=True)
    context.note(summary.headline(comparisons[0], population, outcome, whole))
    summary.note_fit(comparisons, population.zones, context)
    summary.warn_of_misses(comparisons, population, outcome, whole, context)
    if not whole:
        summary.warn_of_weights(population, outcome, step, context)


def _solve(step: Synthesize, population: Population, context: Context) -> Outcome:
    areas = population.areas(together=bool(step.bounds))
    spanning, outcome = Spanning(population, areas), Outcome(population, context)
    integerizer = None if step.weights_only else step.integerizer
    by_zone = "zone_weights" in step.agent_tables()

    def job(index: int, rough: bool) -> AreaJob:
        problem = population.problem(areas[index], spanning.shares(index))
        if rough:
            problem = replace(problem.as_one_zone(), tolerance=_ROUGH_TOLERANCE)
            return AreaJob(problem, step.bounds, step.fitter, None)
        return AreaJob(problem, step.bounds, step.fitter, integerizer, by_zone)

    def solve(indices: Sequence[int], rough: bool) -> Solved:
        tasks = (Task(areas[index].key, job(index, rough)) for index in indices)
        results = context.map(solve_area, tasks, len(indices))
        return zip(indices, ([result] for _, result in results), strict=True)

    tolerances = len(areas) / 10, 0.999 if integerizer else 1e-3
    for index, (result,) in solve_in_rounds([spanning], len(areas), solve, *tolerances):
        outcome.add(areas[index], result)
    return outcome
