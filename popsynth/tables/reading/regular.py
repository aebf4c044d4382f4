"""The fast way in, for a UTF-8 file that has one regular row on each line below its header.

One pass matches every line against a pattern. That proves which columns hold plain whole numbers
and which line each row is on, so a second pass can load the file with no more checks.
"""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import duckdb

from popsynth.tables.decoding import is_gzip
from popsynth.tables.draft import Draft
from popsynth.tables.notation import matches
from popsynth.tables.reading.layout import FileLayout
from popsynth.tables.reading.narrowing import narrowed
from popsynth.tables.reading.request import Request
from popsynth.tables.reading.spooling import csv_scan
from popsynth.tables.spelling import BLANKS, escaped

_WHOLE = "0|-?[1-9][0-9]*"
_ORDINARY = re.compile("|0|[1-9][0-9]{0,17}|-[1-9][0-9]{0,7}")
"""A blank, or a whole number that fits a BIGINT. A long negative one may be a sentinel."""
_ABSENT_SEPARATOR = "\x01"
_MOST_GUESSES = 3
_ODD_LINES = 2000


def load_regular(request: Request, path: Path, layout: FileLayout, separator: str) -> Draft | None:
    """The table, or None if the file is not that regular."""
    width = len(layout.header)
    is_cut = request.source.skip or request.source.footer
    if is_cut or separator == " " or any(len(row) != width for _, row in layout.head):
        return None
    with request.scratch() as folder:
        copy = folder / "narrow.csv"
        narrow = None if request.source.comment else narrowed(path, layout, separator, copy)
        table = narrow and _load_checked(request, copy, narrow, separator)
    return table or _load_checked(request, path, layout, separator)


def _load_checked(request: Request, path: Path, layout: FileLayout, separator: str) -> Draft | None:
    whole = {
        position
        for position, name in layout.names.kept.items()
        if name not in layout.names.text
        and all(_ORDINARY.fullmatch(cells[position]) for _, cells in layout.head)
    }
    for numeric in _guesses(request, path, layout, separator, whole):
        with suppress(duckdb.InvalidInputException, duckdb.ConversionException):
            is_regular = _line_test(request, layout, numeric, separator)
            if rows := _count_regular(request, path, layout, is_regular):
                request.check_size(rows, len(layout.header))
                return _load(request, path, layout, separator, numeric, rows)
    return None


def _guesses(
    request: Request, path: Path, layout: FileLayout, separator: str, numeric: set[int]
) -> Iterator[set[int]]:
    """Ever fewer columns to take for whole numbers, since one may turn to text far down."""
    with suppress(duckdb.InvalidInputException, csv.Error):
        for _ in range(_MOST_GUESSES if numeric else 0):
            yield numeric
            is_regular = _line_test(request, layout, numeric, separator)
            odd = request.store.rows(
                f"FROM {_lines(path, layout)} WHERE NOT ({is_regular}) LIMIT {_ODD_LINES}"
            )
            rows = csv.reader((line for (line,) in odd), delimiter=separator)
            cells = (each for row in rows for each in enumerate(row))
            texts = numeric & {at for at, cell in cells if not _ORDINARY.fullmatch(cell)}
            if not texts or texts == numeric:
                break
            numeric = numeric - texts
    yield set()


def _lines(path: Path, layout: FileLayout) -> str:
    return csv_scan(
        path, {"line": "VARCHAR"}, _ABSENT_SEPARATOR, layout.last_line, "", is_gzip(path)
    )


def _line_test(request: Request, layout: FileLayout, numeric: set[int], separator: str) -> str:
    """SQL for whether a line is one row of data, with whole numbers in the `numeric` columns."""
    number = f'(?:{_WHOLE}|"(?:{_WHOLE})")'
    text = f'(?:[^"{escaped(separator + (request.source.comment or ""))}]*|"(?:[^"]|"")*")'
    cells = [f'(?:{number}|"")?' if at in numeric else text for at in range(len(layout.header))]
    if 0 in numeric and all(row[0] for _, row in layout.head):
        # A line that starts with a number is no comment, note or empty row.
        return matches("line", escaped(separator).join([number, *cells[1:]]))
    nothing = f'["{escaped(BLANKS + separator)}]*'
    is_other = matches("line", f"{nothing}#.*|{text}{nothing}")
    return f"{matches('line', escaped(separator).join(cells))} AND NOT {is_other}"


def _count_regular(request: Request, path: Path, layout: FileLayout, is_regular: str) -> int:
    """The number of rows, or 0 unless each line is one, down to any empty lines at the end."""
    scan = _lines(path, layout)
    ((lines, rows, regular),) = request.store.rows(
        f"SELECT count(*), count(line), count(*) FILTER ({is_regular}) FROM {scan}"
    )
    if regular < rows:
        return 0
    last = f"SELECT max(ordinality) FROM {scan} WITH ORDINALITY WHERE line IS NOT NULL"
    return rows if lines == rows or request.store.rows(last) == [(rows,)] else 0


def _load(
    request: Request, path: Path, layout: FileLayout, separator: str, numeric: set[int], rows: int
) -> Draft | None:
    types = {f"c{at}": "BIGINT" if at in numeric else "VARCHAR" for at in range(len(layout.header))}
    scan = csv_scan(path, types, separator, layout.last_line, gzip=is_gzip(path))
    columns = {name: f"c{position}" for position, name in layout.names.kept.items()}
    name = request.store.load_lines(columns, scan, layout.last_line + 1)
    table = Draft.of(request.store, name, request.origin, request.unit)
    if table.count() == rows:
        return table
    # A quote in a title made the two passes start on different lines.
    request.store.rows(f"DROP TABLE {table.sql}")
    return None
