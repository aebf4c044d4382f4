"""Margin fitting and integerization on sparse lists."""

from popsynth.api import Fitter, Integerizer, hookimpl
from popsynth_ipf.fitters import Multilevel, Multizone, ZoneByZone
from popsynth_ipf.integerizers import DrawAndRepair, MonteCarlo, TruncateReplicateSample


@hookimpl
def popsynth_fitters() -> list[type[Fitter]]:
    return [Multilevel, ZoneByZone, Multizone]


@hookimpl
def popsynth_integerizers() -> list[type[Integerizer]]:
    return [DrawAndRepair, MonteCarlo, TruncateReplicateSample]
