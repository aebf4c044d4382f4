"""The `synthesize` step."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from popsynth.context import Context
from popsynth.contracts.fitting import Fitter
from popsynth.contracts.integerizing import Integerizer
from popsynth.contracts.step import Step
from popsynth.options import default_method
from popsynth.microdata.options import Bounds, Control, Sample, Total
from popsynth.microdata.zones import Geography, Zones

if TYPE_CHECKING:
    from popsynth.microdata.population import Population

MOST_AGENTS = 2_000_000_000
MOST_AGENTS_PER_AREA = 200_000_000


class Synthesize(Step):
    """Copy sample households and their persons into zones, so that they meet the controls."""

    name = "synthesize"

    geography: Geography
    """How zones nest."""
    sample: Sample
    """The microdata."""
    total: Total
    """The households of each finest zone, or its persons where there are no households."""
    group_quarters_total: Total | None = None
    """The group-quarters units of each finest zone."""
    controls: dict[str, Control] = Field(default_factory=dict)
    """The other figures to meet, by name."""
    bounds: Bounds | None = None
    """Limits on each record's weight."""
    fitter: Fitter = default_method("multilevel")
    """How weights are fitted."""
    integerizer: Integerizer = default_method("draw_and_repair")
    """How weights become whole households."""
    weights_only: bool = False
    """Stop at the weights, as for weighting a survey."""
    into: str | None = None
    """A prefix for the names of the results: `base` gives `base_households`."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if bool(self.sample.group_quarters) != bool(self.group_quarters_total):
            raise ValueError("'sample.group_quarters' and 'group_quarters_total' go together.")
        if "total" in self.controls:
            raise ValueError(
                "The summary calls the totals 'total': give that control another name."
            )
        return self

    def named(self, table: str) -> str:
        return f"{self.into}_{table}" if self.into else table

    def agent_tables(self) -> list[str]:
        """The tables that have a row for each agent, or for each weight in each zone."""
        if not self.weights_only:
            return [name for name in ("households", "persons") if getattr(self.sample, name)]
        below_area = (self.sample.area or "").casefold() != self.geography.levels[-1].casefold()
        return ["zone_weights"] if below_area else []

    def outputs(self) -> list[str]:
        return [self.named(table) for table in (*self.agent_tables(), "weights", "summary")]

    def prepare(self, context: Context) -> Population:
        from popsynth_ipf.synthesize.gathering import gather_population

        zones = Zones.read(self.geography, context.table(self.geography.table))
        totals = [total for total in (self.total, self.group_quarters_total) if total]
        whole = not self.weights_only
        population = gather_population(zones, self.sample, totals, self.controls, whole, context)
        areas = population.areas(together=bool(self.bounds))
        sizes = [population.totals.target[area.zones].sum() for area in areas] if whole else []
        if sum(sizes) > MOST_AGENTS or max(sizes, default=0) > MOST_AGENTS_PER_AREA:
            context.error(
                f"The totals ask for {sum(sizes):,.0f} records. The limits are {MOST_AGENTS:,} in "
                f"all and {MOST_AGENTS_PER_AREA:,} in one sample area.",
                self.total,
                "Check the column, or set 'weights_only'.",
            )
        return population

    def run(self, plan: Population, context: Context) -> None:
        from popsynth_ipf.synthesize.running import synthesize

        synthesize(self, plan, context)
