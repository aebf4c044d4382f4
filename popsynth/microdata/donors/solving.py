"""The task that both steps run: pools, draws and the evaluation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from popsynth.contracts.donors import Cells, DonorRule
from popsynth.microdata.donors.evaluation import evaluate
from popsynth.microdata.donors.pooling import checked_pools, draw
from popsynth.scheduler.arrays import Arrays, Flags, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Problem:
    rule: DonorRule
    rivals: Sequence[DonorRule]
    cells: Cells
    histogram: csr_array | None
    """Cells x outcomes: the donors' weight. None if nothing is to be drawn."""
    serves: Flags
    kind: Ints
    """Each recipient's kind."""
    cell: Ints


def solve(problem: Problem, rng: np.random.Generator) -> Arrays:
    cells = problem.cells
    candidates = problem.rule.candidates(cells)
    pools = checked_pools(candidates[0], cells)
    result: Arrays = {
        "groupings": pools.groupings,
        "choice": pools.choice,
        "names": np.array(pools.names, dtype=str),
        "threshold": np.array(pools.threshold),
        "ladder": np.array(pools.ladder, dtype=str),
    }
    if problem.histogram is not None:
        recipients = (problem.kind, problem.cell, rng.random(len(problem.cell)))
        result["outcome"] = draw(pools, problem.histogram, problem.serves, *recipients)
    if cells.trial:
        rivals = [each for rival in problem.rivals for each in rival.candidates(cells)]
        for table, columns in evaluate([*candidates, *rivals], cells).items():
            result |= {f"{table}.{name}": values for name, values in columns.items()}
    return result
