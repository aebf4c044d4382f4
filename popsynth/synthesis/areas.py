"""Cuts a region into the areas that are solved one by one."""

from dataclasses import dataclass

import numpy as np

from popsynth.microdata.figures import Figures
from popsynth.microdata.sample.listing import SampleList
from popsynth.microdata.zones import Zones

_ZONES_PER_TASK = 1000
_WEIGHTS_PER_TASK = 1_000_000
_FEWEST_ZONES = 100
"""A task sorts and codes its sample anew, which takes as long as solving about so many zones."""


@dataclass(frozen=True)
class Area:
    """The zones and records of one task: a sample area, or a run of zones that share one sample."""

    key: str
    zones: slice
    """Its finest zones."""
    records: slice


def cut_into_areas(zones: Zones, sample: SampleList, totals: Figures, together: bool) -> list[Area]:
    """The areas that have both inhabitants and sample records, in the order of their zones.

    Zones that share one sample are cut into runs that limit a task's size, unless kept `together`.
    """
    inhabited = (totals.target + totals.slack + totals.variance).sum(axis=1) > 0
    parent = zones.holder[sample.top]
    starts = np.flatnonzero(np.diff(parent, prepend=-1))
    if sample.area_level is None:
        fitting = _WEIGHTS_PER_TASK // max(len(sample.weight), 1)
        most = np.clip(fitting, _FEWEST_ZONES, _ZONES_PER_TASK)
        starts = starts[np.unique(starts // most, return_index=True)[1]]
        starts = starts[:1] if together else starts
    areas = []
    for first, end in zip(starts, [*starts[1:], len(parent)], strict=True):
        code = 0 if sample.area_level is None else parent[first]
        records = slice(*map(int, np.searchsorted(sample.area, [code, code + 1])))
        if inhabited[first:end].any() and records.stop > records.start:
            key = str(zones.keys[sample.top][parent[first]])
            areas.append(Area(key, slice(int(first), int(end)), records))
    return areas
