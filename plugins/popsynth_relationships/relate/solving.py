"""One area's task: run the relator, hold it to its contract, and count what came out."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from popsynth.scheduler.arrays import Arrays, Flags, Ints
from popsynth.contracts.fitting import FitProblem, Fitter, Weights
from popsynth.contracts.integerizing import Agents, Integerizer
from popsynth.contracts.relationships import Link, Related, RelateProblem, Relator
from popsynth.errors import RunError
from popsynth_relationships.relate.limits import Limit, avoiding
from popsynth_relationships.relate.trades import Trades
from popsynth.microdata.bounds import asked_limits, count_beyond, workable_limits
from popsynth.microdata.options import Bounds
from popsynth_ipf.synthesize.solving import checked_agents, checked_weights, whole_problem


@dataclass(frozen=True)
class RelateJob:
    populations: tuple[FitProblem, ...]
    links: tuple[Link, ...]
    limits: list[list[Limit]]
    """For each link."""
    bounds: list[Bounds | None]
    """For each population."""
    method: Relator
    fitter: Fitter
    integerizer: Integerizer


def relate_area(job: RelateJob, rng: np.random.Generator) -> Arrays:
    """Each population's agents, by unit, then role. The largest population's units are zones.

    `by_population` takes the result apart.
    """

    def fit(problem: FitProblem) -> Weights:
        return checked_weights(job.fitter, _workable(problem))

    def draw(problem: FitProblem, weights: Weights) -> Agents:
        whole = _workable(whole_problem(problem, weights, rng))
        return checked_agents(job.integerizer, whole, weights, rng)

    hopeless = [
        np.any([np.zeros(link.places.shape[0], bool), *(each.hopeless(link) for each in own)], 0)
        for link, own in zip(job.links, job.limits, strict=True)
    ]
    problems = _problems(job, hopeless)
    pairs = _checked(job.method.relate(RelateProblem(problems, job.links, fit, draw), rng), job)
    result: Arrays = {}
    zone = position = np.arange(job.populations[0].zones.shape[1])
    for index, problem in enumerate(problems):
        limits = job.limits[index - 1] if index else []
        if limits and not job.method.linked:
            trades = Trades(limits, job.links[index - 1], *pairs[index], rng)
            lost = np.flatnonzero(hopeless[index - 1][pairs[index - 1][1]])
            pairs[index] = trades.mend(zone, problem, (*job.links, None)[index], lost)
        unit, record = pairs[index]
        kind = job.links[index - 1].kind if index else np.zeros(len(problem.weight))
        rank = np.argsort(np.argsort(kind, kind="stable"))
        order = np.argsort(position[unit] * len(rank) + rank[record], kind="stable")
        own: Arrays = {"unit": position[unit[order]].astype(np.int32)}
        own["record"] = record[order].astype(np.int32)
        zone, position = zone[unit], np.argsort(order)
        own |= _counted(problem, zone, record)
        for number, limit in enumerate(limits):
            breaching = zone[limit.excess(unit, record) > 0]
            own[f"breaches{number}"] = np.bincount(breaching, minlength=problem.zones.shape[1])
        result |= {f"{name}_of_{index}": values for name, values in own.items()}
    return result


def by_population(result: Arrays, populations: int) -> list[Arrays]:
    parts: list[Arrays] = [{} for _ in range(populations)]
    for key, values in result.items():
        name, _, index = key.rpartition("_of_")
        parts[int(index)][name] = values
    return parts


def _problems(job: RelateJob, hopeless: list[Flags]) -> tuple[FitProblem, ...]:
    """With their bounds, and without the units that must breach a limit, if the figures allow."""
    problems = list(job.populations)
    priorities = (margin.priority for each in problems for margin in each.margins[1:])
    lowest = min(priorities, default=1.0)
    for index, records in enumerate(hopeless):
        problems[index] = avoiding(problems[index], records, lowest / 4)
    for index, (problem, bounds) in enumerate(zip(problems, job.bounds, strict=True)):
        if bounds:
            total = problem.margins[0]
            totals = total.incidence.indices, total.target.sum(axis=0)
            problems[index] = replace(problem, bounds=asked_limits(bounds, problem.weight, *totals))
    return tuple(problems)


def _workable(problem: FitProblem) -> FitProblem:
    """A relator changes the first margin, so the bounds are made to suit it at each fit."""
    if not problem.bounds:
        return problem
    total = problem.margins[0]
    totals = total.incidence.indices, total.target.sum(axis=0)
    return replace(problem, bounds=workable_limits(problem.bounds, *totals, whole=True))


def _counted(problem: FitProblem, zone: Ints, record: Ints) -> Arrays:
    copies = _tally(zone, record, (problem.zones.shape[1], len(problem.weight)))
    counts = {
        f"sums{number}": problem.sum_to_level(margin.level, (copies @ margin.incidence).toarray())
        for number, margin in enumerate(problem.margins)
    }
    beyond = count_beyond(problem.bounds, copies.sum(axis=0)) if problem.bounds else 0
    return counts | {"out_of_bounds": np.array(beyond)}


def _checked(related: Related, job: RelateJob) -> list[tuple[Ints, Ints]]:
    culprit, total = f"The relator '{job.method.name}'", job.populations[0].margins[0]
    try:
        pairs = [(related.largest.zone, related.largest.record)]
        pairs += [(members.unit, members.record) for members in related.members]
        holders = [len(total.target), *(len(record) for _, record in pairs[:-1])]
        for pair, count, problem in zip(pairs, holders, job.populations, strict=True):
            np.ravel_multi_index(pair, (max(count, 1), len(problem.weight)))
    except (AttributeError, TypeError, ValueError):
        raise RunError(f"{culprit} did not return agents of these zones and records.") from None
    made = np.bincount(pairs[0][0], minlength=len(total.target))[:, None]
    if ((made != total.target) & (total.slack + total.variance == 0)).any():
        raise RunError(f"{culprit} missed a zone's total.")
    for link, (_, units), (unit, record) in zip(job.links, pairs, pairs[1:], strict=False):
        places = link.places[units]
        if (
            len(unit) != places.sum()
            or (_tally(unit, link.kind[record], places.shape) != places).nnz
        ):
            raise RunError(f"{culprit} did not fill each place with one member of its kind.")
    return pairs


def _tally(row: Ints, column: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(row)), (row, column)), shape)
