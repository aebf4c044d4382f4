"""The `interpolate` and `assign_values` steps."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from popsynth.api import Context, Interpolator, Names, Step, default_method
from popsynth_distributions.interpolate.options import (
    EstimateColumn,
    Polygons,
    Rising,
    SampleValues,
    ZoneTable,
)

if TYPE_CHECKING:
    from popsynth_distributions.interpolate.assigning import Recipients
    from popsynth_distributions.interpolate.gathering import Region


class Interpolate(Step):
    """Turn each zone's published bins, mean, quantiles and Gini into a whole distribution."""

    name = "interpolate"

    table: str
    """The estimates: a row for each figure, with statistic, lower, upper, estimate and moe."""
    zone: str = "zone"
    """Its column of zone ids."""
    columns: list[EstimateColumn] | None = Field(default=None, min_length=1)
    """For a wide table, with a row for each zone: what its columns hold."""
    top_code: float | None = None
    """A quantile of this value or more is only known to be at least this."""
    zones: ZoneTable | None = None
    """The zones' households, areas and centres."""
    shapes: Polygons | None = None
    """The zones' polygons, for spatial models."""
    sample: SampleValues | None = None
    """The sample of the areas that hold the zones."""
    method: Interpolator = default_method("monotone")
    """How distributions are fitted."""
    quantiles: Rising = Field(default=[0.2, 0.4, 0.5, 0.6, 0.8, 0.95], max_length=1000)
    """The quantiles to give, as shares between 0 and 1."""
    breaks: Rising = Field(default_factory=list, max_length=1000)
    """Where each band of `<into>_bins` after the first starts, at the new price level."""
    price_factor: float = Field(default=1.0, ge=1e-9, le=1e9)
    """What to multiply values by, to take the results to another year's money."""
    into: str
    """The name of the table of quantiles, means and Ginis, and the start of the others' names."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not all(0 < level < 1 for level in self.quantiles):
            raise ValueError("'quantiles' lie between 0 and 1: the median is 0.5.")
        if self.sample and self.sample.area and not (self.zones and self.zones.area):
            raise ValueError("'sample.area' needs 'zones.area', to match zones to their sample.")
        if self.shapes and self.zones and self.zones.x:
            raise ValueError("Give 'shapes' or the zones' 'x' and 'y', not both.")
        return self

    def named(self, table: str) -> str:
        return f"{self.into}_{table}"

    def outputs(self) -> list[str]:
        further = ["bins"] * bool(self.breaks) + ["curves", "diagnostics"]
        return [self.into, *map(self.named, further)]

    def prepare(self, context: Context) -> Region:
        from popsynth_distributions.interpolate.gathering import gather_region

        return gather_region(self, context)

    def run(self, plan: Region, context: Context) -> None:
        from popsynth_distributions.interpolate.running import interpolate

        interpolate(self, plan, context)


class AssignValues(Step):
    """Give each household a value from its zone's distribution, in its sample value's order."""

    name = "assign_values"

    table: str
    """The households."""
    id: Names = Field(default=["household_id"])
    """Their column of ids, or several that make one."""
    zone: str
    """Their column of the zones that have distributions."""
    column: str
    """Their sample values, at the curves' price level. These move to `sample_<column>`."""
    curves: str
    """The `<into>_curves` table of an `interpolate` step."""
    breaks: Rising = Field(max_length=1000)
    """The breaks of the bands that households were controlled to and must stay in, or `[]`."""
    decimals: int = Field(default=0, ge=0, le=9)
    """How many decimals the values have."""
    into: str
    """The name of the result."""

    @model_validator(mode="after")
    def _bands_have_room(self) -> Self:
        if any(high - low < 0.999 * 10**-self.decimals for low, high in pairwise(self.breaks)):
            raise ValueError("A band is too narrow to hold a rounded value. Raise 'decimals'.")
        return self

    def outputs(self) -> list[str]:
        return [self.into]

    def prepare(self, context: Context) -> Recipients:
        from popsynth_distributions.interpolate.assigning import gather_recipients

        return gather_recipients(self, context)

    def run(self, plan: Recipients, context: Context) -> None:
        from popsynth_distributions.interpolate.assigning import assign

        assign(self, plan, context)
