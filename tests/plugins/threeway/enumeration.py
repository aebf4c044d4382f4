"""Independent truth for small problems: every table with the margins, and its probability."""

from math import lgamma, log

import numpy as np

from popsynth.api import CrosstabProblem

TWO_WAY = ("ab", "ac", "bc")
SMOOTHING = 0.001


def problem_of(truth, parent=None, margins=TWO_WAY, allowed=None, add_up=False, draws=0):
    """The problem of recovering `truth`: one table, or several along a first axis."""
    truth = np.array(truth, np.int64, ndmin=4)
    over = [tuple(1 + i for i, name in enumerate("abc") if name not in kept) for kept in margins]
    return CrosstabProblem(
        [truth.sum(axis=axes, keepdims=True) for axes in over],
        np.ones(truth.shape) * (1 if parent is None else parent),
        np.ones(truth.shape[1:], bool) if allowed is None else allowed,
        truth.sum(axis=0) if add_up else None,
        draws,
    )


def every_table(problem):
    """Each valid assignment of all the zones' cells, flat, with its log-probability."""
    shape = problem.parent.shape
    margins = [*problem.margins, *([] if problem.total is None else [problem.total[None]])]
    cells = [cell for cell in np.ndindex(shape) if problem.allowed[cell[1:]]]
    left = {(m, at): int(n) for m, margin in enumerate(margins) for at, n in np.ndenumerate(margin)}
    lines = [
        [(m, tuple(np.minimum(cell, np.array(each.shape) - 1))) for m, each in enumerate(margins)]
        for cell in cells
    ]
    last = {line: index for index, through in enumerate(lines) for line in through}
    table, found = np.zeros(shape, int), {}

    def fill(index):
        if index == len(cells):
            if not any(left.values()):
                found[tuple(table.ravel().tolist())] = log_probability(table, problem)
            return
        least = max((left[line] for line in lines[index] if last[line] == index), default=0)
        for count in range(least, min(left[line] for line in lines[index]) + 1):
            table[cells[index]] = count
            for line in lines[index]:
                left[line] -= count
            fill(index + 1)
            for line in lines[index]:
                left[line] += count

    fill(0)
    return found


def log_probability(tables, problem):
    pairs = zip(tables.ravel().tolist(), problem.parent.ravel().tolist(), strict=True)
    return sum(n * log(target + SMOOTHING) - lgamma(n + 1) for n, target in pairs)


def scattered(shape, people, rng, allowed=True):
    """A generated table of that many people."""
    shares = np.ones(shape) * allowed
    return rng.multinomial(people, shares.ravel() / shares.sum()).reshape(shape)
