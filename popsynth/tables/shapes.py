"""Zone polygons from a GeoJSON file."""

import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from popsynth.errors import InputError, Place, suggest
from popsynth.scheduler.arrays import Flags, Floats
from popsynth.tables.decoding import detect, open_text, reading

LARGEST_FILE = 2_000_000_000
_PAIRS_AT_ONCE = 1 << 20  # of a point and an edge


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
        return sum(_area(outline) - sum(map(_area, holes)) for outline, *holes in self.polygons)

    def contains(self, points: Floats) -> Flags:
        """Which of n x 2 points lie inside."""
        inside = np.zeros(len(points), dtype=bool)
        for rings in self.polygons:
            inside |= np.logical_xor.reduce([_encloses(ring, points) for ring in rings])
        return inside


def read_shapes(path: Path, key: str) -> dict[str, Shape]:
    """Each zone's shape, by the text of its property `key`. Features with one id are joined."""
    polygons: dict[str, list[tuple[Floats, ...]]] = defaultdict(list)
    for number, feature in enumerate(_features(path), start=1):
        place = Place(str(path), key=f"feature {number}")
        polygons[_zone(feature, key, place)] += _polygons(feature.get("geometry"), place)
    return {zone: Shape(tuple(parts)) for zone, parts in polygons.items()}


def _features(path: Path) -> list[dict[str, Any]]:
    hint = "Save the zones as a GeoJSON FeatureCollection."
    with reading(path):
        encoding = detect(path, None, lambda _: None, hint, LARGEST_FILE)
        with open_text(path, encoding) as file:
            text = file.read()
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        place = Place(str(path), getattr(error, "lineno", None))
        raise InputError("The file is not JSON.", place, hint) from None
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list) or not all(isinstance(each, dict) for each in features):
        raise InputError("The file has no list of features.", Place(str(path)), hint)
    return features


def _zone(feature: dict[str, Any], key: str, place: Place) -> str:
    properties = feature.get("properties")
    known = {"id": feature["id"]} if "id" in feature else {}
    known |= properties if isinstance(properties, dict) else {}
    by_folded = {name.casefold(): value for name, value in known.items()}
    if key.strip().casefold() not in by_folded:
        raise InputError(f"There is no property '{key}'.", place, suggest(key, known))
    zone = by_folded[key.strip().casefold()]
    if zone is None or not str(zone).strip():
        raise InputError(f"The property '{key}' is blank.", place, "Give the zone its id.")
    return str(int(zone) if isinstance(zone, float) and zone.is_integer() else zone).strip()


def _polygons(geometry: Any, place: Place) -> list[tuple[Floats, ...]]:
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind not in ("Polygon", "MultiPolygon"):
        cause = f"Expected a Polygon or a MultiPolygon. Found {kind or 'no geometry'}."
        raise InputError(cause, place, "Correct the feature or drop it.")
    try:
        parts = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
        polygons = [tuple(map(_ring, rings)) for rings in parts]
    except (KeyError, TypeError, ValueError, OverflowError):
        polygons = []
    if not polygons or not all(polygons):
        raise InputError("The coordinates are not rings of three or more [x, y] points.", place)
    if Shape(tuple(polygons)).area <= 0:
        raise InputError("The polygon has no area.", place, "Correct the feature or drop it.")
    return polygons


def _ring(positions: Any) -> Floats:
    ring = np.array([position[:2] for position in positions], dtype=float)
    if ring.shape[1:] != (2,) or len(ring) < 3 or not np.isfinite(ring).all():
        raise ValueError
    return ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[0]])


def _area(ring: Floats) -> float:
    x, y = (ring - ring[0]).T
    return abs(float(np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]))) / 2


def _encloses(ring: Floats, points: Floats) -> Flags:
    """Whether a ray going east from each point crosses the ring an odd number of times."""
    (x0, y0), (x1, y1) = ring[:-1].T, ring[1:].T
    inside = np.zeros(len(points), dtype=bool)
    near = np.flatnonzero(((points >= ring.min(axis=0)) & (points <= ring.max(axis=0))).all(axis=1))
    for chosen in np.array_split(near, 1 + len(near) * len(ring) // _PAIRS_AT_ONCE):
        x, y = points[chosen].T
        point, edge = np.nonzero((y0 > y[:, None]) != (y1 > y[:, None]))
        crossing = x0[edge] + (y[point] - y0[edge]) * (x1 - x0)[edge] / (y1 - y0)[edge]
        inside[chosen] = np.bincount(point[x[point] < crossing], minlength=len(chosen)) % 2 == 1
    return inside
