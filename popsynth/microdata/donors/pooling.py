"""The task that asks a rule for its pools, draws from them, and has them scored."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from popsynth.contracts.donors import Cells, DonorRule, Evaluator, Pools
from popsynth.scheduler.arrays import Arrays, Flags, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Problem:
    rule: DonorRule
    evaluator: Evaluator | None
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
    pools = cells.pooled_by(candidates[0])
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
    if evaluator := problem.evaluator:
        rivals = [each for rival in evaluator.rivals() for each in rival.candidates(cells)]
        scores = evaluator.score([*candidates, *rivals], cells)
        for table, columns in zip(("errors", "evaluation"), scores, strict=True):
            result |= {f"{table}.{name}": values for name, values in columns.items()}
    return result


def draw(
    pools: Pools, histogram: csr_array, serves: Flags, kind: Ints, cell: Ints, uniform: Floats
) -> Ints:
    """An outcome for each recipient, in proportion to its pool's weights, or -1 if it has none."""
    from scipy.sparse import csr_array

    outcome = np.full(len(cell), -1)
    choice = pools.choice[kind, cell]
    for index, group in enumerate(pools.groupings):
        pooled = csr_array((np.ones(len(group)), (group, np.arange(len(group))))) @ histogram
        pooled.sort_indices()
        for each, allowed in enumerate(serves):
            chosen = (choice == index) & (kind == each)
            outcome[chosen] = _pick(pooled, allowed, group[cell[chosen]], uniform[chosen])
    return outcome


def _pick(weights: csr_array, allowed: Flags, row: Ints, uniform: Floats) -> Ints:
    kept = np.flatnonzero(allowed[weights.indices])
    first, end = np.searchsorted(kept, [weights.indptr[row], weights.indptr[row + 1]])
    edges = np.concatenate([[0], np.cumsum(weights.data[kept])])
    point = edges[first] + uniform * (edges[end] - edges[first])
    entry = np.clip(np.searchsorted(edges, point, side="right") - 1, first, end - 1)
    return np.append(weights.indices[kept], -1)[np.where(first < end, entry, -1)]
