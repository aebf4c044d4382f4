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
    """The integerized population: for each agent, its finest zone and the record that it copies.

    The agents may come in any order.
    """

    zone: Ints
    record: Ints

    def tally(self, problem: FitProblem) -> Arrays:
        """Count the agents in each margin's categories, in the form of `Weights.tally`.

        `most_copies` is each zone's most copies of one record of the first universe.
        """
        from scipy.sparse import csr_array, hstack

        shape = problem.zones.shape[1], len(problem.weight)
        cells = self.zone.astype(np.int64) * shape[1] + self.record
        cells, times = np.unique(cells, return_counts=True)
        zone, record = np.divmod(cells, shape[1])
        starts = np.searchsorted(zone, np.arange(shape[0] + 1))
        copies = csr_array((times.astype(float), record, starts), shape)
        counts = (copies @ hstack([each.incidence for each in problem.margins], "csr")).tocsc()
        ends = np.cumsum([each.incidence.shape[1] for each in problem.margins])
        sums = [
            problem.sum_to_level(each.level, counts[:, first:end].toarray("C"))
            for each, first, end in zip(problem.margins, [0, *ends], ends, strict=False)
        ]
        most = np.zeros(shape[0])
        np.maximum.at(most, zone, copies.data * (problem.margins[0].incidence.indices[record] == 0))
        return problem._tally(sums, copies.sum(axis=0)) | {"most_copies": most}


class Integerizer(Method):
    """Turns weights into whole copies of records."""

    hook: ClassVar[str] = "popsynth_integerizers"

    @abstractmethod
    def integerize(self, problem: FitProblem, weights: Weights, rng: np.random.Generator) -> Agents:
        """Return whole copies of records that follow the weights and meet the first margin exactly.

        That margin's targets, and any bounds, are whole numbers.
        """
