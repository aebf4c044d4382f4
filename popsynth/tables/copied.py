"""How a large table copies the rows of small ones, which lets it be written without a join."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from popsynth.scheduler.arrays import Ints
from popsynth.tables.sql import quote


class Source(NamedTuple):
    values: Ints
    """For each row of a part: its position in `table`, or with no table, a number of its own."""
    table: str | None = None
    """What to put after FROM."""


@dataclass(frozen=True)
class Copied:
    columns: Mapping[str, tuple[str, str]]
    """Each column's source, and its SQL there."""
    sizes: Ints
    """The rows of each part."""
    sources: Callable[[int], Mapping[str, Source]]
    """By name, for the part of that number. Any thread may call it."""

    def selected(self, shown: Mapping[str, str]) -> Self | None:
        """The same for a choice of the columns under new names, unless one is computed."""
        plain = {quote(name): each for name, each in self.columns.items()}
        if not plain.keys() >= set(shown.values()):
            return None
        return replace(self, columns={name: plain[sql] for name, sql in shown.items()})
