"""A file of zone polygons, as a scenario names it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from popsynth.options import Options
from popsynth.tables.geo.layer import Layer, require_polygons
from popsynth.tables.source import TableSource

if TYPE_CHECKING:
    from popsynth.context import Context
    from popsynth.tables.table import Table


class ZoneShapes(Options):
    """The zones' polygons. Features with one id are joined."""

    shorthand = "file"

    file: str
    """A GeoPackage, zipped Shapefile, GeoParquet or GeoJSON file, from the data folder."""
    zone: str | None = None
    """Its column of zone ids, if that is not named as the zones are."""
    layer: str | None = None
    """The layer of a file that holds several."""
    crs: str | None = None
    """The coordinate system, such as `EPSG:4326`, if the file gives none or a wrong one."""

    def read(self, context: Context) -> tuple[Table, Layer]:
        """The features' properties, and their polygons in the same order."""
        layers, key = context._state.layers, (self.file, self.layer, self.crs)
        if key not in layers or not context.replicate:
            layers[key] = self._read(context)
        return layers[key]

    def _read(self, context: Context) -> tuple[Table, Layer]:
        from popsynth.tables.reading import read_layer

        source = TableSource.model_construct(file=self.file, layer=self.layer, crs=self.crs)
        table = read_layer(context._state.store, context.input_file(self.file), source)
        layer = Layer.read(table)
        require_polygons(layer.geometries, lambda index: table.place_of(index + 1))
        return table, layer
