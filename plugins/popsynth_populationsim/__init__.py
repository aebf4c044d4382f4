"""Runs PopulationSim projects as they are, and writes PopulationSim's output files."""

from popsynth.api import Exporter, Loader, hookimpl
from popsynth_populationsim.export import PopulationSimExporter
from popsynth_populationsim.project.loader import PopulationSimLoader


@hookimpl
def popsynth_loaders() -> list[type[Loader]]:
    return [PopulationSimLoader]


@hookimpl
def popsynth_exporters() -> list[type[Exporter]]:
    return [PopulationSimExporter]
