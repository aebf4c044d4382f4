"""Every hook. A plugin implements any of them, and each returns a list of method classes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from popsynth.contracts.fitting import Fitter
    from popsynth.contracts.integerizing import Integerizer
    from popsynth.contracts.loading import Loader
    from popsynth.contracts.reporting import Reporter
    from popsynth.contracts.step import Exporter, Step

PROJECT = "popsynth"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def popsynth_fitters() -> list[type[Fitter]]:
    """Margin fitting: a sparse list and margins -> weights per record and zone."""


@hookspec
def popsynth_integerizers() -> list[type[Integerizer]]:
    """Integerization: weights and margins -> whole agents."""


@hookspec
def popsynth_steps() -> list[type[Step]]:
    """Steps: a scenario's verbs."""


@hookspec
def popsynth_loaders() -> list[type[Loader]]:
    """Scenario loaders: a file or project folder -> a scenario."""


@hookspec
def popsynth_exporters() -> list[type[Exporter]]:
    """Exporters: tables -> the files that another program reads."""


@hookspec
def popsynth_reporters() -> list[type[Reporter]]:
    """Report sections: a finished step's tables -> its part of report.html."""
