"""The most probable table within a sheet, as a convex-cost flow.

Minus the log-probability is convex in each cell, so a flow is optimal exactly when no cycle of unit
changes has a negative cost. A steep cost on illegal counts lets the same search repair a table.
"""

import numpy as np

from popsynth.api import Flags, Floats, Ints, kernel
from popsynth_threeway.moves import SLACK

_ILLEGAL = 1e5
_NEGLIGIBLE = 1e-8
_SCALING = 4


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
    """The costs of raising and of lowering the flow on one arc."""
    rise = fall = 0.0
    for corner in range(len(signs)):
        cell = base + pattern[corner]
        up = _slope(table[cell], step, log_target[cell])
        down = -_slope(table[cell] - step, step, log_target[cell])
        rise += up if signs[corner] > 0 else down
        fall += down if signs[corner] > 0 else up
    return rise, fall


@kernel
def _negative_cycle(rise: Floats, fall: Floats, distance: Floats, before: Ints, seen: Ints) -> int:
    """Bellman-Ford: a node on a negative cycle of `before`, or -1. Rows come before columns."""
    rows, columns = rise.shape
    for node in range(rows + columns):
        before[node] = -1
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
        for node in range(rows + columns):
            seen[node] = -1
        for start in range(rows, rows + columns):
            node = start
            while node >= 0 and seen[node] < 0:
                seen[node] = start
                node = before[node]
            if node >= 0 and seen[node] == start:
                return node


@kernel
def improve(
    tables: Ints,
    log_targets: Floats,
    rows: Ints,
    columns: Ints,
    patterns: Ints,
    signs: Ints,
    changed: Flags,
) -> None:
    """Make each sheet optimal in turn, in place, and flag the tables that change.

    The step grows while cycles keep coming and shrinks back to 1 when they run out, so the time
    follows the logarithm of the counts.
    """
    height, nodes = len(rows), len(rows) + len(columns)
    rise, fall = np.empty((height, len(columns))), np.empty((height, len(columns)))
    distance, before, seen = np.empty(nodes), np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for index in range(len(tables)):
        table, log_target = tables[index], log_targets[index]
        for pattern in patterns:
            step, growing = 1, True
            while step:
                for row in range(height):
                    for column in range(len(columns)):
                        rise[row, column], fall[row, column] = (
                            _price(
                                table, log_target, rows[row] + columns[column], pattern, signs, step
                            )
                            if columns[column] != SLACK
                            else (0.0, 0.0)
                        )
                cycles = 0
                while not growing or cycles < 2 * nodes:
                    for node in range(nodes):
                        distance[node] = 0.0
                    start = node = _negative_cycle(rise, fall, distance, before, seen)
                    if start < 0:
                        growing = False
                        break
                    while True:
                        row, column = min(node, before[node]), max(node, before[node]) - height
                        if columns[column] != SLACK:
                            base = rows[row] + columns[column]
                            flow = step if node >= height else -step
                            for corner in range(len(signs)):
                                table[base + pattern[corner]] += flow * signs[corner]
                            rise[row, column], fall[row, column] = _price(
                                table, log_target, base, pattern, signs, step
                            )
                        node = before[node]
                        if node == start:
                            break
                    cycles += 1
                    changed[index] = True
                step = step * _SCALING if growing else step // _SCALING
