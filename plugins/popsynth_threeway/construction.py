"""The paper's annealed construction of a valid table."""

import math

import numpy as np

from popsynth.api import Ints, kernel


@kernel
def _move(errors: Ints, counted_in: Ints, source: int, destination: int) -> int:
    """Move one person in the margins' errors, and return the change in their absolute sum."""
    change = 0
    for margin in range(counted_in.shape[1]):
        left, entered = counted_in[source, margin], counted_in[destination, margin]
        if left != entered:
            change += (1 if errors[left] <= 0 else -1) + (1 if errors[entered] >= 0 else -1)
            errors[left] -= 1
            errors[entered] += 1
    return change


@kernel
def construct(
    table: Ints,
    sums: Ints,
    population: int,
    cells: Ints,
    counted_in: Ints,
    steps: int,
    temperature: float,
    cooling: float,
    rng: np.random.Generator,
) -> None:
    """Spread people evenly over `cells`, then move one at a time until the margins are met."""
    errors = np.empty(len(sums), np.int64)
    for index in range(len(sums)):
        errors[index] = -sums[index]
    for cell in cells:
        table[cell] = population // len(cells) + (cell == cells[0]) * (population % len(cells))
        for index in counted_in[cell]:
            errors[index] += table[cell]
    deviation = 0
    for index in range(len(errors)):
        deviation += abs(errors[index])
    while deviation and steps:
        source = cells[int(rng.random() * len(cells))]
        destination = cells[int(rng.random() * len(cells))]
        if not table[source]:
            continue
        change = _move(errors, counted_in, source, destination)
        if change <= 0 or rng.random() < math.exp(-change / temperature):
            table[source] -= 1
            table[destination] += 1
            deviation += change
        else:
            _move(errors, counted_in, destination, source)
        temperature *= cooling
        steps -= 1
