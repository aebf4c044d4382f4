"""Households and persons from a sample and its controls."""

from popsynth.contracts.step import Step
from popsynth.hookspecs import hookimpl
from popsynth.steps.synthesize.step import Synthesize


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [Synthesize]
