"""Controlled rounding: whole counts that keep each old zone's cells and the table's sums."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from popsynth.api import Floats, Ints, RunError
from popsynth_places.apportion.shares import Shares
from popsynth_places.apportion.sums import Sums

_WHOLE = 1e-9
_SEARCH = {"mip_rel_gap": 0.05, "node_limit": 200}  # no time limit: it would vary the result


def apportion(values: Ints, sums: Sums, shares: Shares) -> Ints:
    """Old zones x cells -> new zones x cells.

    What rounding has cost a new zone so far counts in its favour in the next old zone. Otherwise a
    zone with a small share of many would lose every rare category.
    """
    result = np.zeros((len(shares.new_zones), values.shape[1]), dtype=np.int64)
    owed, families = np.zeros(result.shape), _families(sums, values)
    for first, stop in pairwise(np.flatnonzero(np.diff(shares.old, prepend=-1, append=-1))):
        cells, new = values[shares.old[first]], shares.new[first:stop]
        quota = np.outer(shares.share[first:stop], cells)
        floor = np.floor(quota + _WHOLE).astype(np.int64)
        claim = np.where(quota - floor > _WHOLE, quota - floor + owed[new], -np.inf)
        rank = np.argsort(np.argsort(-claim, axis=0, kind="stable"), axis=0)
        whole = floor + (rank < cells - floor.sum(axis=0))
        for tied, rules in families:
            if (whole[:, tied] @ rules.rows.T).any():
                pieces = _Pieces(whole[:, tied], floor[:, tied], claim[:, tied])
                whole[:, tied] = pieces.mended(rules)
        result[new] += whole
        owed[new] += quota - whole
    return result


def _families(sums: Sums, values: Ints) -> list[tuple[Ints, Sums]]:
    """Each set of cells that sums tie together, its largest first, with those sums."""
    tied, families = sparse.csr_array(np.abs(sums.rows)), []
    labels = connected_components(tied.T @ tied)[1]
    order = np.argsort(-values.sum(axis=0), kind="stable")
    for label in np.unique(labels[sums.rows.any(axis=0)]):
        cells = order[labels[order] == label]
        own = sums.rows[:, cells].any(axis=1)
        families.append((cells, Sums(sums.rows[own][:, cells], sums.sure[own])))
    return families


@dataclass(frozen=True)
class _Pieces:
    """One old zone's pieces x cells."""

    whole: Ints
    """With each cell rounded by itself."""
    floor: Ints
    claim: Floats
    """To be rounded up. It is minus infinity for a share that is whole."""

    def mended(self, sums: Sums) -> Ints:
        """The nearest table that adds up. A sum that may be chance is kept where it is harmless."""
        if (table := self._rounded(sums.rows)) is not None:
            return table
        kept = sums.rows[sums.sure]
        if (table := self._rounded(kept)) is None:
            return self._stretched(kept)
        for row in sums.rows[~sums.sure]:
            more = np.vstack([kept, row])
            if (better := self._rounded(more) if (table @ row).any() else table) is not None:
                table, kept = better, more
        return table

    def _rounded(self, sums: Ints) -> Ints | None:
        """Each cell is its floor or its ceiling. The total stays as it is, if it can."""
        rules, wanted = self._equations(sums)
        can_rise = np.isfinite(self.claim)
        low, high = np.zeros(can_rise.shape), can_rise.astype(float)
        low[:, 0] = high[:, 0] = (self.whole - self.floor)[:, 0]
        for bounds in (Bounds(low.ravel(), high.ravel()), Bounds(0, can_rise.ravel())):
            if (rises := _solve(self._costs(), rules, wanted, bounds, _SEARCH)) is not None:
                return self.floor + rises.reshape(can_rise.shape)
        return None

    def _stretched(self, sums: Ints) -> Ints:
        """Crossed sums can leave no way within floors and ceilings. Each step beyond costs more."""
        (rules, wanted), costs, floor = self._equations(sums), self._costs(), self.floor.ravel()
        moves = _solve(
            np.concatenate([costs, np.full(2 * len(floor), np.abs(costs).max() + 2)]),
            sparse.hstack([rules, rules, -rules], format="csc"),
            wanted,
            Bounds(0, np.concatenate([np.isfinite(self.claim).ravel(), floor + np.inf, floor])),
            {"mip_rel_gap": 0.5},
        )
        if moves is None:
            raise RunError("No whole counts were found that keep the table's sums.")
        rises, up, down = moves.reshape(3, *self.floor.shape)
        return self.floor + rises + up - down

    def _costs(self) -> Floats:
        return np.where(np.isfinite(self.claim), 1 - 2 * self.claim, 0).ravel()

    def _equations(self, sums: Ints) -> tuple[sparse.csc_array, Floats]:
        """On what is added to the floors: each cell keeps its count, and each piece the sums."""
        pieces, cells = self.floor.shape
        rule, cell = np.nonzero(sums)
        piece, every = np.arange(pieces)[:, None], np.arange(self.floor.size)
        row = np.append(every % cells, cells + piece * len(sums) + rule)
        column = np.append(every, piece * cells + cell)
        signs = np.append(np.ones(len(every)), np.tile(sums[rule, cell], pieces))
        wanted = np.append((self.whole - self.floor).sum(axis=0), -self.floor @ sums.T)
        places = row.astype(np.int32), column.astype(np.int32)
        return sparse.csc_array((signs, places), (len(wanted), len(every))), wanted


def _solve(
    cost: Floats, rules: sparse.csc_array, wanted: Floats, bounds: Bounds, options: dict[str, float]
) -> Ints | None:
    """The linear program is much quicker, and its answer is nearly always whole."""
    equal = LinearConstraint(rules, wanted, wanted)
    found = milp(cost, constraints=equal, bounds=bounds).x
    if found is not None and np.abs(found - found.round()).max() > _WHOLE:
        found = milp(cost, constraints=equal, bounds=bounds, integrality=1, options=dict(options)).x
    return None if found is None else found.round().astype(np.int64)
