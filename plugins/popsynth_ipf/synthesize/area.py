"""One area's task: fit the weights, draw whole households, and count what came out."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from popsynth.api import Agents, Arrays, FitProblem, Fitting, Flags, Floats, Weights
from popsynth_ipf.integerizing.integerizers import DrawAndRepair
from popsynth_ipf.synthesize.area_effects import AreaEffects
from popsynth_ipf.synthesize.balancing_variables import BalancingVariables
from popsynth_ipf.tallies import margin_sums, without_bounds

_LEAST_WEIGHT = 1e-9


@dataclass(frozen=True)
class AreaJob:
    """What a worker needs to solve an area."""

    problem: FitProblem
    fitting: Fitting
    by_zone: bool = False
    """Without an integerizer: return every weight of every zone."""
    base: Agents | None = None
    """The agents to keep, as far as the margins allow."""
    variables: BalancingVariables | None = None
    """The sample's columns, if the draw balances them or the area effects need them."""
    balances: bool = False
    effects: AreaEffects | None = None


@dataclass(frozen=True)
class AreaResult:
    """An area's population, and how its fit ended."""

    tally: Arrays
    """The population's sums, as the engine's `Summary` takes them."""
    weight: Floats
    """Each record's fitted weight, summed over the zones."""
    cut_short: bool
    """The weights were still changing when the fit ended."""
    unmet: Flags
    """For the totals and each control: whether the fitted weights miss it."""
    sampled: Flags
    """For the categories of those, one after another: whether any record is in it."""
    agents: Agents
    """In order. Without an integerizer, the zones and records that have weight, if asked for."""
    amount: Floats
    """The weight of each of those. Empty for whole agents."""

    @property
    def out_of_bounds(self) -> int:
        """The number of records whose weight breaks a bound."""
        return int(self.tally["out_of_bounds"])

    def to_arrays(self) -> Arrays:
        """The form in which a task returns it."""
        own = {name: np.asarray(getattr(self, name)) for name in _PLAIN_FIELDS}
        agents = {name: values.astype(np.int32) for name, values in vars(self.agents).items()}
        return self.tally | own | agents

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """The inverse of `to_arrays`."""
        tally = dict(arrays)
        weight, cut_short, unmet, sampled, amount = map(tally.pop, _PLAIN_FIELDS)
        agents = Agents(tally.pop("zone"), tally.pop("record"))
        return cls(tally, weight, bool(cut_short), unmet, sampled, agents, amount)


_PLAIN_FIELDS = "weight", "cut_short", "unmet", "sampled", "amount"
NOBODY = Agents(*np.zeros((2, 0), np.int32))


@dataclass(frozen=True)
class SharesJob:
    """An area as one zone, fitted only to learn its share of the controls above it."""

    problem: FitProblem
    fitting: Fitting


def solve_area(job: AreaJob | SharesJob, rng: np.random.Generator) -> Arrays:
    """An `AreaResult` as arrays, or for a `SharesJob` only the tally of its weights."""
    if isinstance(job, SharesJob):
        return job.fitting.weights(job.problem).tally(job.problem)
    job = _keeping_the_base(job, job.base) if job.base else job
    problem, fitting = job.problem, job.fitting

    weights = fitting.weights(problem)
    if job.effects and job.variables:
        tilted = job.effects.tilted(problem, weights, job.variables)
        weights = weights if tilted is problem else fitting.weights(tilted)
    fitted = weights.tally(problem)
    if fitting.integerizer:
        agents, amount = _draw(job, weights, rng), np.zeros(0)
        tally = fitted | agents.tally(problem)
    else:
        agents, amount = _weighted_pairs(weights) if job.by_zone else (NOBODY, np.zeros(0))
        tally = fitted
    if job.base:
        tally["changes"] = np.array(_count_changes(job.base, agents, len(problem.weight)))

    return AreaResult(
        without_bounds(tally, problem),
        weights.totals(),
        _is_cut_short(job, weights),
        _unmet_margins(problem, fitted),
        _sampled_categories(problem),
        agents,
        amount,
    ).to_arrays()


def _keeping_the_base(job: AreaJob, base: Agents) -> AreaJob:
    """The job with an integerizer that starts from the base."""
    from popsynth_ipf.integerizing.revision import Reviser, with_totals_held

    reviser = Reviser(base=base, effort=getattr(job.fitting.integerizer, "effort", 1.0))
    fitting = replace(job.fitting, integerizer=reviser)
    return replace(job, problem=with_totals_held(job.problem, base), fitting=fitting)


def _draw(job: AreaJob, weights: Weights, rng: np.random.Generator) -> Agents:
    """Whole agents, by zone and then by record."""
    problem = job.problem
    if job.balances and job.variables:
        sizes = problem.margins[0].target.sum(axis=1)
        traits = job.variables.traits(sizes.sum() / max(np.count_nonzero(sizes), 1))
        # The contract promises an array, which for our own draw would only take time and room.
        is_own = type(job.fitting.integerizer) is DrawAndRepair
        problem = replace(problem, traits=traits if is_own else traits.toarray())
    agents, records = job.fitting.agents(problem, weights, rng), len(problem.weight)
    cells = np.sort(agents.zone.astype(np.int64) * records + agents.record)
    return Agents(*np.divmod(cells, records))


def _weighted_pairs(weights: Weights) -> tuple[Agents, Floats]:
    """The zones and records that have weight, and that weight."""
    dense = weights.dense()
    zone, record = np.nonzero(dense > _LEAST_WEIGHT)
    return Agents(zone, record), dense[zone, record]


def _count_changes(base: Agents, agents: Agents, records: int) -> float:
    """How many agents are added or removed."""
    before, after = (each.zone * records + each.record for each in (base, agents))
    _, cell = np.unique(np.append(before, after), return_inverse=True)
    return np.abs(np.bincount(cell, np.repeat([-1, 1], [len(before), len(after)]))).sum()


def _is_cut_short(job: AreaJob, weights: Weights) -> bool:
    # With the default limit, a fit that agents are drawn from is left rough on purpose.
    limited = not job.fitting.integerizer or "max_sweeps" in job.fitting.fitter.model_fields_set
    return limited and bool(weights.moving(job.problem.tolerance).any())


def _unmet_margins(problem: FitProblem, fitted: Arrays) -> Flags:
    return np.array(
        [
            (np.abs(sums - each.target) - each.slack > 2 * problem.tolerance * each.unit).any()
            for each, sums in zip(problem.margins, margin_sums(fitted, problem), strict=True)
            if not each.is_bound
        ]
    )


def _sampled_categories(problem: FitProblem) -> Flags:
    figures = (each for each in problem.margins if not each.is_bound)
    return np.concatenate(
        [np.bincount(each.incidence.indices, None, each.target.shape[1]) > 0 for each in figures]
    )
