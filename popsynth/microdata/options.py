"""The keys that describe a population: its sample, its totals and its controls."""

from typing import Literal, Self

from pydantic import Field, model_validator

from popsynth.options import Names, Options
from popsynth.microdata.labels.categories import Categories

Universe = Literal["households", "group_quarters"]


class Records(Options):
    """A table of sample records."""

    table: str
    """The table."""
    id: Names | None = None
    """The column of record ids, or several that make one. Households that have persons need one."""
    weight: str | None = None
    """The column of sample weights. By default every record weighs 1."""
    where: str | None = None
    """An SQL condition for the records to use."""
    columns: list[str] | None = None
    """The columns to copy to the output. By default, all."""


class Persons(Records):
    """A table of sample persons."""

    household: Names | None = None
    """The column that holds each person's household id, or its several columns in their order."""
    order: str | None = None
    """The column that orders the persons of a household. By default, all columns in turn."""


class Sample(Options):
    """The microdata."""

    area: str | None = None
    """The level that the sample is drawn for, and its column. Without it, all zones share all."""
    households: Records | None = None
    """The households. Leave them out to synthesize persons alone."""
    persons: Persons | None = None
    """The persons of the households and group quarters, or persons alone."""
    group_quarters: Records | None = None
    """A record for each unit, usually one resident. Its `weight` may be the persons' column."""

    @model_validator(mode="after")
    def _is_linked(self) -> Self:
        if not self.households and (not self.persons or self.group_quarters):
            raise ValueError("Give 'households', or 'persons' alone.")
        if self.households and self.persons:
            if not self.persons.household or not all(each.id for each in self.universes().values()):
                raise ValueError("To link them, give the persons 'household' and the rest 'id'.")
            widths = {len(each.id or ()) for each in self.universes().values()}
            if widths != {len(self.persons.household)}:
                raise ValueError("Give the persons' 'household' as many columns as 'id' has.")
            if self.persons.weight:
                raise ValueError("Persons take their household's weight: remove their 'weight'.")
        return self

    def universes(self) -> dict[str, Records]:
        """The records that are weighted and copied, by what they are."""
        if not self.households:
            return {"persons": self.persons} if self.persons else {}
        kinds = {"households": self.households, "group_quarters": self.group_quarters}
        return {name: records for name, records in kinds.items() if records}

    def counted_by(self, control: "Control") -> Records | None:
        universes = self.universes()
        name: str = control.count or ("households" if self.households else "persons")
        return self.persons if name == "persons" else universes.get(name)


class Published(Options):
    """A table of figures by zone."""

    table: str
    """The table."""
    zone: str | None = None
    """Its column of zone ids, if that is not named as the level is."""
    blank: Literal["error", "zero", "free"] = "error"
    """What a blank figure or a missing zone means: a fault, zero, or no control there."""
    skip_other_zones: bool = False
    """Leave out rows whose zone is not in the geography, which are otherwise a fault."""
    rounded_to: int | None = Field(default=None, ge=2)
    """The base to which the agency rounded each figure at random."""
    moe: str | None = None
    """The column of 90% margins of error. `{}` stands for a figure's column, as in `{}_moe`."""
    treatment: Literal["variance", "range", "published"] = "variance"
    """Weigh uncertain figures by their variance, also keep to their range, or meet them."""

    @model_validator(mode="after")
    def _one_uncertainty(self) -> Self:
        if self.rounded_to and self.moe:
            raise ValueError("Give 'rounded_to' or 'moe', not both.")
        return self


class Total(Published):
    """How many there are in each finest zone."""

    column: str
    """The column of counts."""
    blank: Literal["error", "zero"] = "error"
    """What a blank figure or a missing zone means: a fault, or zero."""


class Control(Published):
    """Figures that the population should reproduce: a wide table, or a long one."""

    level: str | None = None
    """The level of its zones. By default, the finest."""
    count: Literal["households", "persons", "group_quarters"] | None = None
    """What it counts. By default households, or persons where there are no households."""
    living_in: Universe | None = None
    """Count only the persons of households, or only those of group quarters."""
    where: str | None = None
    """An SQL condition for the records that it covers."""
    sum: str | None = None
    """Add up this column or SQL expression, such as income, in place of counting."""
    priority: float = Field(default=1.0, ge=1e-12, le=1e12)
    """The price of missing by one, beside the other controls' prices."""
    rescale: bool = False
    """Scale each zone's figures to its total: for percentages, or a table of another year."""
    columns: dict[str, str] | None = None
    """For a wide table: the SQL condition that each of its columns counts."""
    by: dict[str, Categories] | None = None
    """For a long table: for each of its label columns, how the sample falls into those labels."""
    column: str = "count"
    """For a long table: its column of figures."""
    subtotal: str | None = None
    """For a long table: the label, such as `Total`, of rows that add up over a label column."""

    @model_validator(mode="after")
    def _wide_or_long(self) -> Self:
        if bool(self.columns) == bool(self.by):
            raise ValueError("Give 'columns' for a wide table or 'by' for a long one.")
        if self.columns and {"column", "subtotal"} & self.model_fields_set:
            raise ValueError("'column' and 'subtotal' go with 'by', not with 'columns'.")
        if self.rescale and (self.sum or self.where or self.subtotal):
            raise ValueError("'rescale' takes counts of all records, each in one category.")
        if self.living_in and self.count != "persons":
            raise ValueError("'living_in' goes with 'count: persons'.")
        return self


class Bounds(Options):
    """Limits on each record's weight, summed over the zones of its area."""

    min_factor: float = Field(default=0.0, ge=0, le=1)
    """At least this times its sample weight, once the sample is scaled to the area's total."""
    max_factor: float | None = Field(default=None, ge=1)
    """At most this times its sample weight, once the sample is scaled to the area's total."""
    unscaled: bool = False
    """The factors also hold against the sample weight as it is given."""
    min_weight: float = Field(default=0.0, ge=0)
    """At least this."""
    max_weight: float | None = Field(default=None, gt=0)
    """At most this."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max_weight is not None and self.max_weight < self.min_weight:
            raise ValueError("'max_weight' is below 'min_weight'.")
        return self
