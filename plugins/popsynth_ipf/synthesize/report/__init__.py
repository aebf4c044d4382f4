"""The step's sections of the report. None of them reads the population, which can be huge."""

from collections.abc import Sequence

from popsynth.api import Chart, Context, Grid, Highlight, Reporter, Section
from popsynth_ipf.synthesize.options import SynthesizeOptions


class SynthesisReport(Reporter):
    """Control against result, the worst zones, the weights, and the uncontrolled columns."""

    name = verb = "synthesize"

    def sections(self, step: SynthesizeOptions, context: Context) -> list[Section]:
        from popsynth_ipf.synthesize.report.columns import uncontrolled_blocks
        from popsynth_ipf.synthesize.report.fit import Fit
        from popsynth_ipf.synthesize.report.weights import weight_blocks

        fit = Fit(context.table(step.named("summary")), step, context)
        parts: dict[str, Sequence[str | Highlight | Grid | Chart]] = {
            "Control against result": fit.blocks(),
            "The worst zones": fit.worst_zones(),
            "Weights": weight_blocks(step, context),
            "Uncontrolled columns": uncontrolled_blocks(step, context),
        }
        suffix = f": {step.into}" if step.into else ""
        return [
            Section(title + suffix, blocks, leading=True)
            for title, blocks in parts.items()
            if blocks
        ]
