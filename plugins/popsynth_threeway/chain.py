"""The Metropolis chain over tables with given margins.

Basic moves alone do not connect all such tables. So, after Bunea and Besag, a proposal may pass
through illegal states: a move that leaves a cell at -1, or a person in a structural zero, is
followed by a random move through that cell, which must mend it. A path is as likely as its reverse,
so the proposal is accepted on the ratio of the probabilities at its ends.
"""

import math

import numpy as np

from popsynth.api import Floats, Ints, kernel

_MOST_ILLEGAL = 2
_STRIDE = 3.0
"""The longest stride, in standard deviations along the move."""


@kernel
def _is_illegal(count: int, log_target: float) -> bool:
    return count < 0 or (count > 0 and log_target == -np.inf)


@kernel
def _gain(before: int, after: int, log_target: float) -> float:
    """The change in log-probability. Illegal counts weigh as 0, which cancels along a path."""
    low, high = max(min(before, after), 0), max(before, after, 0)
    if low == high or log_target == -np.inf:
        return 0.0
    factorials = math.log(high) if high == low + 1 else math.lgamma(high + 1) - math.lgamma(low + 1)
    gain = (high - low) * log_target - factorials
    return gain if after > before else -gain


@kernel
def _list_corners(move: Ints, offsets: Ints, box: Ints, groups: int, change: int) -> None:
    """Note each corner's cell and change. Bit g of a corner's row says its side in group g + 1."""
    move[0, 0], move[0, 1] = offsets[0, box[0, 0]], change
    for group in range(1, groups + 1):
        half = 1 << (group - 1)
        for corner in range(half):
            move[corner + half, 0] = move[corner, 0] + offsets[group, box[1, group]]
            move[corner + half, 1] = -move[corner, 1]
            move[corner, 0] += offsets[group, box[0, group]]


@kernel
def _lengthen(move: Ints, curvature: Floats, fraction: float) -> None:
    """Make a move shift several people. Its length does not depend on the chain's state."""
    precision = 0.0
    for corner in range(len(move)):
        precision += curvature[move[corner, 0]]
    for corner in range(len(move)):
        move[corner, 1] *= 1 + int(fraction * _STRIDE / math.sqrt(precision))


@kernel
def _apply(move: Ints, table: Ints, log_target: Floats) -> tuple[int, int, int]:
    """Make a move. Return the cells that it mends, those that it leaves illegal, and one such."""
    mended = illegal = culprit = 0
    for corner in range(len(move)):
        cell = move[corner, 0]
        was_illegal = _is_illegal(table[cell], log_target[cell])
        table[cell] += move[corner, 1]
        if _is_illegal(table[cell], log_target[cell]):
            illegal, culprit = illegal + 1, corner
        elif was_illegal:
            mended += 1
    return mended, illegal, culprit


@kernel
def _propose(
    table: Ints,
    log_target: Floats,
    curvature: Floats,
    offsets: Ints,
    sizes: Ints,
    box: Ints,
    journal: Ints,
    rng: np.random.Generator,
) -> tuple[int, bool]:
    """Change the table, noting (cell, change) in the journal. Return the entries, and legality.

    `offsets` has a row for the fixed axes and one per group; `sizes` ends with the group count.
    """
    groups = sizes[-1]
    corners = 1 << groups
    for group in range(groups + 1):
        box[0, group] = int(rng.random() * sizes[group])
    striding = len(curvature) > 0 and rng.random() < 0.5
    entries, to_mend, culprit = 0, 0, 0
    while entries + corners <= len(journal):
        for group in range(1, groups + 1):
            near = box[0, group] = box[(culprit >> (group - 1)) & 1, group]
            far = int(rng.random() * (sizes[group] - 1))
            box[1, group] = far + (far >= near)
        change = -table[journal[entries - corners + culprit, 0]] if to_mend else 1
        move = journal[entries : entries + corners]
        entries += corners
        _list_corners(move, offsets, box, groups, change)
        if striding:
            _lengthen(move, curvature, rng.random())
        mended, illegal, culprit = _apply(move, table, log_target)
        if striding or mended < to_mend or not 0 < illegal <= _MOST_ILLEGAL:
            return entries, mended == to_mend and not illegal
        to_mend = illegal
    return entries, False


@kernel
def walk(
    tables: Ints,
    log_targets: Floats,
    curvatures: Floats,
    offsets: Ints,
    sizes: Ints,
    temperatures: Floats,
    steps: int,
    rng: np.random.Generator,
) -> None:
    """Take `steps` proposals at each temperature, in place.

    Given curvatures, half the proposals move several people at once, as large counts need.
    """
    box = np.empty((2, offsets.shape[1]), np.int64)
    journal = np.empty(((offsets.shape[2] + 8) << (offsets.shape[1] - 1), 2), np.int64)
    for index in range(len(tables)):
        table, log_target, curvature = tables[index], log_targets[index], curvatures[index]
        for step in range(steps * len(temperatures)):
            family = int(rng.random() * len(offsets))
            entries, legal = _propose(
                table, log_target, curvature, offsets[family], sizes[family], box, journal, rng
            )
            gain = 0.0
            for entry in range(entries - 1, -1, -1):
                cell = journal[entry, 0]
                table[cell] -= journal[entry, 1]
                if legal:
                    gain += _gain(table[cell], table[cell] + journal[entry, 1], log_target[cell])
            if legal and gain >= temperatures[step // steps] * math.log(rng.random()):
                for entry in range(entries):
                    table[journal[entry, 0]] += journal[entry, 1]
