"""The weights of every record in every zone, held as one small table per level.

A level's margins see only its classes of records, so the weights factor into a table of classes x
zones for each level, and neighbouring levels need only agree on the table that they share. A sweep
costs the sum of those tables, not records x zones.
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from popsynth.api import FitProblem, Floats, Ints, Weights
from popsynth_ipf.fitting import kernels
from popsynth_ipf.fitting.constraint import Constraint
from popsynth_ipf.fitting.level import Level
from popsynth_ipf.grouping import (
    first_members,
    nested_classes,
    split_within_bounds,
    starting_shares,
)
from popsynth_ipf.objective import Price

_MET_WITHIN = 3
"""In tolerances: how far off a fit that has just settled may leave a figure."""


class Progress(NamedTuple):
    """What the balancing of one sweep did."""

    largest: float
    """How far it moved any sum, roughly."""
    ascent: Floats
    """For each branch. It is negative where the balancing worked against the move as a whole."""
    norm: Floats
    """For each branch: the size of its corrections, squared."""


@dataclass(frozen=True)
class _Link:
    """Between a level and the one below it."""

    above: Floats
    below: Floats
    shared: Floats
    """The lower level's classes x the upper level's zones."""
    coarse: Ints
    """The lower level's class of each class above."""
    parent: Ints
    """The upper level's zone of each zone below."""

    @cached_property
    def _children(self) -> kernels.Places:
        return np.append(first_members(self.parent), len(self.parent)).astype(np.uint32)

    def pass_down(self) -> None:
        kernels.pass_down(*self._arrays(), np.zeros(self.shared.shape))

    def pass_up(self) -> None:
        kernels.pass_up(*self._arrays(), np.zeros(self.shared.shape))

    def _arrays(self) -> tuple[Floats, Floats, Floats, Ints, kernels.Places]:
        return self.above, self.below, self.shared, self.coarse, self._children


@dataclass(frozen=True)
class Layer:
    """One level's table of weights, with all that is fitted on it."""

    mass: Floats
    """Classes x zones."""
    classes: Ints
    """Each record's."""
    zones: Ints
    """The zone that holds each finest zone."""
    branch: Ints
    """For each zone: the zone of the largest controlled level that holds it."""
    levels: list[Level]
    """They share `mass`. The last has the last word."""
    link: _Link | None
    """To the layer below."""

    def add(self, constraint: Constraint) -> None:
        """From now on, also fit these figures."""
        self.levels.insert(0, Level(self.mass, constraint, self.branch))


class Tree:
    """The weights of an area while they are being fitted."""

    def __init__(self, problem: FitProblem, prices: Sequence[Price], holds_sums: bool) -> None:
        """`prices` has an entry for each margin. See `Constraint` for them and for held sums."""
        self._problem = problem
        classes = nested_classes(problem)
        self.group = classes[min(classes)]
        """Each record's class at the largest level."""
        self._top = problem.zones[min(classes)]
        self._layers: list[Layer] = []
        for level in sorted(classes, reverse=True):
            own, zones = classes[level], problem.zones[level]
            constraint = constraints_at(problem, level, first_members(own), prices, holds_sums)
            self._put_on_top(starting_mass(problem, own, zones), own, zones).add(constraint)
        self.layers = list(self._layers)
        """Those of the problem's own levels, largest first."""
        if problem.bounds:
            low, high = (np.bincount(self.group, side).astype(float) for side in problem.bounds)
            self.limit_groups(np.where(low > 0, low, -np.inf), high, np.ones_like(low), np.inf)

    def copy(self) -> Self:
        """A tree that can be fitted further on its own."""
        return deepcopy(self, {id(self._problem): self._problem})

    @property
    def levels(self) -> list[Level]:
        """Every set of figures, largest level first."""
        return [level for layer in self._layers for level in layer.levels]

    @property
    def branch_count(self) -> int:
        """How many parts of the tree keep a momentum of their own."""
        return max(layer.branch[-1] for layer in self._layers) + 1

    def limit_groups(self, low: Floats, high: Floats, scale: Floats, price: float) -> None:
        """From now on, also limit each group's weight in the whole area, as `on_classes` does."""
        top = self._layers[0]
        if top.mass.shape[1] > 1:
            mass = top.mass.sum(axis=1, keepdims=True)
            top = self._put_on_top(mass, self.group, np.zeros_like(self._top))
        # Sweeps are quick along zones, so the groups take their place, as those of a single class.
        limits = Constraint.on_classes(np.arange(1), 1, low[None], high[None], scale[None], price)
        top.levels.insert(0, Level(top.mass, limits, top.branch.repeat(len(low))))

    def _put_on_top(self, mass: Floats, classes: Ints, zones: Ints) -> Layer:
        mass, link = np.ascontiguousarray(mass), None
        if self._layers:
            below = self._layers[0]
            parent = zones[first_members(below.zones)]
            shared = np.add.reduceat(below.mass, first_members(parent), axis=1)
            coarse = below.classes[first_members(classes)]
            link = _Link(mass, below.mass, shared, coarse, parent)
        # A zone that spans the branches is one more.
        branch = (
            self._top[-1:] + 1 if zones[-1] < self._top[-1] else self._top[first_members(zones)]
        )
        self._layers.insert(0, Layer(mass, classes, zones, branch, [], link))
        return self._layers[0]

    def sweep(self, momentum: Floats, rng: np.random.Generator | None = None) -> Progress:
        """Step down the levels with each branch's momentum, then balance on the way back up.

        With `rng`, each level takes its controls in a random order.
        """
        for layer in self._layers:
            for level in layer.levels:
                level.momentum_step(momentum)
            if layer.link:
                layer.link.pass_down()
        largest, by_branch = 0.0, np.zeros((2, len(momentum)))
        for layer in reversed(self._layers):
            if layer.link:
                layer.link.pass_up()
            for level in layer.levels:
                largest = max(largest, level.balance(by_branch, rng))
        return Progress(largest, by_branch[0], by_branch[1])

    def missed(self) -> float:
        """By how many units the last sweep found the exact figures missed."""
        return sum(level.missed(_MET_WITHIN * self._problem.tolerance) for level in self.levels)

    def weights(self, settled: bool) -> Weights:
        """End the fit. The finest level has the last word, so its totals hold."""
        change = None if settled else self._change()
        links = [layer.link for layer in self._layers if layer.link]
        for link in links:
            link.pass_down()
        self.levels[-1].balance(np.zeros((2, self.branch_count)))
        table = self._layers[0].mass.T
        classes = np.arange(table.shape[1])
        for link in links:
            classes = link.coarse[classes]
            whole = link.shared[:, link.parent]
            part = np.divide(link.below, whole, out=np.zeros_like(whole), where=whole > 0)
            table = np.take(table, link.parent, axis=0)
            table *= np.take(np.ascontiguousarray(part.T), classes, axis=1)
        return finished(self._problem, table, self.group, settled, change)

    def _change(self) -> Floats:
        """For each finest zone: how far one more sweep moves any of its level's sums."""
        before = self.levels[-1].sums.copy()
        self.sweep(np.zeros(self.branch_count))
        return np.abs(self.levels[-1].sums - before).max(axis=0)


def constraints_at(
    problem: FitProblem, level: int, members: Ints, prices: Sequence[Price], holds_sums: bool
) -> Constraint:
    """A level's margins as one, on the classes that these records stand for."""
    priced = zip(problem.margins, prices, strict=True)
    own = ((margin, price) for margin, price in priced if margin.level == level)
    return Constraint.stacked([Constraint.of(m, members, price, holds_sums) for m, price in own])


def starting_mass(problem: FitProblem, classes: Ints, zones: Ints) -> Floats:
    """Classes x zones, with the sample scaled to each zone's total."""
    total = problem.margins[0]
    # A total that was rounded to 0 may not be empty.
    size = np.where(total.slack + total.variance > 0, np.maximum(total.target, 0.5), total.target)
    holder = np.zeros_like(zones) if problem.tilt is None else problem.zones[problem.tilt_level]
    # A part shares one start: it is a zone, or a smaller one that has a tilt of its own.
    parts = np.flatnonzero(np.diff(zones + holder, prepend=-1))
    universe = total.incidence.indices[first_members(classes)]
    members = sparse.csr_array((np.ones(len(classes)), (classes, np.arange(len(classes)))))
    shares = members @ starting_shares(problem).T
    mass = np.take(np.add.reduceat(size, parts, axis=0).T, universe, axis=0)
    mass *= shares if problem.tilt is None else shares[:, holder[parts]]
    is_cut = len(parts) > zones[-1] + 1
    return np.add.reduceat(mass, first_members(zones[parts]), axis=1) if is_cut else mass


def finished(
    problem: FitProblem, table: Floats, group: Ints, settled: bool, change: Floats | None
) -> Weights:
    """The weights of a table of finest zones x groups, with its exact totals made good.

    A step is limited, so controls that all ask for nobody can outrun the total's own.
    """
    total = problem.margins[0]
    universe = total.incidence.indices[first_members(group)]
    made = table @ np.eye(total.target.shape[1])[universe]
    wanted = np.clip(made, total.target - total.slack, total.target + total.slack)
    lost = (np.abs(made - wanted) > problem.tolerance) & (total.variance == 0) & (made > 0)
    if lost.any():
        table *= np.divide(wanted, made, out=np.ones_like(made), where=lost)[:, universe]
    totals = np.maximum(table.sum(axis=0), 1e-100)
    split = split_within_bounds(totals, group, problem.weight, problem.bounds)
    return Weights(table, group, split / totals[group], settled, change)
