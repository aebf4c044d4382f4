"""The inner loops of the fit. Arrays run classes x zones, so each loop over zones vectorizes.

A control is a column of incidence, cut into runs of equal values that share one exponential. Its
runs are `starts[c]:starts[c + 1]`, by rising value, and run r gives `values[r]` to the classes
`rows[edges[r]:edges[r + 1]]`. Callers bring the working space, `spare` and `ratio`, since a kernel
that allocates takes longer to compile.
"""

import numpy as np
from numpy.typing import NDArray

from popsynth.api import Floats, Ints, kernel
from popsynth_ipf.fitting.constraint import MOST_SHIFT

Places = NDArray[np.uint32]
"""Unsigned, since numba tests each signed index for being below zero."""
LARGEST_LOG_STEP = 8.0
_NEGLIGIBLE = 1e-13


@kernel
def _shift(
    mass: Floats, edges: Places, rows: Places, values: Floats, first: int, end: int, spare: Floats
) -> None:
    """Apply a control's steps, `spare[0]`, to the classes of its runs `first:end`."""
    steps, lowest, factors = spare[0], spare[1], spare[2]
    for run in range(first, end):
        value, zones = values[run], mass.shape[1]
        if run == first:
            for zone in range(zones):
                factor = np.exp(steps[zone] * value) if steps[zone] != 0.0 else 1.0
                factors[zone] = lowest[zone] = factor
        elif value == values[run - 1] + values[first]:  # as counts of members are
            for zone in range(zones):
                factors[zone] *= lowest[zone]
        else:
            for zone in range(zones):
                factors[zone] = np.exp(steps[zone] * value) if steps[zone] != 0.0 else 1.0
        for entry in range(edges[run], edges[run + 1]):
            row = rows[entry]
            for zone in range(zones):
                mass[row, zone] *= factors[zone]


@kernel
def rescale(
    mass: Floats, starts: Places, runs: Places, slots: Ints, factors: Floats, spare: Places
) -> None:
    """Multiply each class by the factors of its runs, `runs[starts[row]:starts[row + 1]]`.

    Those of run r are `factors[slots[r]]`. It has none if its slot is below 0.
    """
    zones = mass.shape[1]
    for row in range(len(mass)):
        count = done = 0
        for entry in range(starts[row], starts[row + 1]):
            spare[count] = slots[runs[entry]]
            count += slots[runs[entry]] >= 0
        while done + 3 <= count:  # three at a time, since storing the row is most of the cost
            a, b, c = spare[done], spare[done + 1], spare[done + 2]
            for zone in range(zones):
                mass[row, zone] *= factors[a, zone] * factors[b, zone] * factors[c, zone]
            done += 3
        for rest in range(done, count):
            slot = spare[rest]
            for zone in range(zones):
                mass[row, zone] *= factors[slot, zone]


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
    starts: Places,
    edges: Places,
    rows: Places,
    values: Floats,
    low: Floats,
    high: Floats,
    variance: Floats,
    softness: Floats,
    price: Floats,
    limit: Floats,
    sum_variance: Floats,
    pace: Floats,
    order: Ints,
    multipliers: Floats,
    velocity: Floats,
    slopes: Floats,
    sums: Floats,
    branch: Ints,
    progress: Floats,
    spare: Floats,
) -> float:
    """Project onto each control of `order` in turn, and return how far any sum moved, roughly.

    It notes the sums and slopes before each step, and adds the step to `velocity`. To the two rows
    of `progress` it adds the ascent and the norm of each zone's `branch`, as in `Progress`.

    A multiplier is positive only while its sum is held up to `low`, and negative only while it is
    held down to `high`. Letting it fall back to zero is Dykstra's correction. `Constraint`
    says how a figure gives way. To hold a sum over the zones, its weighed figures are not pulled
    towards a multiplier of 0, but towards a shift that they share. A control
    takes the share `pace` of its step.
    """
    zones, steps, part, largest = mass.shape[1], spare[0], spare[1], 0.0
    ascent, norm = spare[3], spare[4]
    ascent[:] = norm[:] = 0.0
    for control in order:
        first, end = starts[control], starts[control + 1]
        for zone in range(zones):
            sums[control, zone] = slopes[control, zone] = steps[zone] = 0.0
        if first == end or pace[control] == 0.0:
            continue
        for run in range(first, end):
            entry, last, value = np.int64(edges[run]), edges[run + 1], values[run]
            for zone in range(zones):
                part[zone] = 0.0
            while entry + 4 <= last:  # a row is short, and starting its loop is half its cost
                a, b, c, d = rows[entry], rows[entry + 1], rows[entry + 2], rows[entry + 3]
                for zone in range(zones):
                    part[zone] += (mass[a, zone] + mass[b, zone]) + (mass[c, zone] + mass[d, zone])
                entry += 4
            for rest in range(entry, last):
                row = rows[rest]
                for zone in range(zones):
                    part[zone] += mass[row, zone]
            for zone in range(zones):
                sums[control, zone] += value * part[zone]
                slopes[control, zone] += value * (value * part[zone])
        signed = values[first] < 0.0
        reach = LARGEST_LOG_STEP / max(-values[first], values[end - 1])
        shared = 0.0
        if sum_variance[control] < np.inf:
            # The weighted mean of the multipliers, as they will be after this step.
            pull, firmness = 0.0, sum_variance[control]
            for zone in range(zones):
                spread, slope = variance[control, zone], slopes[control, zone]
                if spread > 0.0 and slope > 0.0:
                    total, now = sums[control, zone], multipliers[control, zone]
                    gap = min(max(total, low[control, zone]), high[control, zone]) - total
                    pull += spread * (gap + slope * now) / (slope + spread)
                    firmness += spread * slope / (slope + spread)
            shared = min(max(pull / firmness, -MOST_SHIFT), MOST_SHIFT)
        moves = False
        for zone in range(zones):
            total, slope = sums[control, zone], slopes[control, zone]
            if not slope > 0.0:
                continue
            now, spread = multipliers[control, zone], variance[control, zone]
            give = spread * (now - shared)
            least, most = low[control, zone] - give, high[control, zone] - give
            if now == 0.0 and least <= total <= most and total > 0.0:
                continue
            up = -np.inf
            if least > -np.inf:
                up = now + _step_to(least, total, slope, spread, signed)
            down = up
            if most == np.inf:
                down = np.inf
            elif most > least:
                down = now + _step_to(most, total, slope, spread, signed)
            wanted = up if up > 0.0 else min(down, 0.0)
            if spread == 0.0 and abs(wanted) > price[control]:
                side, soft = np.sign(wanted), softness[control, zone]
                goal = (least if side > 0.0 else most) - soft * (now - side * price[control])
                size = side * (now + _step_to(goal, total, slope, soft, signed))
                wanted = side * min(max(size, price[control]), limit[control])
            step = steps[zone] = min(max(wanted - now, -reach), reach) * pace[control]
            multipliers[control, zone] += step
            velocity[control, zone] += step
            ascent[zone] += step * slope * velocity[control, zone]
            norm[zone] += step * slope * step
            largest, moves = max(largest, abs(step * slope)), moves or step != 0.0
        if moves:
            _shift(mass, edges, rows, values, first, end, spare)
    for zone in range(zones):
        progress[0, branch[zone]] += ascent[zone]
        progress[1, branch[zone]] += norm[zone]
    return largest


@kernel
def momentum_step(
    starts: Places,
    values: Floats,
    multipliers: Floats,
    velocity: Floats,
    momentum: Floats,
    reach: Floats,
    limit: Floats,
    slopes: Floats,
    slots: Ints,
    exponents: Floats,
) -> int:
    """Carry the multipliers on by a share of their last move, which replaces `velocity`.

    Each run that moves gets a slot, and the logarithms of its factors in that row of `exponents`.
    Returns the number of slots.
    """
    zones, used = len(momentum), 0
    for control in range(len(limit)):
        farthest, most, moves = reach[control], limit[control], False
        for zone in range(zones):
            now = multipliers[control, zone]
            step = min(max(momentum[zone] * velocity[control, zone], -farthest), farthest)
            bound = max(most, abs(now))
            step = min(max(now + step, -bound), bound) - now
            step = 0.0 if (step < 0.0) & (slopes[control, zone] < _NEGLIGIBLE) else step
            velocity[control, zone], multipliers[control, zone] = step, now + step
            moves |= step != 0.0
        for run in range(starts[control], starts[control + 1]):
            slots[run] = used if moves else -1
            for zone in range(zones if moves else 0):
                exponents[used, zone] = velocity[control, zone] * values[run]
            used += moves
    return used


@kernel
def pass_down(
    above: Floats, below: Floats, shared: Floats, coarse: Ints, children: Places, ratio: Floats
) -> None:
    """Rescale the level below so that it agrees with the level above on their `shared` table.

    The zones `children[z]:children[z + 1]` below make up the zone z above.
    """
    for row in range(len(coarse)):
        into = coarse[row]
        for zone in range(above.shape[1]):
            ratio[into, zone] += above[row, zone]
    _take_over(shared, ratio)
    for row in range(len(below)):
        for parent in range(above.shape[1]):
            factor = ratio[row, parent]
            for zone in range(children[parent], children[parent + 1]):
                below[row, zone] *= factor


@kernel
def pass_up(
    above: Floats, below: Floats, shared: Floats, coarse: Ints, children: Places, ratio: Floats
) -> None:
    """Rescale the level above so that it agrees with the level below on their `shared` table."""
    for row in range(len(below)):
        own = below[row]
        for parent in range(above.shape[1]):
            child, end, total = np.int64(children[parent]), children[parent + 1], 0.0
            while child + 4 <= end:  # each addition to the total waits for the one before
                four = own[child : child + 4]
                total, child = total + ((four[0] + four[1]) + (four[2] + four[3])), child + 4
            for rest in range(child, end):
                total += own[rest]
            ratio[row, parent] = total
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
