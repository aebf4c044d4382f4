"""Asks the reporters for a finished step's sections."""

from popsynth.context import Context
from popsynth.contracts.reporting import Reporter, Section
from popsynth.contracts.step import Step
from popsynth.registry import Registry


def sections_of(step: Step, context: Context, registry: Registry) -> list[Section]:
    reporters = registry.methods(Reporter.hook).values()
    chosen = (reporter() for reporter in reporters if reporter.verb == step.name)
    return [section for reporter in chosen for section in reporter.sections(step, context)]
