"""CSV lines from a kernel, which spells whole numbers and copies text that DuckDB has made once."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from popsynth.scheduler.arrays import Ints
from popsynth.scheduler.compiled import kernel
from popsynth.tables.copied import Copied
from popsynth.tables.database import Database
from popsynth.tables.sql import literal

Bytes = NDArray[np.uint8]
_LONGEST_NUMBER = 21
_BLANK = np.iinfo(np.int64).min
_NEW_LINE, _COMMA, _MINUS, _ZERO = b"\n,-0"


def lines(copied: Copied, part: int, database: Database, scratch: Path) -> Bytes | None:
    """None if a cell holds a line break, since the rows are told apart by those."""
    sources = copied.sources(part)
    keys, is_number, texts, starts = [], [], [np.zeros(0, np.uint8)], [np.zeros(1, np.int64)]
    for name, run in groupby(copied.columns.values(), key=lambda column: column[0]):
        (values, table), columns = sources[name], [sql for _, sql in run]
        if table is None:
            keys += [values] * len(columns)
            is_number += [True] * len(columns)
            continue
        # After a first column of 0, a lone blank is written as it would be among others.
        query = f"COPY (SELECT 0, {', '.join(columns)} FROM {table}) TO {literal(scratch)}"
        with database.connection.cursor() as cursor:
            ((rows,),) = cursor.execute(f"{query} (FORMAT csv, HEADER false)").fetchall()
        text = np.fromfile(scratch, np.uint8)
        scratch.unlink()
        ends = np.flatnonzero(text == _NEW_LINE) + 1
        if len(ends) != rows:
            return None
        keys.append(values + sum(map(len, starts)) - 1)
        is_number.append(False)
        starts.append(ends + sum(map(len, texts)))
        texts.append(text)
    start = np.concatenate(starts)
    lengths = np.diff(start)
    room = sum(
        len(key) * _LONGEST_NUMBER if number else lengths[key].sum()
        for key, number in zip(keys, is_number, strict=True)
    )
    written = np.empty(room, np.uint8)
    pieces = np.array(keys, np.int64), np.array(is_number)
    return written[: _assemble(*pieces, np.concatenate(texts), start, written)]


def number_lines(columns: Sequence[Ints]) -> Bytes | None:
    """A masked cell is blank. None if a cell holds the one number that stands for a blank."""
    keys = np.empty((len(columns), len(columns[0])), np.int64)
    for key, column in zip(keys, columns, strict=True):
        key[:] = column
        if key.min() == _BLANK:
            return None
        if np.ma.is_masked(column):
            key[np.ma.getmask(column)] = _BLANK
    written, is_number = np.empty(keys.size * _LONGEST_NUMBER, np.uint8), np.ones(len(keys), bool)
    no_text = np.zeros(0, np.uint8), np.zeros(1, np.int64)
    return written[: _assemble(keys, is_number, *no_text, written)]


@kernel
def _assemble(keys: Ints, is_number: Ints, text: Bytes, starts: Ints, written: Bytes) -> int:
    """`keys` is pieces x rows. Returns the number of bytes written."""
    at = 0
    for row in range(keys.shape[1]):
        for piece in range(len(keys)):
            key = keys[piece, row]
            if is_number[piece] and 0 <= key < 10:
                written[at] = _ZERO + key
                at += 1
            elif is_number[piece] and key != _BLANK:
                if key < 0:
                    written[at], key = _MINUS, -key
                    at += 1
                digits, rest = 1, np.uint64(key) // np.uint64(10)
                while rest:
                    digits, rest = digits + 1, rest // np.uint64(10)
                rest = np.uint64(key)
                for place in range(at + digits - 1, at - 1, -1):
                    written[place] = np.uint64(_ZERO) + rest % np.uint64(10)
                    rest //= np.uint64(10)
                at += digits
            elif not is_number[piece]:
                cells, into = text[starts[key] + 2 : starts[key + 1] - 1], written[at:]
                for place in range(len(cells)):
                    into[place] = cells[place]
                at += len(cells)
            written[at] = _COMMA
            at += 1
        written[at - 1] = _NEW_LINE
    return at
