"""The report section of `apportion`."""

from popsynth.api import Context, Grid, Highlight, Reporter, Section
from popsynth_places.apportion.options import ApportionOptions


class ApportionReport(Reporter):
    """Each column before and after, the sums that were kept, and the doubtful zones."""

    name = "apportion"
    verb = "apportion"

    def sections(self, step: ApportionOptions, context: Context) -> list[Section]:
        columns, zones, sums = (
            context.table(f"{step.into}___{name}") for name in ("columns", "zones", "sums")
        )
        blocks: list[Highlight | Grid] = [
            Highlight("Old zones", f"{zones.count():,}"),
            Highlight("Split among new zones", f"{zones.count('pieces > 1'):,}"),
            Highlight("Not covered", f"{zones.count('pieces = 0'):,}"),
            Grid("Each column's sum", columns.read()),
        ]
        if sums.count():
            blocks.append(Grid("Sums that hold in every new zone", sums.read()))
        if zones.count("doubtful"):
            doubtful = zones.read({"Old zone": "zone", "Sum of shares": "covered"}, "doubtful")
            blocks.append(Grid("Zones whose shares miss 1", doubtful))
        return [Section(f"{step.table}, from {step.zone} to {' and '.join(step.to)}", blocks)]
