"""A finished step's sections of the report, as its reporters offer them."""

from popsynth.context import Context
from popsynth.contracts.reporting import Reporter, Section
from popsynth.contracts.step import Step
from popsynth.scenario.registry import Registry


def sections_of(step: Step, context: Context, registry: Registry) -> list[Section]:
    """The sections that can be drawn. A reporter that fails costs only its own."""
    from popsynth.report.layout import lay_out

    sections: list[Section] = []
    for name, reporter in registry.methods(Reporter.hook).items():
        try:
            offered = reporter().sections(step, context) if reporter.verb == step.name else []
            # Now, while a fault can still be laid at its reporter's door.
            drawn = list(map(lay_out, offered))
        except MemoryError:
            raise
        except Exception as error:
            cause = f"The reporter '{name}' of {reporter.__module__} failed"
            context.warn(
                f"{cause}: {type(error).__name__}: {str(error).rstrip('.')}.",
                hint="Its sections are left out of the report.",
            )
        else:
            sections += drawn
    return sections
