"""The sample's columns cut into categories, whose fitted totals and crosstabs a draw keeps."""

from dataclasses import dataclass
from itertools import repeat

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from popsynth.api import Floats, Ints

_SMALLEST_CROSSED_ZONE = 150
"""In smaller zones most cells of a crosstab hold less than one household."""
_MOST_CROSSED = 1536
"""Cells for the households, and as many for the persons."""
_MOST_CROSSED_ENTRIES = 10_000_000


@dataclass(frozen=True)
class CodedRows:
    """An area's records, or their members."""

    codes: NDArray[np.uint8]
    """Rows x columns: each value's category within its column."""
    widths: Ints
    """Each column's number of categories."""
    starts: Ints
    """Where each record's rows start, and then where the last one's end."""
    controlled: sparse.csr_array
    """Rows x the categories of the controls that count such rows."""

    def totals(self) -> sparse.csr_array:
        """Records x categories: how many of a record's rows are in each. Entries may repeat."""
        return self.by_record(self._one_hot())

    def by_record(self, rows: sparse.csr_array) -> sparse.csr_array:
        """A matrix with each record's rows joined into one, whose entries may repeat."""
        shape = len(self.starts) - 1, rows.shape[1]
        return sparse.csr_array((rows.data, rows.indices, rows.indptr[self.starts]), shape)

    def crosstabs(self, most: int) -> sparse.csr_array:
        """Records x cells: the controls' categories crossed with every category, each cell once.

        The largest of those categories come first, as many as give about `most` cells.
        """
        controlled = self.controlled[:, np.argsort(-self.controlled.sum(axis=0), kind="stable")]
        # A random mix of the rows tells equal categories, such as a control's and its column's.
        mix = np.random.default_rng(0).random(len(self.codes))
        own = (np.bincount(*each) for each in zip(self.codes.T, repeat(mix), self.widths))
        distinct = np.sort(np.unique(np.hstack([mix @ controlled, *own]), return_index=True)[1])
        width = len(distinct)
        taken = min(np.searchsorted(distinct, controlled.shape[1]), most // max(width, 1))
        if not taken:
            return sparse.csr_array((len(self.starts) - 1, 0))
        every = sparse.hstack([controlled, self._one_hot()], "csr", np.float32)[:, distinct]
        crossed = every[:, :taken]
        pairs = every[np.repeat(np.arange(crossed.shape[0]), np.diff(crossed.indptr))]
        first = np.repeat(crossed.indices, np.diff(pairs.indptr))
        cell, is_new = first * width + pairs.indices, pairs.indices > first
        is_used = np.bincount(cell[is_new], minlength=1) > 0
        starts = np.append(0, np.cumsum(is_new))[pairs.indptr[crossed.indptr]]
        entries = pairs.data[is_new], (np.cumsum(is_used) - 1)[cell[is_new]], starts
        return self.by_record(sparse.csr_array(entries, (len(self.codes), is_used.sum())))

    def _one_hot(self) -> sparse.csr_array:
        index = np.int32 if self.codes.size < 2**31 else np.int64
        firsts = (np.cumsum(self.widths) - self.widths).astype(index)
        categories = np.add(self.codes, firsts, order="C").ravel()
        starts = np.arange(len(self.codes) + 1, dtype=index) * len(self.widths)
        entries = np.ones(len(categories), np.float32), categories, starts
        return sparse.csr_array(entries, (len(self.codes), self.widths.sum()))


@dataclass(frozen=True)
class BalancingVariables:
    """An area's sample, in categories that mean the same in every area."""

    tables: list[CodedRows]
    """The records, and then any members."""

    def totals(self) -> Floats:
        """Records x categories: 1 for a record's own, and the number of its members in theirs."""
        return _side_by_side([each.totals() for each in self.tables]).toarray()

    def traits(self, zone_size: float) -> sparse.csr_array:
        """`totals`, and the crosstabs too where a typical zone has enough households for them."""
        parts = [each.totals() for each in self.tables]
        if zone_size >= _SMALLEST_CROSSED_ZONE:
            most = min(_MOST_CROSSED, _MOST_CROSSED_ENTRIES // parts[0].shape[0])
            parts += [each.crosstabs(most) for each in self.tables]
        return _side_by_side(parts)


def _side_by_side(parts: list[sparse.csr_array]) -> sparse.csr_array:
    parts = [each for each in parts if each.shape[1]] or parts
    return sparse.hstack(parts, "csr", np.float32) if parts[1:] else parts[0]
