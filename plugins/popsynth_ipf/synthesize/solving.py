"""One area's task: fit, integerize, and count what came out."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from popsynth.scheduler.arrays import Arrays, Flags, Floats
from popsynth.contracts.fitting import FitProblem, Fitter, Margin, Weights
from popsynth.contracts.integerizing import Agents, Integerizer
from popsynth.errors import RunError
from popsynth.microdata.bounds import asked_limits, count_beyond, workable_limits
from popsynth.microdata.options import Bounds
from popsynth.microdata.uncertainty import fit_keeping_sums, with_ranges_weighed

BEFORE_ROUNDING = 0.1
"""The fit's tolerance when agents are drawn from it: more digits would be rounded away."""
_LEAST_WEIGHT = 1e-9
_AT_REST = 1e-3
"""A zone whose sums change by less in an iteration has stopped, whatever the other zones do."""


@dataclass(frozen=True)
class AreaJob:
    problem: FitProblem
    bounds: Bounds | None
    fitter: Fitter
    integerizer: Integerizer | None
    by_zone: bool = False
    """Without an integerizer: return every weight of every zone."""


def solve_area(job: AreaJob, rng: np.random.Generator) -> Arrays:
    problem, total = job.problem, job.problem.margins[0]
    if job.integerizer:
        problem = replace(problem, tolerance=BEFORE_ROUNDING)
    if job.bounds:
        universe, totals = total.incidence.indices, total.target.sum(axis=0)
        low, high = asked_limits(job.bounds, problem.weight, universe, totals)
        workable = workable_limits((low, high), universe, totals, bool(job.integerizer))
        problem = replace(problem, bounds=workable)
    weights = checked_weights(job.fitter, problem)
    used = fitted = weights.table.sum(axis=0)[weights.group] * weights.share
    result: Arrays = {"weight": fitted}
    # With the default limit, a fit that agents are drawn from is left rough on purpose.
    limited = not job.integerizer or "max_sweeps" in job.fitter.model_fields_set
    result["cut_short"] = np.array(limited and still_moving(weights, problem.tolerance).any())
    sums = [weights.sums(problem, margin) for margin in problem.margins]
    for index, margin in enumerate(problem.margins):
        gap = np.abs(sums[index] - margin.target) - margin.slack
        result[f"missed{index}"] = np.array((gap > 2 * problem.tolerance * margin.unit).any())
        result[f"sampled{index}"] = np.bincount(margin.incidence.indices, None, gap.shape[1]) > 0
    if job.integerizer:
        agents = checked_agents(job.integerizer, whole_problem(problem, weights, rng), weights, rng)
        order = np.sort(agents.zone.astype(np.int64) * len(fitted) + agents.record)
        zone, record = (part.astype(np.int32) for part in np.divmod(order, len(fitted)))
        shape = len(weights.table), len(fitted)
        copies = sparse.csr_array((np.ones(len(zone)), (zone, record)), shape)
        used = copies.sum(axis=0)
        result |= {"zone": zone, "record": record}
        sums = [
            problem.sum_to_level(margin.level, (copies @ margin.incidence).toarray())
            for margin in problem.margins
        ]
    elif job.by_zone:
        result |= _by_zone(weights)
    if job.bounds:
        result["out_of_bounds"] = np.array(count_beyond((low, high), used))
    return result | {f"sums{index}": each for index, each in enumerate(sums)}


def still_moving(weights: Weights, tolerance: float) -> Flags:
    """The finest zones that more sweeps would change. Margins that conflict come to rest."""
    change = np.inf if weights.change is None else weights.change
    return np.full(len(weights.table), not weights.settled) & (change > max(_AT_REST, tolerance))


def checked_weights(fitter: Fitter, problem: FitProblem) -> Weights:
    """Any fitter's weights, with uncertain figures kept from biasing the whole."""
    return fit_keeping_sums(partial(_fit, fitter), with_ranges_weighed(problem))


def _fit(fitter: Fitter, problem: FitProblem) -> Weights:
    weights = fitter.fit(problem)
    records, zones = len(problem.weight), problem.zones.shape[1]
    if not (
        isinstance(weights, Weights)
        and weights.group.shape == weights.share.shape == (records,)
        and weights.table.shape == (zones, len(np.unique(weights.group)))
        and np.allclose(np.bincount(weights.group, weights.share), np.ones(weights.table.shape[1]))
    ):
        raise RunError(f"The fitter '{fitter.name}' did not return Weights of the problem's shape.")
    if not (weights.table.min() >= 0 and weights.table.max() < np.inf and weights.share.min() >= 0):
        raise RunError(f"The fitter '{fitter.name}' returned a negative or non-finite weight.")
    return weights


def checked_agents(
    integerizer: Integerizer, problem: FitProblem, weights: Weights, rng: np.random.Generator
) -> Agents:
    agents = integerizer.integerize(problem, weights, rng)
    total, culprit = problem.margins[0], f"The integerizer '{integerizer.name}'"
    try:
        np.ravel_multi_index((agents.zone, agents.record), (len(total.target), len(problem.weight)))
    except (AttributeError, TypeError, ValueError):
        raise RunError(f"{culprit} did not return Agents of these zones and records.") from None
    cell = agents.zone * total.target.shape[1] + total.incidence.indices[agents.record]
    if not np.array_equal(np.bincount(cell, minlength=total.target.size), total.target.ravel()):
        raise RunError(f"{culprit} missed a zone's total.")
    return agents


def whole_problem(problem: FitProblem, weights: Weights, rng: np.random.Generator) -> FitProblem:
    """The problem to integerize, in which the fit has settled every uncertain figure."""

    def settled(margin: Margin) -> Margin:
        if not np.any(margin.variance):
            return margin
        target = np.where(margin.variance > 0, weights.sums(problem, margin), margin.target)
        return replace(margin, target=target, variance=0.0)

    total = problem.margins[0]
    controls = with_ranges_weighed(replace(problem, margins=problem.margins[1:])).margins
    uncertain = (np.asarray(total.slack + total.variance) > 0).any(axis=0)
    if uncertain.any():
        counts = np.where(uncertain, _rounded(weights.sums(problem, total), rng), total.target)
        total = replace(total, target=counts, slack=0.0, variance=0.0)
    whole = replace(problem, margins=(total, *map(settled, controls)))
    kept = [settled(each) for each in controls if each.keep_sums and np.any(each.variance)]
    return _with_area_sums(whole, [each for each in kept if len(each.target) > 1])


def _with_area_sums(problem: FitProblem, kept: list[Margin]) -> FitProblem:
    """Add these margins' sums as a level on top, or rounding zone by zone would wear them down."""
    if not kept:
        return problem
    lowest = min(margin.priority for margin in problem.margins)
    sums = []
    for margin in kept:
        free = np.isnan(margin.target).any(axis=0, keepdims=True)
        target = np.where(free, np.nan, margin.target.sum(axis=0))
        sums.append(Margin(0, margin.incidence, target, lowest / 2, margin.unit))
    lowered = (replace(margin, level=margin.level + 1) for margin in problem.margins)
    zones = np.vstack([np.zeros_like(problem.zones[0]), problem.zones])
    return replace(problem, zones=zones, margins=(*lowered, *sums))


def _rounded(counts: Floats, rng: np.random.Generator) -> Floats:
    """Round without bias, so that every run of zones keeps its sum to within one."""
    running = np.floor(np.cumsum(counts, axis=0) + rng.random(counts.shape[1]))
    return np.diff(running, axis=0, prepend=0)


def _by_zone(weights: Weights) -> Arrays:
    dense = weights.dense()
    zone, record = np.nonzero(dense > _LEAST_WEIGHT)
    return {
        "zone": zone.astype(np.int32),
        "record": record.astype(np.int32),
        "amount": dense[zone, record],
    }
