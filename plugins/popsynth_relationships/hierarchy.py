"""Conditioned Monte Carlo: fits nested populations, and draws each given its neighbour.

A kind is a role with its shared attributes. Units and members agree when each zone has as many
members of each kind as its units have places for. So one population's counts by kind become a
margin of the next one's fit, and then the exact totals of its draw.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from popsynth.api import (
    Agents,
    FitProblem,
    Floats,
    Ints,
    Link,
    Margin,
    Members,
    Related,
    RelateProblem,
    Weights,
)
from popsynth_relationships.capacity import capacity_constraints
from popsynth_relationships.margins import (
    conditioned,
    extended,
    guide,
    head_kinds,
    margins_for_members,
    margins_for_units,
    one_hot,
)
from popsynth_relationships.ordering import stable_order

_DECIMALS = 6


class Hierarchy:
    """One area's nested populations. Population i holds population i + 1, through link i."""

    def __init__(self, problem: RelateProblem, rng: np.random.Generator) -> None:
        self._problem, self._links, self._rng = problem, problem.links, rng
        self._zones = problem.populations[0].zones.shape[1]
        self._guides: list[list[Margin]] = [[] for _ in problem.populations]
        self._populations = [
            each.under_one_zone() if each.zones[0].any() else each for each in problem.populations
        ]
        for index, link in reversed(list(enumerate(self._links))):
            units, members = self._populations[index : index + 2]
            carried = margins_for_units(members, link, units) + capacity_constraints(
                members, link, units
            )
            self._populations[index] = extended(units, carried)

    def fit_smallest(self) -> tuple[FitProblem, Weights]:
        """Fit the smallest population to its margins, and to what the larger ones settle."""
        units, *others = self._problem.populations
        for link, members in zip(self._links, others, strict=True):
            units = extended(members, margins_for_members(units, link, members))
        return units, self._problem.fit(units)

    def fit_upwards(self) -> None:
        """Fit each population to the one below it, until the largest has its guide."""
        _, weights = self.fit_smallest()
        for index, link in reversed(list(enumerate(self._links))):
            counts = _sums(weights, one_hot(link.kind, link.places.shape[1]))
            self._guides[index] = [guide(self._populations[index], link, counts)]
            if index:
                weights = self._fit(index)

    def fit_downwards(self) -> tuple[FitProblem, Weights]:
        """Fit each population to the places of the one above it, and return the smallest."""
        weights = self._fit(0)
        for link, members in zip(self._links, self._populations[1:], strict=True):
            counts = _sums(weights, link.places)
            weights = self._problem.fit(conditioned(members, link.kind, counts))
        return conditioned(
            members, link.kind, self._integer_counts(counts, counts.sum(axis=1))
        ), weights

    def draw_largest(self) -> Agents:
        """Fit the population of the largest units, and draw its agents."""
        return self._problem.draw(self._populations[0], self._fit(0))

    def draw_upwards(self, agents: Agents) -> Agents:
        """Draw the largest units, from the smallest agents up: a unit for each head."""
        for index, link in reversed(list(enumerate(self._links))):
            units, head, kinds = self._populations[index], head_kinds(link), link.places.shape[1]
            present = self._count(agents.zone, link.kind[agents.record], kinds)
            self._guides[index] = [guide(units, link, present)]
            weights = self._fit(index)
            # A member heads a unit as often as its kind's places are first places.
            headed = _sums(weights, one_hot(head, kinds + 1))
            expected = headed.copy()
            expected[:, :kinds] *= present / np.maximum(_sums(weights, link.places), 1e-100)
            expected = np.where(expected.any(axis=1, keepdims=True), expected, headed)
            counts = self._integer_counts(expected, _totals(units, headed))
            # The integerizer then looks for units with room for the other members too.
            # All of a unit's places together are worth less than one of its own figures.
            (soft,) = self._guides[index]
            priority = soft.priority / link.places.sum(axis=1).max()
            guided = extended(units, [replace(soft, variance=0.0, priority=priority)])
            agents = self._problem.draw(conditioned(guided, head, counts), weights)
        return agents

    def fill(self, largest: Agents) -> Related:
        """Draw a member of the right kind for each place, from the largest units down."""
        units, members = largest, []
        for index, link in enumerate(self._links, start=1):
            unit, kind = open_places(link, units.record)
            zone, kinds = units.zone[unit], link.places.shape[1]
            counts, population = self._count(zone, kind, kinds), self._populations[index]
            guided = conditioned(extended(population, self._guides[index]), link.kind, counts)
            drawn = self._problem.draw(
                conditioned(population, link.kind, counts), self._problem.fit(guided)
            )
            shuffled = self._rng.permutation(len(unit))
            stratum = (drawn.zone * kinds + link.kind[drawn.record])[shuffled]
            record = np.empty_like(unit)
            record[stable_order(zone * kinds + kind)] = drawn.record[
                shuffled[stable_order(stratum)]
            ]
            units = Agents(zone, record)
            members.append(Members(unit, record))
        return Related(largest, tuple(members))

    def _fit(self, index: int) -> Weights:
        return self._problem.fit(extended(self._populations[index], self._guides[index]))

    def _count(self, zone: Ints, kind: Ints, kinds: int) -> Floats:
        counts = np.bincount(zone * kinds + kind, minlength=self._zones * kinds)
        return counts.reshape(-1, kinds).astype(float)

    def _integer_counts(self, shares: Floats, totals: Floats) -> Floats:
        """Zones x kinds in integers, by systematic rounding. Integer totals are kept."""
        totals = self._rounded(np.cumsum(totals))
        running = np.cumsum(shares, axis=1)
        return self._rounded(running / np.maximum(running[:, -1:], 1e-100) * totals[:, None])

    def _rounded(self, running: Floats) -> Floats:
        offset = self._rng.random((*running.shape[:-1], 1)) * (1 - 10.0**-_DECIMALS)
        return np.diff(np.floor(running.round(_DECIMALS) + offset), prepend=0)


def open_places(link: Link, records: Ints) -> tuple[Ints, Ints]:
    """For each place in these copies of unit records: its copy, and its kind."""
    places = link.places[records].tocoo()
    counts = places.data.astype(np.int64)
    unit, kind = np.repeat(np.array(places.coords, np.int64), counts, axis=1)
    return unit, kind


def _sums(weights: Weights, incidence: sparse.csr_array) -> Floats:
    """Finest zones x categories, even where the records of a group count differently."""
    shares = one_hot(weights.group, weights.table.shape[1]).T.multiply(weights.share)
    return weights.table @ (shares @ incidence)


def _totals(problem: FitProblem, fitted: Floats) -> Floats:
    total = problem.margins[0]
    uncertain = np.broadcast_to(total.slack + total.variance > 0, total.target.shape)
    return np.where(uncertain[:, 0], fitted.sum(axis=1), total.target[:, 0])
