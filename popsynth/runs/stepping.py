"""Runs the steps in order."""

from typing import Any

from popsynth.contracts.reporting import Section
from popsynth.errors import RunError, listed
from popsynth.report.collecting import sections_of
from popsynth.runs.checking import prepare
from popsynth.runs.job import Job, title


def run_steps(job: Job, plans: dict[int, Any]) -> list[Section]:
    """Returns the steps' sections of the report. Each plan is let go once it has run."""
    state = job.state
    sections: list[Section] = []
    for index, step in enumerate(job.scenario.steps):
        context = job.context(step)
        with state.phase(title(step)):
            with context.checking():
                step.run(plans.pop(index) if index in plans else prepare(step, context), context)
            state.raise_errors()
        if missing := [name for name in step.outputs() if name not in state.tables]:
            raise RunError(
                f"The step '{step.name}' of {type(step).__module__} promised tables that it did "
                f"not make: {listed(missing)}."
            )
        if job.reporting:
            with state.phase("report"):
                sections += sections_of(step, context, job.registry)
    state.scheduler.rest()
    return sections
