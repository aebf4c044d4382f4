"""One area's task: run the relator, hold it to its contract, and count what came out."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from popsynth.arrays import Arrays, Ints
from popsynth.contracts.fitting import FitProblem, Fitter, Weights
from popsynth.contracts.integerizing import Agents, Integerizer
from popsynth.contracts.relationships import Link, Related, RelateProblem, Relator
from popsynth.errors import RunError
from popsynth.steps.synthesize.solving import checked_agents, checked_weights, whole_problem


@dataclass(frozen=True)
class RelateJob:
    populations: tuple[FitProblem, ...]
    links: tuple[Link, ...]
    method: Relator
    fitter: Fitter
    integerizer: Integerizer


def relate_area(job: RelateJob, rng: np.random.Generator) -> Arrays:
    """Each population's agents, by unit, then role. The largest population's units are zones."""

    def draw(problem: FitProblem, weights: Weights) -> Agents:
        return checked_agents(job.integerizer, whole_problem(problem, weights, rng), weights, rng)

    fit = partial(checked_weights, job.fitter)
    related = job.method.relate(RelateProblem(job.populations, job.links, fit, draw), rng)
    result: Arrays = {}
    zone = position = np.arange(job.populations[0].zones.shape[1])
    for index, (unit, record) in enumerate(_checked(related, job)):
        problem = job.populations[index]
        kind = job.links[index - 1].kind if index else np.zeros(len(problem.weight))
        rank = np.argsort(np.argsort(kind, kind="stable"))
        order = np.argsort(position[unit] * len(rank) + rank[record], kind="stable")
        result[f"unit{index}"] = position[unit[order]].astype(np.int32)
        result[f"record{index}"] = record[order].astype(np.int32)
        zone, position = zone[unit], np.argsort(order)
        copies = _tally(zone, record, (problem.zones.shape[1], len(problem.weight)))
        for number, margin in enumerate(problem.margins):
            by_zone = (copies @ margin.incidence).toarray()
            result[f"sums{index}_{number}"] = problem.sum_to_level(margin.level, by_zone)
    return result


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
