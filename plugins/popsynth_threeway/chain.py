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
    entries, illegal, change = 0, 0, 1
    while entries + corners <= len(journal):
        first = entries
        journal[first, 0], journal[first, 1] = offsets[0, box[0, 0]], change
        entries += 1
        for group in range(1, groups + 1):
            near = box[0, group]
            far = int(rng.random() * (sizes[group] - 1))
            box[1, group] = far = far + (far >= near)
            half = entries - first
            for entry in range(first, entries):
                journal[entry + half, 0] = journal[entry, 0] + offsets[group, far]
                journal[entry + half, 1] = -journal[entry, 1]
                journal[entry, 0] += offsets[group, near]
            entries += half
        stride = 1
        if striding:
            precision = 0.0
            for entry in range(first, entries):
                precision += curvature[journal[entry, 0]]
            stride += int(rng.random() * _STRIDE / math.sqrt(precision))
        unmended, illegal, culprit = illegal, 0, 0
        for entry in range(first, entries):
            cell = journal[entry, 0]
            was_illegal = _is_illegal(table[cell], log_target[cell])
            journal[entry, 1] *= stride
            table[cell] += journal[entry, 1]
            if _is_illegal(table[cell], log_target[cell]):
                illegal, culprit, change = illegal + 1, entry - first, -table[cell]
            elif was_illegal:
                unmended -= 1
        if unmended or not illegal or illegal > _MOST_ILLEGAL or striding:
            break
        for group in range(1, groups + 1):
            box[0, group] = box[(culprit >> (group - 1)) & 1, group]
    return entries, not illegal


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
