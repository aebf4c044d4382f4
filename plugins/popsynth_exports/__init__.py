"""Writes a population as the files that ActivitySim, MATSim and UrbanSim read."""

from popsynth.api import Exporter, Reporter, hookimpl
from popsynth_exports.activitysim import ActivitySim
from popsynth_exports.matsim import Matsim
from popsynth_exports.report import ActivitySimReport, MatsimReport, UrbanSimReport
from popsynth_exports.urbansim import UrbanSim


@hookimpl
def popsynth_exporters() -> list[type[Exporter]]:
    return [ActivitySim, Matsim, UrbanSim]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [ActivitySimReport, MatsimReport, UrbanSimReport]
