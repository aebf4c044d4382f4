"""Solves the areas, again and again where controls span them."""

from collections.abc import Callable, Iterator, Sequence

from popsynth.scheduler.arrays import Arrays
from popsynth.microdata.spanning import Spanning

_ROUGH_ROUNDS = 6
_MENDING_ROUNDS = 6

Solved = Iterator[tuple[int, Sequence[Arrays]]]
"""Each area's number, with a result for each population."""


def solve_in_rounds(
    spannings: Sequence[Spanning],
    areas: int,
    solve: Callable[[Sequence[int], bool], Solved],
    rough_tolerance: float,
    tolerance: float,
) -> Solved:
    """Yield the areas' results. A later one for the same area replaces the earlier.

    `solve` takes the areas' numbers, and whether a rough answer for each as one zone will do.
    """

    def recorded(indices: Sequence[int], rough: bool) -> Solved:
        for index, results in solve(indices, rough):
            for spanning, result in zip(spannings, results, strict=True):
                spanning.record(index, result)
            yield index, results

    pending: Sequence[int] = range(areas)
    for _ in range(_ROUGH_ROUNDS if any(spannings) else 0):
        for _ in recorded(pending, True):
            pass
        unmet = [each.share_among_all(rough_tolerance) for each in spannings]
        if not any(unmet):
            break
    for _ in range(1 + _MENDING_ROUNDS):
        yield from recorded(pending, False)
        pending = sorted({area for each in spannings for area in each.share_among_few(tolerance)})
        if not pending:
            break
