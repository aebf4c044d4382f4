"""The three relators."""

from typing import Literal

import numpy as np

from popsynth.api import Members, Related, RelateProblem, Relator


class _ConditionedMonteCarlo(Relator):
    fit_first: Literal["members", "units"] = "members"
    """Fit the smallest population first and each larger one to it, or the other way round."""


class TopDown(_ConditionedMonteCarlo):
    """Draw the units, then for each of their places a member that matches it."""

    name = "top_down"

    def relate(self, problem: RelateProblem, rng: np.random.Generator) -> Related:
        from popsynth_relationships.chain import Chain

        chain = Chain(problem, rng)
        if self.fit_first == "members":
            chain.fit_upwards()
        return chain.fill(chain.draw_largest())


class BottomUp(_ConditionedMonteCarlo):
    """Draw the members, then for each one that founds a unit a unit that matches it."""

    name = "bottom_up"

    def relate(self, problem: RelateProblem, rng: np.random.Generator) -> Related:
        from popsynth_relationships.chain import Chain

        chain = Chain(problem, rng)
        fitted = chain.fit_smallest() if self.fit_first == "members" else chain.fit_downwards()
        return chain.fill(chain.found(problem.draw(*fitted)))


class WholeUnits(Relator):
    """Copy sample units with their own members, weighted to meet every population's controls."""

    name = "whole_units"
    linked = True

    def relate(self, problem: RelateProblem, rng: np.random.Generator) -> Related:
        from popsynth_relationships.chain import Chain, open_places

        largest = Chain(problem, rng).draw_largest()
        members, records = [], largest.record
        for link in problem.links:
            unit, kind = open_places(link, records)
            records = np.argsort(link.kind)[kind]
            members.append(Members(unit, records))
        return Related(largest, tuple(members))
