"""The one reader: a file or a DataFrame -> a clean table in the store.

Each kind of source yields raw cells under their final names. `cleaning` does the rest for all.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from popsynth.errors import InputError, Place
from popsynth.tables.decoding import LARGEST_TABLE, detect, first_bytes, reading
from popsynth.tables.geo import geojson
from popsynth.tables.geo.files import needs_gdal
from popsynth.tables.reading import delimited, frames, hdf5, json_rows, spatial, workbooks
from popsynth.tables.reading.cleaning import clean
from popsynth.tables.reading.request import Raw, Request
from popsynth.tables.source import TableSource
from popsynth.tables.store import Store
from popsynth.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF-": "a PDF file",
    b"ARROW1": "a Feather file",
}
_NAME_ENCODING = "Name the encoding with the table's 'encoding' key, or save the file as UTF-8."


def read_table(store: Store, path: Path, source: TableSource) -> Table:
    request = Request(store, source, str(path))
    try:
        with reading(path):
            if not path.is_file():
                raise InputError(f"There is no file {path}.", source.file)
            raw = spatial.with_system(_read_file(request, path), source.crs)
            return clean(raw, source).finished(Table)
    except duckdb.Error as error:
        reason = str(error).splitlines()[0].rpartition("Error: ")[2]
        raise InputError(f"The file cannot be read: {reason}", Place(str(path))) from None


def read_layer(store: Store, path: Path, source: TableSource) -> Table:
    """A GIS file. Unlike other tables, it can be read after the store is locked."""
    raw = spatial.read(Request(store, source, str(path), "row"), path)
    return clean(spatial.with_system(raw, source.crs), source).finished(Table)


def read_frame(
    store: Store, frame: pd.DataFrame, name: str, source: TableSource | None = None
) -> Table:
    """The user's DataFrame, with the options of the file that it stands in for."""
    source = source or TableSource.model_construct(file=name)
    raw = frames.read_frame(Request(store, source, name, "row"), frame)
    return clean(raw, source).finished(Table)


def _read_file(request: Request, path: Path) -> Raw:
    """Pick the format by the file's content, since its ending is often wrong."""
    if needs_gdal(path) or request.source.layer is not None:
        return spatial.read(request.by_rows(), path)
    start = first_bytes(path)
    if start.startswith(b"PK\x03\x04"):
        return workbooks.read(request.by_rows(), path)
    if start.startswith(hdf5.MAGIC):
        return hdf5.read(request.by_rows(), path)
    if request.source.sheet is not None:
        raise InputError(f"{path} is not a workbook.", request.source.sheet, "Remove 'sheet'.")
    if start.startswith(b"PAR1\x15") or path.suffix.lower() == ".parquet":
        return frames.read_parquet(request.by_rows(), path)
    for magic, kind in _OTHER_FORMATS.items():
        if start.startswith(magic):
            hint = "Save the table as CSV, .xlsx or Parquet."
            raise InputError(f"This is {kind}.", request.at(), hint)
    warn = request.store.warn
    encoding = detect(path, request.source.encoding, warn, _NAME_ENCODING, LARGEST_TABLE)
    if geojson.recognizes(path, encoding):
        return spatial.read(request.by_rows(), path)
    if json_rows.recognizes(path, encoding):
        return json_rows.read(request.by_rows(), path, encoding)
    return delimited.read(request, path, encoding)
