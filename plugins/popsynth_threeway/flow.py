"""The most probable table within a sheet, as a convex-cost flow.

Minus the log-probability is convex in each cell, so a flow is optimal exactly when no cycle of unit
changes has a negative cost. A steep cost on illegal counts lets the same search repair a table.
"""

import numpy as np

from popsynth.api import Flags, Floats, Ints, kernel

_ILLEGAL = 1e5
_NEGLIGIBLE = 1e-8
_UNLIMITED = 1 << 62


@kernel
def _slope(low: int, step: int, log_target: float) -> float:
    """The cost per person of raising a cell from `low` by `step`. Exact for a step of 1."""
    if log_target == -np.inf:
        return _ILLEGAL * (abs(low + step) - abs(low)) / step
    if low < 0:
        return -_ILLEGAL * min(-low, step) / step - log_target
    return np.log(low + (step + 1) / 2) - log_target


@kernel
def _price(
    table: Ints, log_target: Floats, base: int, pattern: Ints, signs: Ints, step: int
) -> tuple[float, float]:
    """The costs of raising and of lowering the flow on the arc whose cells start at `base`."""
    if base < 0:
        return 0.0, 0.0
    rise = fall = 0.0
    for corner in range(len(signs)):
        cell = base + pattern[corner]
        up = _slope(table[cell], step, log_target[cell])
        down = -_slope(table[cell] - step, step, log_target[cell])
        rise += up if signs[corner] > 0 else down
        fall += down if signs[corner] > 0 else up
    return rise, fall


@kernel
def _negative_cycle(rise: Floats, fall: Floats, before: Ints) -> int:
    """Bellman-Ford: a node on a negative cycle of `before`, or -1. Rows come before columns."""
    rows, columns = rise.shape
    distance = np.empty(rows + columns)
    for node in range(rows + columns):
        distance[node], before[node] = 0.0, -1
    while True:
        settled = True
        for row in range(rows):
            for column in range(columns):
                node = rows + column
                if distance[node] + fall[row, column] < distance[row] - _NEGLIGIBLE:
                    distance[row], before[row] = distance[node] + fall[row, column], node
                    settled = False
                elif distance[row] + rise[row, column] < distance[node] - _NEGLIGIBLE:
                    distance[node], before[node] = distance[row] + rise[row, column], row
                    settled = False
        if settled:
            return -1
        # A cycle visits each column once at most, so a longer trail has run into one.
        for start in range(rows, rows + columns):
            node, length = start, 0
            while node >= 0 and length <= 2 * columns:
                node, length = before[node], length + 1
            if node >= 0:
                return node


@kernel
def _cancel_cycles(
    table: Ints, log_target: Floats, arcs: Ints, pattern: Ints, signs: Ints, step: int, most: int
) -> int:
    """Push `step` round negative cycles until none is left or `most` are done, and count them."""
    rows, columns = arcs.shape
    rise, fall = np.empty(arcs.shape), np.empty(arcs.shape)
    before = np.empty(rows + columns, np.int64)
    for row in range(rows):
        for column in range(columns):
            rise[row, column], fall[row, column] = _price(
                table, log_target, arcs[row, column], pattern, signs, step
            )
    for cycles in range(most):
        start = node = _negative_cycle(rise, fall, before)
        if start < 0:
            return cycles
        while True:
            forward = node >= rows
            row, column = (before[node], node - rows) if forward else (node, before[node] - rows)
            base = arcs[row, column]
            for corner in range(len(signs) if base >= 0 else 0):
                table[base + pattern[corner]] += (step if forward else -step) * signs[corner]
            rise[row, column], fall[row, column] = _price(
                table, log_target, base, pattern, signs, step
            )
            node = before[node]
            if node == start:
                break
    return most


@kernel
def improve(
    tables: Ints, log_targets: Floats, arcs: Ints, patterns: Ints, signs: Ints, changed: Flags
) -> None:
    """Make each sheet optimal in turn, in place, and flag the tables that change.

    The step grows while cycles keep coming and shrinks back to 1 when they run out, so the time
    follows the logarithm of the counts.
    """
    many = 2 * (arcs.shape[0] + arcs.shape[1])
    for index in range(len(tables)):
        for sheet in range(len(patterns)):
            power, growing = 0, True
            while power >= 0:
                step, most = 1 << 2 * power, many if growing else _UNLIMITED
                cycles = _cancel_cycles(
                    tables[index], log_targets[index], arcs, patterns[sheet], signs, step, most
                )
                changed[index] |= cycles > 0
                growing = cycles == most
                power += 1 if growing else -1
