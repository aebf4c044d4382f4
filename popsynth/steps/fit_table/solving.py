"""One task: a fitter on a problem whose records are the cells of a table."""

from dataclasses import dataclass

import numpy as np

from popsynth.arrays import Arrays
from popsynth.contracts.fitting import FitProblem, Fitter
from popsynth.steps.synthesize.solving import checked_weights


@dataclass(frozen=True)
class TableJob:
    problem: FitProblem
    fitter: Fitter


def fit_cells(job: TableJob, _: np.random.Generator) -> Arrays:
    weights = checked_weights(job.fitter, job.problem)
    return {"table": weights.dense(), "settled": np.array(weights.settled)}
