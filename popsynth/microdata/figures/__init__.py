"""Published figures: exact, rounded, or with a margin of error."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from popsynth.contracts.fitting import Margin
from popsynth.microdata.figures.uncertainty import leeway, range_variance
from popsynth.scheduler.arrays import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Figures:
    """Zones x categories, and how far a result may stray from each, as in a `Margin`."""

    target: Floats
    slack: float | Floats = 0.0
    variance: float | Floats = 0.0
    rounded: bool = field(default=False, kw_only=True)
    """The uncertainty comes from rounding, and not from a survey."""
    moe: Floats | None = field(default=None, kw_only=True)
    """The published 90% margins of error, whatever their treatment. NaN where there is none."""

    @property
    def certain(self) -> bool:
        return not np.any(self.slack) and not np.any(self.variance)

    @property
    def spread(self) -> float | Floats:
        """The variance by which a figure is weighed, whatever its treatment."""
        return self.variance + range_variance(self.slack)

    @property
    def leeway(self) -> Floats:
        """How far a result may lie from a figure and still count as meeting it."""
        return leeway(self.slack, self.variance)

    def _scaled_to(self, totals: Floats, sums: Floats) -> Figures:
        """A zone whose own sum is zero, or not given, has no shares and is left free."""
        factor = np.divide(totals, sums, out=np.full_like(sums, np.nan), where=sums > 0)[:, None]
        known = np.nan_to_num(factor)
        moe = None if self.moe is None else self.moe * factor
        return Figures(self.target * factor, self.slack * known, self.variance * known**2, moe=moe)

    def margin(
        self, zones: slice, level: int, incidence: csr_array, priority: float, unit: float = 1.0
    ) -> Margin:
        """The figures of a run of their zones, as a margin of a `FitProblem`."""
        slack, variance = (
            part[zones] if isinstance(part, np.ndarray) else part
            for part in (self.slack, self.variance)
        )
        several = len(self.target) > 1
        return Margin(
            level, incidence, self.target[zones], priority, unit, slack, variance, several
        )
