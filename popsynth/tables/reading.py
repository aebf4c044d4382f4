"""Reads a file into the store.

A column becomes a number only where its text can be had back, so ids come out as they went in.
"""

from pathlib import Path

import duckdb

from popsynth.errors import InputError, Place
from popsynth.tables.source import TableSource
from popsynth.tables.sql import LINE, literal, quote, select_list
from popsynth.tables.store import Store
from popsynth.tables.table import Table


def read_table(store: Store, path: Path, source: TableSource) -> Table:
    if not path.is_file():
        raise InputError(f"There is no file {path}.", source.file)
    is_parquet = path.suffix == ".parquet"
    missing = ", ".join(map(literal, ["", *source.missing]))
    scan = (
        f"read_parquet({literal(path)})"
        if is_parquet
        else f"read_csv({literal(path)}, all_varchar = true, header = true, nullstr = [{missing}],"
        f" comment = {literal(source.comment or '')})"
    )
    try:
        raw = store.materialize(f"SELECT *, row_number() OVER () + 1 AS {LINE} FROM {scan}")
    except duckdb.Error as error:
        raise InputError(str(error).splitlines()[0], Place(str(path))) from None
    dropped = {raw.column(name) for name in source.drop}
    renamed = {raw.column(old): new for old, new in source.rename.items()}
    columns = {}
    for name in raw.columns:
        if name not in dropped:
            new = renamed.get(name, name)
            as_is = is_parquet or new in source.text
            columns[new] = quote(name) if as_is else _typed(raw, quote(name))
    table = store.materialize(f"SELECT {select_list(columns)}, {LINE} FROM {raw.sql}", str(path))
    store.drop(raw)
    return table


def _typed(raw: Table, column: str) -> str:
    for kind, same in (
        ("BIGINT", f"TRY_CAST({column} AS BIGINT)::VARCHAR = {column}"),
        ("DOUBLE", f"TRY_CAST({column} AS DOUBLE)::VARCHAR IN ({column}, {column} || '.0')"),
    ):
        if not raw.count(f"{column} IS NOT NULL AND ({same}) IS NOT TRUE"):
            return f"CAST({column} AS {kind})"
    return column
