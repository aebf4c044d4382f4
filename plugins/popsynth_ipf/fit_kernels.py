"""The inner loops of the fit. Arrays run classes x zones, so each loop over zones vectorizes.

A control is a column of incidence: the entries `starts[c]:starts[c + 1]` of `rows` and `values`,
sorted by value so that a run of equal values shares one exponential. Callers bring the working
space, `factors` and `ratio`, since a kernel that allocates takes longer to compile.
"""

import numpy as np

from popsynth.api import Floats, Ints, kernel

LARGEST_LOG_STEP = 8.0
_NEGLIGIBLE = 1e-13


@kernel
def _scale(mass: Floats, rows: Ints, values: Floats, steps: Floats, factors: Floats) -> None:
    last = 0.0
    for entry in range(len(rows)):
        if values[entry] != last:
            last = values[entry]
            for zone in range(len(steps)):
                factors[zone] = np.exp(steps[zone] * last) if steps[zone] != 0.0 else 1.0
        row = rows[entry]
        for zone in range(len(steps)):
            mass[row, zone] *= factors[zone]


@kernel
def shift(
    mass: Floats, starts: Ints, rows: Ints, values: Floats, steps: Floats, factors: Floats
) -> None:
    """Move every multiplier by its step."""
    for control in range(len(steps)):
        first, end = starts[control], starts[control + 1]
        _scale(mass, rows[first:end], values[first:end], steps[control], factors)


@kernel
def _step_to(goal: float, total: float, slope: float, variance: float, signed: bool) -> float:
    """A Newton step on the sum and one on its logarithm, which is IPF's own step for 0/1 incidence.

    Both functions are convex, so neither step lands left of the root, and the lower is the nearer.
    """
    step = (goal - total) / (slope + variance)
    if signed:
        return step
    if goal > 0.0:
        return min(step, np.log(goal / total) / (slope / total + variance / goal))
    if variance > 0.0:
        return step
    return -np.inf if total > _NEGLIGIBLE else 0.0


@kernel
def balance(
    mass: Floats,
    starts: Ints,
    rows: Ints,
    values: Floats,
    low: Floats,
    high: Floats,
    variance: Floats,
    limit: Floats,
    multipliers: Floats,
    steps: Floats,
    slopes: Floats,
    sums: Floats,
    factors: Floats,
) -> None:
    """Project onto each control in turn; note the steps taken, and the sums and slopes before them.

    A multiplier is positive only while its sum is held up to `low`, and negative only while it is
    held down to `high`. Letting it fall back to zero is Dykstra's correction.
    """
    zones = mass.shape[1]
    for control in range(len(limit)):
        first, end = starts[control], starts[control + 1]
        total, slope, step = sums[control], slopes[control], steps[control]
        for zone in range(zones):
            total[zone] = slope[zone] = step[zone] = 0.0
        if first == end:
            continue
        for entry in range(first, end):
            row, value = rows[entry], values[entry]
            for zone in range(zones):
                part = value * mass[row, zone]
                total[zone] += part
                slope[zone] += value * part
        signed = values[first] < 0.0
        reach = LARGEST_LOG_STEP / max(-values[first], values[end - 1])
        for zone in range(zones):
            if not slope[zone] > 0.0:
                continue
            now, spread = multipliers[control, zone], variance[control, zone]
            least, most = low[control, zone] - spread * now, high[control, zone] - spread * now
            up = -np.inf
            if least > -np.inf:
                up = now + _step_to(least, total[zone], slope[zone], spread, signed)
            down = up
            if most == np.inf:
                down = np.inf
            elif most > least:
                down = now + _step_to(most, total[zone], slope[zone], spread, signed)
            bound = np.inf if spread > 0.0 else limit[control]
            wanted = min(up, bound) if up > 0.0 else max(min(down, 0.0), -bound)
            step[zone] = min(max(wanted - now, -reach), reach)
            multipliers[control, zone] += step[zone]
        _scale(mass, rows[first:end], values[first:end], step, factors)


@kernel
def coast(
    multipliers: Floats,
    velocity: Floats,
    inertia: Floats,
    reach: Floats,
    limit: Floats,
    slopes: Floats,
) -> None:
    """Carry the multipliers on by a share of their last move, which replaces `velocity`."""
    for control in range(len(limit)):
        for zone in range(len(inertia)):
            now = multipliers[control, zone]
            step = min(
                max(inertia[zone] * velocity[control, zone], -reach[control]), reach[control]
            )
            bound = max(limit[control], abs(now))
            step = min(max(now + step, -bound), bound) - now
            if step < 0.0 and slopes[control, zone] < _NEGLIGIBLE:
                step = 0.0
            velocity[control, zone] = step
            multipliers[control, zone] += step


@kernel
def pass_down(
    above: Floats, below: Floats, shared: Floats, coarse: Ints, parent: Ints, ratio: Floats
) -> None:
    """Rescale the level below so that it agrees with the level above on their `shared` table."""
    for row in range(len(coarse)):
        into = coarse[row]
        for zone in range(above.shape[1]):
            ratio[into, zone] += above[row, zone]
    _take_over(shared, ratio)
    for row in range(len(below)):
        for zone in range(len(parent)):
            below[row, zone] *= ratio[row, parent[zone]]


@kernel
def pass_up(
    above: Floats, below: Floats, shared: Floats, coarse: Ints, parent: Ints, ratio: Floats
) -> None:
    """Rescale the level above so that it agrees with the level below on their `shared` table."""
    for zone in range(len(parent)):
        into = parent[zone]
        for row in range(len(below)):
            ratio[row, into] += below[row, zone]
    _take_over(shared, ratio)
    for row in range(len(coarse)):
        source = coarse[row]
        for zone in range(above.shape[1]):
            above[row, zone] *= ratio[source, zone]


@kernel
def _take_over(old: Floats, new: Floats) -> None:
    """Store `new` in `old`, and leave their ratio in `new`."""
    for row in range(old.shape[0]):
        for zone in range(old.shape[1]):
            value = new[row, zone]
            new[row, zone] = value / old[row, zone] if old[row, zone] > 1e-290 else 0.0
            old[row, zone] = value
