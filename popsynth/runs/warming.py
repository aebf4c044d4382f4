"""Loads code ahead of its use, on a core that would be idle.

Each overlap was measured from the command line, on two cores. The report's templates and
`scipy.optimize` are 0.35 s of CPU that Corvallis spends while it would wait for its worker. With a
second worker started early, the Bay Area's first eight areas came back 1.2 s sooner.
"""

from functools import partial
from importlib import import_module

from popsynth.report import page
from popsynth.runs.job import Job, title

_LARGE_INPUT_BYTES = 15_000_000


def warm_up(job: Job) -> None:
    """Have an early worker run the warm-ups of the first step that has any."""
    scheduler = job.state.scheduler
    step = next((each for each in job.scenario.steps if each.warm_ups()), None)
    scheduler.warm_up(title(step) if step else "", step.warm_ups() if step else [])


def warm_up_after_reading(job: Job) -> None:
    """Start a second worker if the inputs are large, and load the report's code when idle."""
    scheduler = job.state.scheduler
    if sum(path.stat().st_size for path in job.state.inputs.values()) > _LARGE_INPUT_BYTES:
        scheduler.warm_up_another()
    if job.reporting and any(step.warm_ups() for step in job.scenario.steps):
        scheduler.when_idle(page.warm_up)
        scheduler.when_idle(partial(import_module, "scipy.optimize"))
