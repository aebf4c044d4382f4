"""Nested populations, such as persons in families, from samples that need not be linked."""

from popsynth.api import Relator, Reporter, Step, hookimpl
from popsynth_relationships.relate import Relate
from popsynth_relationships.relate.report import RelateReport
from popsynth_relationships.relators import BottomUp, TopDown, WholeUnits


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [Relate]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [RelateReport]


@hookimpl
def popsynth_relators() -> list[type[Relator]]:
    return [TopDown, BottomUp, WholeUnits]
