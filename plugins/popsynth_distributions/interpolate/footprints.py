"""Where zones lie: points spread over their polygons, or their centres, on a plane."""

from collections.abc import Mapping

import numpy as np

from popsynth.api import Footprint, Shape

_GRID = 16  # points along each side of a zone's bounding box


def spread_over(shape: Shape) -> Footprint:
    low, high = shape.bounds
    steps = (np.arange(_GRID) + 0.5) / _GRID
    points = low + (high - low) * np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    inside = points[shape.contains(points)]
    # A sliver can fall between the points.
    return Footprint(inside if len(inside) else shape.polygons[0][0][:-1], shape.area)


def flattened(footprints: Mapping[int, Footprint]) -> Mapping[int, Footprint]:
    """If one area's coordinates are degrees, make a step east as long as a step north."""
    if not footprints:
        return footprints
    points = np.concatenate([each.points for each in footprints.values()])
    if (np.abs(points) > (180, 90)).any():
        return footprints
    origin, shrink = points[0, 0], np.cos(np.radians(points[:, 1].mean()))

    def planar(footprint: Footprint) -> Footprint:
        longitude, latitude = footprint.points.T
        east = (longitude - origin + 180) % 360 - 180
        return Footprint(np.column_stack([east * shrink, latitude]), footprint.area * shrink)

    return {zone: planar(each) for zone, each in footprints.items()}
