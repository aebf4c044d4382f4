"""Writes small GIS files."""

import json
import zipfile

import duckdb
import numpy as np
import pyproj
import shapely
from pyogrio import raw

FORMATS = ["gpkg", "zip", "parquet", "geojson"]


def write(path, geometries, crs, layer=None, **columns):
    """In the format that the path's ending names."""
    wkb = shapely.to_wkb(np.array(geometries, dtype=object))
    if path.suffix == ".parquet":
        _write_geoparquet(path, wkb, crs, columns)
    elif path.suffix == ".geojson":
        _write_geojson(path, geometries, crs, columns)
    else:
        plain = path.with_suffix(".shp") if path.suffix == ".zip" else path
        values = [
            np.array(each, object if isinstance(each[0], str) else None)
            for each in columns.values()
        ]
        raw.write(plain, wkb, values, list(columns), layer=layer, geometry_type="Unknown", crs=crs)
        if path.suffix == ".zip":
            with zipfile.ZipFile(path, "w") as archive:
                for part in map(path.with_suffix, (".shp", ".shx", ".dbf", ".prj", ".cpg")):
                    if part.exists():
                        archive.write(part, f"folder/{part.name}")
    return path


def _write_geojson(path, geometries, crs, columns):
    features = [
        {
            "type": "Feature",
            "properties": dict(zip(columns, row, strict=True)),
            "geometry": each and each.__geo_interface__,
        }
        for each, *row in zip(geometries, *columns.values(), strict=True)
    ]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", **named, "features": features}))


def _write_geoparquet(path, wkb, crs, columns):
    import pandas as pd

    system = pyproj.CRS(crs).to_json_dict() if crs else None
    column = {"encoding": "WKB", "geometry_types": [], "crs": system}
    geo = json.dumps({"version": "1.1.0", "primary_column": "geom", "columns": {"geom": column}})
    with duckdb.connect() as database:
        database.register("frame", pd.DataFrame(columns | {"geom": wkb}))
        geo = geo.replace("'", "''")
        database.execute(f"COPY frame TO '{path}' (KV_METADATA {{geo: '{geo}'}})")
