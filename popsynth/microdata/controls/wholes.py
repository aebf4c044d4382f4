"""What a control's own figures take for the whole, and their scaling to the zones' totals."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from popsynth.context import Context
from popsynth.errors import InputError, counted, listed, quoted
from popsynth.microdata.controls.binding import BoundControl
from popsynth.microdata.sample.listing import SampleList
from popsynth.microdata.zones import Zones
from popsynth.scheduler.arrays import Floats

_PERCENT_ROUNDING = 0.02


def parts_of_whole(membership: sparse.csr_array) -> Floats | None:
    """Factors for the categories, by which they count once every kind that is in any.

    Categories that do not overlap are all parts, and a total stands alone. None if the categories
    overlap in a way that leaves the whole unknown.
    """
    inside = membership[membership.sum(axis=1) > 0]
    if (inside.sum(axis=1) == 1).all():
        return np.ones(inside.shape[1])
    holds_all = inside.sum(axis=0) == inside.shape[0]
    if holds_all.any():
        return (np.arange(len(holds_all)) == holds_all.argmax()).astype(float)
    from scipy.sparse.linalg import lsqr

    parts = lsqr(inside, np.ones(inside.shape[0]), atol=1e-14, btol=1e-14, iter_lim=10_000)[0]
    return parts.round(10) if np.allclose(inside @ parts, 1) else None


def whole_of(target: Floats, parts: Floats) -> Floats:
    """Each zone's whole. NaN where a part of it is not given."""
    return (np.where(parts != 0, target, 0) * parts).sum(axis=1)


def rescaled(
    control: BoundControl, by_universe: Floats, sample: SampleList, zones: Zones, context: Context
) -> BoundControl:
    if not control.options.rescale:
        return control
    if control.of_members:
        raise InputError("Persons in households have no total to be scaled to.", control.options)
    totals = zones.sum_to(control.level, by_universe[:, sample.universes.index(control.counts)])
    name, target = f"The control '{control.name}'", control.figures.target
    remedy = (
        'Add a column for the rest, or the table\'s total with the condition "true".'
        if control.options.columns
        else "Add rows for the rest."
    )
    parts = parts_of_whole(control.membership)
    if parts is None:
        cause = f"{name} has categories that overlap and no total, so 'rescale' finds no whole."
        raise InputError(cause, control.options, remedy)
    wholes = whole_of(target, parts)
    if len(bare := np.flatnonzero((wholes == 0) & (totals > 0))):
        cause = f"{name} has no shares to rescale in {zones.describe(control.level, bare)}."
        context.warn(cause, control.options, "The figures there are all zero, and are left out.")
    left_out = control.membership.sum(axis=1) == 0
    if left_out.any() and not _are_all_shares(wholes):
        names = listed(map(quoted, np.array(control.categories)[parts != 0]))
        answered = (control.rows_of_kind - control.blank_rows_of_kind)[left_out].sum()
        cause = f"{name}: 'rescale' takes {names} for the whole"
        if np.count_nonzero(parts) == 1 and (answered or len(parts) == 1):
            raise InputError(f"{cause}, but that is one share alone.", control.options, remedy)
        if answered:
            cause = f"{cause}, which leaves no room for {counted(answered, 'sample record')}."
            context.warn(cause, control.options, remedy)
    return replace(control, figures=control.figures._scaled_to(totals, wholes))


def _are_all_shares(wholes: Floats) -> bool:
    """Whether the figures add up to 100 percent, or to 1, in every zone that has any."""
    given = wholes[wholes > 0]
    return any(np.allclose(given, whole, rtol=_PERCENT_ROUNDING) for whole in (1, 100))
