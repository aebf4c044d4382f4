"""Zone polygons as plain arrays, for a method that has no need of shapely."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from popsynth.errors import InputError, Place, suggest
from popsynth.scheduler.arrays import Flags, Floats
from popsynth.tables.decoding import Warn
from popsynth.tables.geo.features import Features, feature_at
from popsynth.tables.geo.files import read_features
from popsynth.tables.geo.layer import from_wkb, repair, repaired, require_polygons
from popsynth.tables.spelling import fold


@dataclass(frozen=True, eq=False)
class Shape:
    """One zone's polygons, in the file's own coordinates."""

    polygons: tuple[tuple[Floats, ...], ...]
    """Each polygon's outline and then its holes. A ring is n x 2 and ends where it starts."""

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest x and y, and the highest."""
        corners = np.concatenate([rings[0] for rings in self.polygons])
        return corners.min(axis=0), corners.max(axis=0)

    @property
    def area(self) -> float:
        return sum(part.area for part in self._parts)

    def contains(self, points: Floats) -> Flags:
        """Which of n x 2 points lie inside."""
        import shapely

        shapely.prepare(self._parts)
        return np.logical_or.reduce([shapely.contains_xy(part, *points.T) for part in self._parts])

    @cached_property
    def _parts(self) -> list[Any]:
        import shapely

        return [shapely.Polygon(outline, holes) for outline, *holes in self.polygons]


def read_shapes(path: Path, key: str, warn: Warn = lambda _: None) -> dict[str, Shape]:
    """Each zone's shape, by the text of its property `key`. Features with one id are joined.

    The file is a GeoPackage, a zipped Shapefile, GeoParquet or GeoJSON. `warn` is told of repairs.
    """
    import shapely

    features, at = read_features(path, str(path)), partial(feature_at, str(path))
    zones = _zones(features, key, str(path))
    geometries = from_wkb(features.wkb, Place(str(path)))
    if len(invalid := np.flatnonzero(repair(geometries))):
        warn(repaired((invalid + 1).tolist(), at(invalid[0])))
    require_polygons(geometries, at)
    polygons = defaultdict(list)
    for part, index in zip(*shapely.get_parts(geometries, return_index=True), strict=True):
        polygons[zones[index]].append(tuple(map(shapely.get_coordinates, shapely.get_rings(part))))
    return {zone: Shape(tuple(parts)) for zone, parts in polygons.items()}


def _zones(features: Features, key: str, file: str) -> list[str]:
    properties, zones = features.properties, []
    spellings = [name for name in properties if fold(name) == fold(key)]
    for index, cells in enumerate(properties[spellings].to_numpy(object, na_value=None)):
        zone = next((cell for cell in reversed(cells) if cell is not None), "")
        zones.append(str(int(zone) if isinstance(zone, float) and zone.is_integer() else zone))
        if not spellings:
            cause = f"There is no property '{key}'."
            raise InputError(cause, feature_at(file, index), suggest(key, properties))
        if not zones[-1].strip():
            cause = f"The property '{key}' is blank."
            raise InputError(cause, feature_at(file, index), "Give the zone its id.")
    return [zone.strip() for zone in zones]
