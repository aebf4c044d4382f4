"""Households and persons from a sample and its controls."""

from popsynth.contracts.reporting import Reporter
from popsynth.contracts.step import Step
from popsynth.hookspecs import hookimpl
from popsynth_ipf.synthesize.report import SynthesisReport
from popsynth_ipf.synthesize.step import Synthesize


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [Synthesize]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [SynthesisReport]
