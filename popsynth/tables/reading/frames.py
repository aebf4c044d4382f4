"""Reads the sources that have types of their own: Parquet files and DataFrames."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from popsynth.errors import InputError
from popsynth.tables.notation import without_point_zero
from popsynth.tables.reading.naming import name_columns
from popsynth.tables.reading.request import Names, Raw, Request, path_sql
from popsynth.tables.sql import LINE, is_float, quote, select_list

if TYPE_CHECKING:
    import pandas as pd

_NARROW = {"TINYINT", "SMALLINT", "INTEGER", "UTINYINT", "USMALLINT", "UINTEGER"}
_KEPT = ("BIGINT", "BOOLEAN", "DATE", "DECIMAL", "GEOMETRY", "TIMESTAMP", "VARCHAR")


def read_parquet(request: Request, path: Path) -> Raw:
    scan = f"read_parquet({path_sql(path)}, hive_partitioning = false)"
    table = request.store.view(f"FROM {scan}")
    request.check_size(table.count(), len(table.types))
    return _load(request, table.sql, table.types, name_columns(request, list(table.types), None))


def read_frame(request: Request, frame: pd.DataFrame, shapes: tuple[Any, str] | None = None) -> Raw:
    """`shapes` are each row's geometry as WKB, and the SQL that reads them from `wkb`."""
    import pandas as pd

    levels = [
        (name, pd.Series(frame.index.get_level_values(level)))
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in list(frame.columns)
    ]
    columns = [*levels, *frame.items()]
    request.check_size(len(frame), len(columns))
    if not columns and not shapes:
        raise InputError("The table has no columns.", request.at())
    header = [_name(name) for name, _ in columns] + ["geometry"] * bool(shapes)
    names = name_columns(request, header, None)
    return read_columns(request, [values for _, values in columns], names, shapes)


def read_columns(
    request: Request, columns: list[pd.Series], names: Names, shapes: tuple[Any, str] | None = None
) -> Raw:
    import pandas as pd

    plain = {f"c{at}": _plain(values) for at, values in enumerate(columns)}
    if shapes:
        plain["wkb"] = pd.Series(shapes[0], dtype=object)
    scan = request.store.scan(pd.DataFrame(plain, copy=False))
    if shapes:
        scan = f"SELECT * REPLACE ({shapes[1]} AS wkb) FROM ({scan})"
    try:
        table = request.store.view(scan)
        return _load(request, table.sql, table.types, names)
    finally:
        request.store.release()


def _name(label: object) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return "_".join(str(part) for part in parts if part not in (None, ""))


def _plain(values: pd.Series) -> pd.Series:
    """A column in a type that DuckDB takes as it is, or else as text."""
    import pandas as pd

    values = values.reset_index(drop=True)
    if isinstance(values.dtype, pd.CategoricalDtype | pd.SparseDtype):
        values = values.astype(object)
    if values.dtype == object:
        kind = pd.api.types.infer_dtype(values)
        if kind == "date" and not any(hasattr(value, "hour") for value in values.dropna()):
            return values.where(values.notna(), None)
        if kind in ("integer", "floating", "boolean"):
            values = pd.Series(pd.array(values.where(values.notna(), None).tolist()))
    if values.dtype.kind in "biuM" or (
        values.dtype.kind == "f" and values.dtype.itemsize in (4, 8)
    ):
        return values
    if not isinstance(values.dtype, pd.StringDtype):
        values = values.astype(object).map(_text, na_action="ignore")
    return values.astype("string")


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _load(request: Request, scan: str, types: dict[str, str], names: Names) -> Raw:
    cells = list(types.items())
    columns = {name: _cell(*cells[at], name in names.text) for at, name in names.kept.items()}
    columns[LINE] = "row_number() OVER ()"
    return Raw(request.load(f"SELECT {select_list(columns)} FROM {scan}"), names, typed=True)


def _cell(name: str, kind: str, as_text: bool) -> str:
    cell = quote(name)
    if is_float(kind):
        number = f"CASE WHEN NOT isnan({cell}) THEN {cell} END"
        return without_point_zero(number) if as_text else number
    if not as_text and kind in _NARROW:
        return f"CAST({cell} AS BIGINT)"
    is_kept = kind.startswith(_KEPT) and not kind.endswith(("]", "ZONE"))
    return cell if is_kept and not as_text else f"CAST({cell} AS VARCHAR)"
