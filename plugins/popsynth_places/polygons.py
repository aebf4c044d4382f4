"""Zones with one polygon each, and what lies in them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from popsynth.api import Context, Floats, InputError, Ints, Layer, Table, ZoneShapes, quoted
from popsynth_places.points import NAME_THE_SYSTEM, Points

if TYPE_CHECKING:
    from numpy.typing import NDArray

Located = TypeVar("Located", Points, Layer)


@dataclass(frozen=True)
class Polygons:
    ids: NDArray[Any]
    """The zones, sorted."""
    layer: Layer

    @classmethod
    def read(
        cls, shapes: ZoneShapes, zone: str, context: Context, spelt_as: Table | None = None
    ) -> Self:
        """The ids are padded as those in the column `zone` of the table `spelt_as`."""
        table, layer = shapes.read(context)
        key = table.ids(shapes.zone or zone, spelt_as=(spelt_as, zone) if spelt_as else None)
        named = table.read({"zone": key, "line": "__line"}).sort_values("line")
        groups, ids = named["zone"].factorize(sort=True)
        return cls(ids.to_numpy(object), layer.joined(groups, len(ids)))

    def holding(self, points: Points, context: Context) -> tuple[Points, Ints]:
        """The points, with any repair, and the zone of each, or -1."""
        points, layer = self.with_systems(points, context)

        def seen(points: Points) -> Floats:
            return (
                points.crs.convert(points.xy, layer.crs) if points.crs and layer.crs else points.xy
            )

        zones, half = self._holders(seen(points)), points.known.sum() / 2
        if (inside := np.count_nonzero(zones >= 0)) >= half:
            return points, zones
        both = f"{points.table.place} and {layer.place}"
        swaps = [
            (points.swapped(), self._holders(seen(points.swapped())), points.table.place),
            (points, self._holders(np.fliplr(seen(points))), layer.place),
        ]
        swaps = [swap for swap in swaps if np.count_nonzero(swap[1] >= 0) >= max(half, 2 * inside)]
        if len(swaps) == 1:
            points, zones, culprit = swaps[0]
            context.warn(f"x and y are swapped here, since only then do {both} meet.", culprit)
        elif swaps:
            cause = f"{both} meet only if x and y are swapped in one of them."
            raise InputError(cause, points.table, "x is the easting or the longitude.")
        elif not inside:
            raise self.apart_from(points.table.place)
        return points, zones

    def with_systems(self, other: Located, context: Context) -> tuple[Located, Layer]:
        """The other and these polygons. One with no coordinate system takes the other's."""
        ours, place = self.layer, other.table.place if isinstance(other, Points) else other.place
        if (known := ours.crs or other.crs) is None or (ours.crs and other.crs):
            return other, ours
        lacking, having = (place, ours.place) if ours.crs else (ours.place, place)
        cause = (
            f"There is no coordinate system, so that of {having} is taken: {quoted(known.name)}."
        )
        context.warn(cause, lacking, NAME_THE_SYSTEM)
        return replace(other, crs=known), replace(ours, crs=known)

    def apart_from(self, other: object) -> InputError:
        hint = "See that each has its true coordinate system as 'crs', and that x is the easting."
        return InputError(f"Nothing in {other} lies in these zones.", self.layer.place, hint)

    def _holders(self, xy: Floats) -> Ints:
        """A point on a border, or in an overlap, goes to the first of its zones."""
        import shapely

        # From west to east, a polygon's candidates are one slice, and need be no objects.
        order = np.argsort(xy[:, 0])
        x, y, zones = xy[order, 0], xy[order, 1], np.full(len(xy), -1)
        for zone, polygon in enumerate(self.layer.geometries):
            west, south, east, north = polygon.bounds
            first, stop = np.searchsorted(x, west), np.searchsorted(x, east, "right")
            near = first + np.flatnonzero((y[first:stop] >= south) & (y[first:stop] <= north))
            near = near[zones[near] < 0]
            shapely.prepare(polygon)
            zones[near[shapely.intersects_xy(polygon, x[near], y[near])]] = zone
            shapely.destroy_prepared(polygon)
        holders = np.empty_like(zones)
        holders[order] = zones
        return holders
