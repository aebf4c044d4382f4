"""The parts of the exporter's options."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from popsynth.api import Options

SAMPLE_ID = "sample_id"
"""The column in which the results of `synthesize` name a seed household."""

_NAME = r'[^.\\/:*?"<>|\x00-\x1f][^\\/:*?"<>|\x00-\x1f]{0,199}'


def is_file_name(name: str) -> bool:
    """Whether the path stays inside its folder, on any system."""
    return bool(re.fullmatch(rf"(?:{_NAME}/){{0,9}}{_NAME}", name))


def _file_name(name: str) -> str:
    if not is_file_name(name := name.removeprefix("./")):
        raise ValueError(f"'{name}' is not the name of a file inside the output folder.")
    return name


def _prefix(prefix: str) -> str:
    if not is_file_name(f"{prefix}table"):
        raise ValueError(f"'{prefix}' does not start the name of a file inside the output folder.")
    return prefix


Prefix = Annotated[str, AfterValidator(_prefix)]


class Inputs(Options):
    """What the population was made from."""

    crosswalk: str
    """The table of the geography."""
    levels: list[str] = Field(min_length=1)
    """Its levels, largest first."""
    area: str
    """The level of the sample: the seed geography."""
    totals: str
    """The table of the finest zones' household totals."""
    total: str
    """Its column of totals."""
    households: str
    """The table of seed households."""
    id: str
    """Its column of ids."""
    persons: str | None = None
    """The table of seed persons."""
    household: str
    """The column of their household ids, and the name of the seed id in the files."""

    @model_validator(mode="after")
    def _area_is_a_level(self) -> Self:
        if self.area not in self.levels:
            raise ValueError(f"The area '{self.area}' is not one of the levels.")
        return self

    @property
    def from_area(self) -> list[str]:
        """The seed geography and the levels below it."""
        return self.levels[self.levels.index(self.area) :]


class File(Options):
    """A file of synthetic households or persons."""

    shorthand = "file"

    file: Annotated[str, AfterValidator(_file_name)]
    """Its name in the run folder."""
    columns: list[str] | None = None
    """The seed table's columns to write. By default, all."""


class Target(Options):
    """Where the summaries find one of PopulationSim's targets."""

    control: str
    """The name of the control, or `total`."""
    column: str | None = None
    """The control's column, if it has several."""
    households: str | None = None
    """For a control above the area: what it counts in a household, to show it area by area."""
    persons: str | None = None
    """The same, for a control that counts persons."""
