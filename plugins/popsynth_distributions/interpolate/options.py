"""The keys that describe the inputs of `interpolate`."""

import re
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, field_validator, model_validator

from popsynth.api import Categories, Options

STATISTIC = r"count|percent|mean|median|gini|q0*([1-9][0-9]?(\.[0-9]+)?|0\.[0-9]*[1-9][0-9]*)"
STATISTICS = "count, percent, mean, median, gini, or a quantile such as q20"


def _rising(numbers: list[float]) -> list[float]:
    if any(low >= high for low, high in pairwise(numbers)):
        raise ValueError("The numbers must rise.")
    return numbers


Rising = Annotated[list[float], AfterValidator(_rising)]


def band_labels(breaks: list[float]) -> list[str]:
    """The labels that a control with these breaks expects."""
    return Categories(column="value", breaks=breaks or None).declared() or ["all"]


class EstimateColumn(Options):
    """One column of a wide table of estimates."""

    estimate: str
    """The column."""
    statistic: str = "count"
    """What it holds: count, percent, mean, median, gini, or a quantile such as q20."""
    lower: float | None = None
    """Where a bin starts. Leave it out for the bottom bin."""
    upper: float | None = None
    """Where the next bin starts. Leave it out for the top bin."""
    moe: str | None = None
    """The column of its 90% margins of error."""

    @field_validator("statistic")
    @classmethod
    def _is_known(cls, statistic: str) -> str:
        if not re.fullmatch(STATISTIC, statistic.lower()):
            raise ValueError(f"There is no statistic '{statistic}'. Choose from {STATISTICS}.")
        return statistic.lower()


class ZoneTable(Options):
    """A table with a row for each zone."""

    table: str
    """The table."""
    zone: str | None = None
    """Its column of zone ids, if that is not named as in the estimates."""
    households: str | None = None
    """The column of households. By default, the bins' counts are added up."""
    area: str | None = None
    """The column of the area that holds each zone, such as its PUMA."""
    x: str | None = None
    """The column of the centre's longitude or easting, for spatial models."""
    y: str | None = None
    """The column of the centre's latitude or northing."""

    @model_validator(mode="after")
    def _has_both(self) -> Self:
        if bool(self.x) != bool(self.y):
            raise ValueError("'x' and 'y' go together.")
        return self


class Polygons(Options):
    """The zones' outlines."""

    shorthand = "file"

    file: str
    """A GeoJSON file, from the data folder."""
    zone: str | None = None
    """The property that holds zone ids, if that is not named as in the estimates."""


class SampleValues(Options):
    """A weighted sample of the values."""

    table: str
    """The table."""
    column: str
    """A column or an SQL expression, at the price level of the estimates."""
    weight: str | None = None
    """The column of sample weights. By default every record weighs 1."""
    area: str | None = None
    """The column of each record's area. Without it, all zones share all records."""
    where: str | None = None
    """An SQL condition for the records to use."""
