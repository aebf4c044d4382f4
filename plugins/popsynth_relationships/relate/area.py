"""One area's task: run the relator, check its answer, improve its members, and tally the agents."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from popsynth.api import (
    Agents,
    Arrays,
    Bounds,
    FitProblem,
    Fitting,
    Flags,
    Ints,
    Link,
    Related,
    RelateProblem,
    Relator,
    RunError,
    Weights,
)
from popsynth_relationships.capacity import without_distant_limits
from popsynth_relationships.margins import extended
from popsynth_relationships.ordering import inverse, stable_order
from popsynth_relationships.relate.agreement import Agreement
from popsynth_relationships.relate.attributes import Attribute
from popsynth_relationships.relate.guides import guides, without_guides
from popsynth_relationships.relate.limits import Limit, avoiding
from popsynth_relationships.relate.pools import digest, hashed
from popsynth_relationships.relate.swaps import Swaps


@dataclass(frozen=True)
class RelateJob:
    """One area's populations, with the methods to relate them by."""

    populations: tuple[FitProblem, ...]
    links: tuple[Link, ...]
    limits: list[list[Limit]]
    attributes: list[list[Attribute]]
    roles: list[Ints]
    """These three are for each link. `roles` has each member record's."""
    bounds: list[Bounds | None]
    """For each population."""
    method: Relator
    fitting: Fitting


def relate_area(job: RelateJob, rng: np.random.Generator) -> Arrays:
    """Each population's agents, by unit, then role. The largest population's units are zones."""
    infeasible = [
        np.any([np.zeros(link.places.shape[0], bool), *(each.infeasible(link) for each in own)], 0)
        for link, own in zip(job.links, job.limits, strict=True)
    ]
    problems = _problems(job, infeasible)

    def draw(problem: FitProblem, weights: Weights) -> Agents:
        needed = without_distant_limits(without_guides(problem), weights)
        return job.fitting.agents(needed, weights, rng)

    related = job.method.relate(RelateProblem(problems, job.links, job.fitting.weights, draw), rng)
    pairs = _checked(related, job)
    result: Arrays = {}
    zone = position = np.arange(job.populations[0].zones.shape[1])
    for index, problem in enumerate(problems):
        limits = job.limits[index - 1] if index else []
        if index and not job.method.linked:
            lost = np.flatnonzero(infeasible[index - 1][pairs[index - 1][1]])
            pairs[index] = _improved(
                job, index - 1, problem, pairs[index - 1][1], pairs[index], zone, lost, rng
            )
        unit, record = pairs[index]
        kind = job.links[index - 1].kind if index else np.zeros(len(problem.weight), np.int64)
        rank = inverse(stable_order(kind))
        order = stable_order(position[unit] * len(rank) + rank[record])
        own: Arrays = {"unit": position[unit[order]].astype(np.int32)}
        own["record"] = record[order].astype(np.int32)
        zone, position = zone[unit], inverse(order)
        own |= Agents(zone, record).tally(problem)
        for number, each in enumerate(job.attributes[index - 1] if index else []):
            plays = job.roles[index - 1][record] == each.role
            own[f"agreement{number}"] = each.tally(pairs[index - 1][1], unit[plays], record[plays])
        for number, limit in enumerate(limits):
            breaching = zone[limit.excess(unit, record) > 0]
            own[f"breaches{number}"] = np.bincount(breaching, minlength=problem.zones.shape[1])
        result |= {f"{index}/{name}": values for name, values in own.items()}
    return result


def _improved(
    job: RelateJob,
    index: int,
    members: FitProblem,
    units: Ints,
    pair: tuple[Ints, Ints],
    zone: Ints,
    infeasible: Ints,
    rng: np.random.Generator,
) -> tuple[Ints, Ints]:
    """The members' units and records, once they agree with link `index`'s rows and keep its gaps.

    `units` and `zone` have each unit's record and zone. No figure changes, and a member that is a
    unit in turn keeps its places.
    """
    (unit, record), kind = pair, job.links[index].kind
    agreement = Agreement(job.attributes[index], job.roles[index], units, unit, record)
    held = [link.places for link in job.links[index + 1 : index + 2]]
    same_places = hashed(kind, *(digest([each]) for each in held))
    alike = hashed(same_places, digest([margin.incidence for margin in members.margins]))
    source = agreement.trade(zone[unit] * (kind.max() + 1) + kind[record], rng, everyone=True)
    agreement.trade(alike[agreement.record], rng, everyone=False)
    if not members.bounds:
        agreement.redraw(zone[unit], same_places, members, rng)
    place = inverse(source)
    unit, record = unit[place], agreement.record[place]
    if not job.limits[index]:
        return unit, record
    swaps = Swaps(job.limits[index], agreement.profiles(), unit, record, rng)
    return swaps.repair(zone, kind, alike, members, infeasible)


def _problems(job: RelateJob, infeasible: list[Flags]) -> tuple[FitProblem, ...]:
    """The problems with their bounds, and with margins for units that their members can suit."""
    problems = list(job.populations)
    priorities = (margin.priority for each in problems for margin in each.margins[1:])
    lowest = min(priorities, default=1.0)
    for index, (records, link) in enumerate(zip(infeasible, job.links, strict=True)):
        own = guides(job.attributes[index], job.roles[index], link, problems[index + 1], lowest / 4)
        problems[index] = avoiding(extended(problems[index], own), records, lowest / 4)
    pairs = zip(problems, job.bounds, strict=True)
    return tuple(bounds.applied(problem) if bounds else problem for problem, bounds in pairs)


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
