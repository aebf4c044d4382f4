"""Relationship formation: conditioned Monte Carlo, and whole sample units."""

from popsynth.api import Relator, hookimpl
from popsynth_relationships.relators import BottomUp, TopDown, WholeUnits


@hookimpl
def popsynth_relators() -> list[type[Relator]]:
    return [TopDown, BottomUp, WholeUnits]
