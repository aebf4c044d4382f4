"""One area's task: fit, integerize, and count what came out."""

from dataclasses import dataclass

import numpy as np

from popsynth.api import Arrays, FitProblem, Fitting, Weights

_LEAST_WEIGHT = 1e-9


@dataclass(frozen=True)
class AreaJob:
    problem: FitProblem
    fitting: Fitting
    by_zone: bool = False
    """Without an integerizer: return every weight of every zone."""


def solve_area(job: AreaJob, rng: np.random.Generator) -> Arrays:
    problem, fitting = job.problem, job.fitting
    weights = fitting.weights(problem)
    result = weights.tally(problem) | {"weight": weights.totals()}
    # With the default limit, a fit that agents are drawn from is left rough on purpose.
    limited = not fitting.integerizer or "max_sweeps" in fitting.fitter.model_fields_set
    result["cut_short"] = np.array(limited and weights.moving(problem.tolerance).any())
    for index, margin in enumerate(problem.margins):
        gap = np.abs(result[f"sums{index}"] - margin.target) - margin.slack
        result[f"missed{index}"] = np.array((gap > 2 * problem.tolerance * margin.unit).any())
        result[f"sampled{index}"] = np.bincount(margin.incidence.indices, None, gap.shape[1]) > 0
    if fitting.integerizer:
        agents, records = fitting.agents(problem, weights, rng), len(problem.weight)
        order = np.sort(agents.zone.astype(np.int64) * records + agents.record)
        zone, record = (part.astype(np.int32) for part in np.divmod(order, records))
        return result | agents.tally(problem) | {"zone": zone, "record": record}
    return result | _by_zone(weights) if job.by_zone else result


def _by_zone(weights: Weights) -> Arrays:
    dense = weights.dense()
    zone, record = np.nonzero(dense > _LEAST_WEIGHT)
    return {
        "zone": zone.astype(np.int32),
        "record": record.astype(np.int32),
        "amount": dense[zone, record],
    }
