"""Runs PopulationSim projects as they are, and writes PopulationSim's output files."""

from popsynth.api import Exporter, Loader, Step, hookimpl
from popsynth_populationsim.export import PopulationSimExporter
from popsynth_populationsim.preparation import PopulationSimInputs
from popsynth_populationsim.project.loader import PopulationSimLoader


@hookimpl
def popsynth_loaders() -> list[type[Loader]]:
    return [PopulationSimLoader]


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [PopulationSimInputs]


@hookimpl
def popsynth_exporters() -> list[type[Exporter]]:
    return [PopulationSimExporter]
