"""Integerization: fitted weights -> whole agents."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from popsynth.contracts.fitting import FitProblem, Weights
from popsynth.options import Method
from popsynth.scheduler.arrays import Arrays, Ints


@dataclass(frozen=True)
class Agents:
    """For each agent, in any order: its finest zone, and the record that it copies."""

    zone: Ints
    record: Ints

    def tally(self, problem: FitProblem) -> Arrays:
        """As `Weights.tally`."""
        from scipy.sparse import csr_array

        shape = problem.zones.shape[1], len(problem.weight)
        copies = csr_array((np.ones(len(self.zone)), (self.zone, self.record)), shape)
        sums = [
            problem.sum_to_level(margin.level, (copies @ margin.incidence).toarray())
            for margin in problem.margins
        ]
        return problem._tally(sums, copies.sum(axis=0))


class Integerizer(Method):
    """Turns weights into whole copies of records."""

    hook: ClassVar[str] = "popsynth_integerizers"

    @abstractmethod
    def integerize(self, problem: FitProblem, weights: Weights, rng: np.random.Generator) -> Agents:
        """Meet the first margin exactly. Its targets, and any bounds, are whole numbers."""
