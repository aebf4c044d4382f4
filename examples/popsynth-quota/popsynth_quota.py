"""An example plugin: the largest-remainder method as an integerizer."""

import numpy as np
from pydantic import Field

from popsynth.api import Agents, FitProblem, Integerizer, Weights, hookimpl


class Quota(Integerizer):
    """Copy each weight's whole part, and give the rest to the largest remainders."""

    name = "quota"

    jitter: float = Field(default=1.0, ge=0)
    """The noise added to remainders, so that zones do not all pick the same records."""

    def integerize(self, problem: FitProblem, weights: Weights, rng: np.random.Generator) -> Agents:
        totals = problem.margins[0]  # a column for households, and one for any group quarters
        table = weights.dense()
        copies = np.zeros(table.shape, dtype=np.int64)
        for (zone, universe), total in np.ndenumerate(totals.target.astype(np.int64)):
            records = np.flatnonzero(totals.incidence.indices == universe)
            remainders, whole = np.modf(table[zone, records])
            claims = remainders * rng.exponential(size=len(records)) ** -self.jitter
            whole[np.argsort(-claims)[: total - int(whole.sum())]] += 1
            copies[zone, records] = whole
        cells = np.repeat(np.arange(copies.size), copies.ravel())
        return Agents(*np.divmod(cells, copies.shape[1]))


@hookimpl
def popsynth_integerizers() -> list[type[Integerizer]]:
    return [Quota]
