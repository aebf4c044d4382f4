"""A replicate's totals and controls: drawn anew, with each table still adding up to its total."""

from dataclasses import replace

import numpy as np

from popsynth.context import Context
from popsynth.microdata.controls.binding import BoundControl
from popsynth.microdata.figures import Figures
from popsynth.microdata.figures.uncertainty import ERRORS_PER_MARGIN
from popsynth.microdata.zones import Zones
from popsynth.scheduler.arrays import Flags, Ints


def redrawn(
    totals: list[Figures],
    controls: list[BoundControl],
    universes: list[str],
    zones: Zones,
    context: Context,
) -> tuple[list[Figures], list[BoundControl]]:
    """A held-out control stays as it is, since it is the yardstick. An empty zone stays empty."""
    partitions = {each.name: _partitions(each) for each in controls if not each.options.held_out}
    settled = {
        each.counts
        for each in controls
        if partitions.get(each.name) and each.level == zones.finest and _is_exact(each)
    }
    drawn_totals = {
        name: total
        if name in settled
        else total.redrawn(context.rng("total", name), where=total.target > 0)
        for name, total in zip(universes, totals, strict=False)
    }
    people = sum(total.target[:, 0] for total in drawn_totals.values())

    def drawn(control: BoundControl) -> BoundControl:
        figures, level, parts = control.figures, control.level, partitions[control.name]
        possible = (zones.sum_to(level, people) > 0)[:, None] & ~control.unmatched
        whole = None
        if parts and control.options.rescale:
            whole = Figures(figures.target[:, parts[0]].sum(axis=1, keepdims=True))
        elif parts:
            total = drawn_totals[control.counts]
            moe = ERRORS_PER_MARGIN * np.sqrt(zones.sum_to(level, total._error_variance))
            whole = Figures(zones.sum_to(level, total.target), moe=moe)
        rng = context.rng("control", *universes, control.name)
        figures = figures.redrawn(rng, whole, parts, possible | (figures.target != 0))
        return replace(control, figures=figures)

    return list(drawn_totals.values()), [
        each if each.options.held_out else drawn(each) for each in controls
    ]


def _is_exact(control: BoundControl) -> bool:
    options = control.options
    stated = not (options.moe or options.rounded_to or options.rescale)
    return stated and not np.isnan(control.figures.target).any()


def _partitions(control: BoundControl) -> list[Ints]:
    """The sets of categories that count each record of a universe once: cells, or subtotals."""
    if control.of_members or control.options.sum or control.options.where:
        return []
    by_category = control.membership.tocsc()
    found: list[tuple[list[int], Flags]] = []
    for category in np.argsort(np.diff(by_category.indptr), kind="stable"):
        kinds = by_category.indices[slice(*by_category.indptr[category : category + 2])]
        apart = next((each for each in found if not each[1][kinds].any()), None)
        if apart is None:
            found.append(apart := ([], np.zeros(by_category.shape[0], dtype=bool)))
        apart[0].append(category)
        apart[1][kinds] = True
    return [np.sort(categories) for categories, covered in found if covered.all()]
