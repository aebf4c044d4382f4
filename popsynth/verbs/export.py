"""The `export` step, whose `format` key picks an exporter."""

from popsynth.contracts.step import Exporter, Step
from popsynth.hookspecs import hookimpl


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [Exporter]  # type: ignore[type-abstract]
