"""One area's task: fit, integerize, and count what came out."""

from dataclasses import dataclass, replace

import numpy as np

from popsynth.api import Agents, Arrays, FitProblem, Fitting, Ints, Weights
from popsynth_ipf.synthesize.traits import Columns

_LEAST_WEIGHT = 1e-9


@dataclass(frozen=True)
class AreaJob:
    problem: FitProblem
    fitting: Fitting
    by_zone: bool = False
    """Without an integerizer: return every weight of every zone."""
    base: Agents | None = None
    """The agents to keep, as far as the margins allow."""
    columns: Columns | None = None
    """What a draw should balance."""
    rough: bool = False
    """Only the fitted sums are wanted."""


def solve_area(job: AreaJob, rng: np.random.Generator) -> Arrays:
    problem, fitting = job.problem, job.fitting
    if job.base:
        from popsynth_ipf.revision import Reviser, with_totals_held

        reviser = Reviser(base=job.base, effort=getattr(fitting.integerizer, "effort", 1.0))
        problem, fitting = (
            with_totals_held(problem, job.base),
            replace(fitting, integerizer=reviser),
        )
    weights = fitting.weights(problem)
    if job.rough:
        return weights.tally(problem)
    result = weights.tally(problem) | {"weight": weights.totals()}
    # With the default limit, a fit that agents are drawn from is left rough on purpose.
    limited = not fitting.integerizer or "max_sweeps" in fitting.fitter.model_fields_set
    result["cut_short"] = np.array(limited and weights.moving(problem.tolerance).any())
    figures = sum(not margin.is_bound for margin in problem.margins)
    for index, margin in enumerate(problem.margins[:figures]):
        gap = np.abs(result[f"sums{index}"] - margin.target) - margin.slack
        result[f"missed{index}"] = np.array((gap > 2 * problem.tolerance * margin.unit).any())
        result[f"sampled{index}"] = np.bincount(margin.incidence.indices, None, gap.shape[1]) > 0
    if fitting.integerizer:
        problem = replace(problem, traits=job.columns.traits() if job.columns else None)
        agents, records = fitting.agents(problem, weights, rng), len(problem.weight)
        order = np.sort(agents.zone.astype(np.int64) * records + agents.record)
        agents = Agents(*np.divmod(order, records))
        if job.base:
            result["changes"] = np.array(_changes(job.base, order, records))
        result |= agents.tally(problem)
        result |= {"zone": agents.zone.astype(np.int32), "record": agents.record.astype(np.int32)}
    elif job.by_zone:
        result |= _by_zone(weights)
    for index in range(figures, len(problem.margins)):
        del result[f"sums{index}"]  # zones x records, which nothing needs
    return result


def _changes(base: Agents, cells: Ints, records: int) -> float:
    """How many agents are added or removed."""
    _, kind = np.unique(np.append(base.zone * records + base.record, cells), return_inverse=True)
    return np.abs(np.bincount(kind, np.repeat([-1, 1], [len(base.zone), len(cells)]))).sum()


def _by_zone(weights: Weights) -> Arrays:
    dense = weights.dense()
    zone, record = np.nonzero(dense > _LEAST_WEIGHT)
    return {
        "zone": zone.astype(np.int32),
        "record": record.astype(np.int32),
        "amount": dense[zone, record],
    }
