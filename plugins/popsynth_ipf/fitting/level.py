"""One level's share of the weights, with its controls and their multipliers."""

from collections.abc import Callable

import numpy as np

from popsynth.api import Floats, Ints
from popsynth_ipf.fitting import kernels
from popsynth_ipf.fitting.constraint import Constraint


class Level:
    """A level's weights, which sweeps bring towards its figures."""

    def __init__(self, mass: Floats, constraint: Constraint, branch: Ints) -> None:
        """`mass` is in C order, and is taken as the constraint's classes x zones.

        `branch` has the part of the tree whose momentum each zone shares.
        """
        self._shared_mass, self._shape = mass, (constraint.incidence.shape[0], len(branch))
        self._branch = branch
        self._constraint = constraint
        entries = constraint.incidence.tocsc()
        control = np.repeat(np.arange(entries.shape[1]), np.diff(entries.indptr))
        by_value = np.lexsort((entries.data, control))
        values = entries.data[by_value]
        runs = np.flatnonzero(np.diff(control, prepend=-1) | (np.diff(values, prepend=0) != 0))
        starts, edges = np.searchsorted(runs, entries.indptr), np.append(runs, len(values))
        rows = entries.indices[by_value]
        starts, edges, rows = (each.astype(np.uint32) for each in (starts, edges, rows))
        self._columns = starts, edges, rows, values[runs]
        by_row = np.argsort(rows, kind="stable")
        run_of_entry = np.repeat(np.arange(len(runs), dtype=np.uint32), np.diff(edges))
        row_starts = np.searchsorted(rows[by_row], np.arange(len(self.mass) + 1))
        self._rows = row_starts.astype(np.uint32), run_of_entry[by_row]
        self._limit = constraint.most
        self._pace = np.ones(len(self._limit))
        largest = np.full(len(self._limit), 1e-12)
        np.maximum.at(largest, control, np.abs(entries.data))
        self._reach = kernels.LARGEST_LOG_STEP / largest
        self._multipliers, self._velocity, self._slopes, self.sums = (
            np.zeros_like(constraint.low) for _ in range(4)
        )
        self._order = np.arange(len(self._limit))
        self._overlaps = len(rows) > np.count_nonzero(np.diff(row_starts))
        zones = self.mass.shape[1]
        self._slots, self._factors = np.empty(len(runs), np.int64), np.empty((len(runs), zones))
        self._spare = np.empty((5, zones))
        self._spare_slots = np.empty(np.diff(row_starts).max(initial=0), np.uint32)

    @property
    def mass(self) -> Floats:
        """Classes x zones. A view that was kept would come apart from the layer's in a copy."""
        return self._shared_mass.reshape(self._shape)

    def momentum_step(self, momentum: Floats) -> None:
        """Repeat a share of the last move, given for each branch."""
        starts, _, _, values = self._columns
        used = kernels.momentum_step(
            starts,
            values,
            self._multipliers,
            self._velocity,
            momentum[self._branch],
            self._reach,
            self._limit,
            self._slopes,
            self._slots,
            self._factors,
        )
        if used:
            factors = np.exp(self._factors[:used], out=self._factors[:used])
            kernels.rescale(self.mass, *self._rows, self._slots, factors, self._spare_slots)

    def set_pace(self, pace: Callable[[Floats], Floats]) -> None:
        """Take only a share of each step from now on, which `pace` gives for each price."""
        self._pace = pace(self._constraint.price)

    def missed(self, least: float) -> float:
        """The summed miss of the exact figures that the last balancing found over `least` off."""
        limits = self._constraint
        gaps = np.abs(self.sums - np.clip(self.sums, limits.low, limits.high))
        return gaps.sum(where=(limits.variance == 0) & (self._slopes > 0) & (gaps >= least))

    def balance(self, progress: Floats, rng: np.random.Generator | None = None) -> float:
        """Move each multiplier to where its figure wants it: in turn, or in a random order.

        The result and `progress` are as in `kernels.balance`.
        """
        limits = self._constraint
        return kernels.balance(
            self.mass,
            *self._columns,
            limits.low,
            limits.high,
            limits.variance,
            limits.softness,
            limits.price,
            limits.most,
            limits.sum_variance,
            self._pace,
            rng.permutation(self._order) if rng and self._overlaps else self._order,
            self._multipliers,
            self._velocity,
            self._slopes,
            self.sums,
            self._branch,
            progress,
            self._spare,
        )
