"""Three-way imputation: zones' margins and their parents' tables -> the zones' own tables."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from popsynth.options import Method
from popsynth.scheduler.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class CrosstabProblem:
    """Some zones, each with an unknown I x J x K table."""

    margins: list[Ints]
    """The known sums, each shaped (zones, I, J, K) but with length 1 on the axes summed over.

    They agree wherever they overlap. That does not mean that a table has them all.
    """
    parent: Floats
    """(zones, I, J, K): the counts of each zone's parent, or of a blend of its parents."""
    allowed: Flags
    """(I, J, K): false for a structural zero."""
    total: Ints | None = None
    """(I, J, K): what the zones' tables must add up to, if anything."""
    draws: int = 0
    """How many random tables to give for each zone."""
    spread: float = 0.0
    """How far a zone's pattern may stray from its parent's. It is for the draws alone.

    Each draw multiplies each cell of `parent` by a lognormal factor of its own, whose logarithm has
    this standard deviation.
    """


@dataclass(frozen=True)
class Crosstabs:
    """Tables that meet the margins and the total, with no negative count and no forbidden one."""

    tables: Ints | Floats
    """(zones, I, J, K)."""
    found: Flags
    """(zones): false where there is no such table. Under a total, it is false for all or none."""
    draws: Ints | None = None
    """(draws, zones, I, J, K), if any were asked for."""
    proven: bool = False
    """Each table is proven to be the most probable."""


class CrosstabImputer(Method):
    """Fills in three-way tables from their margins."""

    hook: ClassVar[str] = "popsynth_crosstab_imputers"
    whole: ClassVar[bool] = True
    """Its counts are whole numbers. If not, they meet the margins to within 0.0001."""
    can_draw: ClassVar[bool] = False
    """It gives draws, for multiple imputation."""
    can_spread: ClassVar[bool] = False
    """Its draws follow the problem's `spread`."""

    @abstractmethod
    def impute(self, problem: CrosstabProblem, rng: np.random.Generator) -> Crosstabs:
        """Give a table for each zone that has one."""
