"""Home coordinates: a zone's centre, or a random point in its polygons."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from popsynth.api import Context, Floats, InputError, Options, Shape, Table, literal, read_shapes

_DECIMALS = 6  # a tenth of a metre, even in degrees
_MOST_DRAWS = 1 << 20
_MOST_BARREN_ROUNDS = 20
_ZONES_AT_ONCE = 2000


class Homes(Options):
    """Where the zones are: a table of centres, or a file of polygons."""

    table: str | None = None
    """A table of zone centres. Everyone in a zone lives at its centre."""
    shapes: str | None = None
    """A GIS file of zone polygons. Each household lives at a random point of its zone."""
    zone: str | None = None
    """The column or property of zone ids, if that is not named as the households' is."""
    x: str = "x"
    """The table's column of eastings."""
    y: str = "y"
    """The table's column of northings."""
    crs: str | None = None
    """The coordinate system, such as `EPSG:4326`, from which MATSim converts to its own."""

    _polygons: dict[str, Shape] = PrivateAttr(default_factory=dict)
    """Kept, since a step is prepared several times and a large file takes seconds to read."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.table) == bool(self.shapes):
            raise ValueError("Give 'table' for centres or 'shapes' for polygons.")
        return self


@dataclass(frozen=True)
class Sites:
    options: Homes
    zones: Table
    """`zone`, `x` and `y`: each zone's centre, or a corner of its polygons."""
    shapes: dict[str, Shape] | None

    def spelt_as(self, households: Table) -> Self:
        """The same sites, each under the households' id for it if only padding differs."""
        if not households.unknown_ids("zone", self.zones, "zone"):
            return self
        zone = self.zones.ids("zone", spelt_as=(households, "zone"))
        shapes = self.shapes
        if shapes:
            names = self.zones.read({"typed": "zone", "meant": zone}).itertuples(index=False)
            shapes = {meant: shapes[typed] for typed, meant in names}
        zones = self.zones.select({"zone": zone, "x": "x", "y": "y"})
        return replace(self, zones=zones, shapes=shapes)

    def check(self, households: Table, context: Context) -> None:
        cause = f"A home zone is not in {self.options.shapes or self.options.table}"
        if fault := households.unknown_ids("zone", self.zones, "zone", cause):
            context.error(fault.cause, self.options, fault.hint)

    def place(self, households: Table, context: Context) -> Table:
        """The households, with the hidden columns `__x` and `__y`."""
        if self.shapes is None:
            points = f"(SELECT zone, x AS __x, y AS __y FROM {self.zones.sql})"
            joined = f"{households.sql} JOIN {points} USING (zone)"
        else:
            points = self._scatter(households, self.shapes, context).sql
            joined = f"{households.sql} JOIN {points} USING (__home)"
        return context.store(f"FROM {joined} ORDER BY __home")

    def _scatter(self, households: Table, shapes: dict[str, Shape], context: Context) -> Table:
        points = context.store("SELECT 0::BIGINT AS __home, 0e0 AS __x, 0e0 AS __y LIMIT 0")
        sizes = context.query(f"SELECT zone, count(*) FROM {households.sql} GROUP BY 1 ORDER BY 1")
        for first in range(0, len(sizes), _ZONES_AT_ONCE):
            some = sizes.iloc[first : first + _ZONES_AT_ONCE]
            drawn = [
                self._points(zone, shapes[zone], count, context.rng(zone))
                for zone, count in some.itertuples(index=False)
            ]
            low, high = map(literal, some["zone"].iloc[[0, -1]])
            homes = context.query(
                f"SELECT __home FROM {households.sql} WHERE zone BETWEEN {low} AND {high}"
                " ORDER BY zone, __home"
            )
            homes["__x"], homes["__y"] = np.concatenate(drawn).T
            context.append(points, homes)
        return points

    def _points(self, zone: str, shape: Shape, count: int, rng: np.random.Generator) -> Floats:
        """Uniform points. Each polygon draws in its own box, as islands can lie far apart."""
        polygons = [Shape((rings,)) for rings in shape.polygons]
        areas = np.array([max(polygon.area, 0.0) for polygon in polygons])
        shares = rng.multinomial(count, areas / areas.sum())
        drawn = [_inside(*each, rng) for each in zip(polygons, shares, strict=True) if each[1]]
        if sum(map(len, drawn)) < count:
            cause = f"The polygon of zone {zone} is too thin to hold a home."
            raise InputError(cause, self.options.shapes, "Correct it, or use centres.")
        return rng.permutation(np.concatenate(drawn))


def read_sites(options: Homes, zone: str, context: Context) -> Sites:
    import pandas as pd

    shapes, key = None, options.zone or zone
    if options.shapes:
        path, shapes = context.input_file(options.shapes), options._polygons
        if not shapes:
            shapes |= read_shapes(path, key, context.warn)
        corners = [(name, *shape.bounds[1]) for name, shape in shapes.items()]
        frame = pd.DataFrame(corners, columns=["zone", "x", "y"])
        zones = context.store(frame.astype({"zone": "string", "x": float, "y": float}))
    else:
        table = context.table(str(options.table))
        x, y = table.numbers(options.x), table.numbers(options.y)
        table.reject(f"{x} IS NULL OR {y} IS NULL", "A zone has no coordinates", key)
        zones = table.select({"zone": table.ids(key, unique=True), "x": x, "y": y})
    if not options.crs and not zones.count("abs(x) > 180 OR abs(y) > 90"):
        cause = "The coordinates look like degrees, and MATSim works in metres."
        context.warn(cause, options, "Set 'crs', such as EPSG:4326, and MATSim converts them.")
    return Sites(options, zones, shapes)


def _inside(polygon: Shape, count: int, rng: np.random.Generator) -> Floats:
    """`count` points by rejection, or fewer if next to none of the polygon's box is inside it."""
    low, high = polygon.bounds
    tries_each = 1.2 * float(np.prod(high - low)) / polygon.area
    found, barren = np.empty((0, 2)), 0
    while len(found) < count and barren < _MOST_BARREN_ROUNDS:
        size = int(min((count - len(found) + 8) * tries_each, _MOST_DRAWS))
        points = rng.uniform(low, high, (size, 2)).round(_DECIMALS)
        hits = points[polygon.contains(points)]
        found, barren = np.concatenate([found, hits]), 0 if len(hits) else barren + 1
    return found[:count]
