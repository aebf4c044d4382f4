"""Withholds donors as if they were missing: the latest to return, or a truth deck."""

from collections.abc import Sequence

import numpy as np

from popsynth.api import Context, Flags, Floats, InputError, Ints, Table, quote, suggest


def deck_chances(deck: str | dict[str, str], table: Table, kinds: Sequence[str]) -> list[str]:
    """Checked SQL for a row's chance, by kind, of being withheld."""
    chances = dict.fromkeys(kinds, "0")
    for kind, expression in ({kinds[0]: deck} if isinstance(deck, str) else deck).items():
        if kind not in kinds:
            raise InputError(f"'{kind}' is not a kind of imputation.", kind, suggest(kind, kinds))
        chances[kind] = f"coalesce({table.quantity(expression)}, 0)"
        cause = f"'{expression}' is not a flag or a probability from 0 to 1"
        table.reject(f"{chances[kind]} NOT BETWEEN 0 AND 1", cause)
    return list(chances.values())


def return_time(name: str, table: Table, is_donor: str, context: Context) -> str:
    """Checked SQL for when a row returned."""
    text = table.text(name)
    number, moment = f"TRY_CAST({text} AS DOUBLE)", f"epoch(TRY_CAST({text} AS TIMESTAMP))"
    time = moment if table.count(f"{moment} IS NOT NULL AND {number} IS NULL") else number
    is_blank = f"{quote(table.column(name))} IS NULL"
    hint = "Write all as dates, such as 2020-04-01, or all as numbers."
    table.reject(f"NOT {is_blank} AND {time} IS NULL", "A value is not a date", name, hint)
    hint = "It is taken to have returned first."
    context.warn(table.fault(f"{is_blank} AND {is_donor}", "A donor has no date", name, hint))
    return f"coalesce({time}, '-inf')"


def latest(returned: Floats, cell: Ints, donors: Flags, missing: Floats) -> Flags:
    """Kinds x rows: in each cell, a latest donor for each recipient, but never the earliest.

    A cell that cannot spare one for every kind that it lacks withholds none.
    """
    spare = _count(donors, cell) - 1
    usable = missing.any(axis=0) & ((missing == 0) | (spare > 0)).all(axis=0)
    rows = np.flatnonzero(usable[cell])
    rows = rows[np.lexsort((returned[rows], cell[rows]))]
    withheld = np.zeros_like(donors)
    for kind, wanted in enumerate(np.minimum(missing, spare)):
        queue = rows[donors[kind, rows]]
        at = cell[queue]
        later = np.searchsorted(at, at, side="right") - 1 - np.arange(len(queue))
        withheld[kind, queue[later < wanted[at]]] = True
    return withheld


def truth_deck(
    chances: Floats, cell: Ints, donors: Flags, rng: np.random.Generator
) -> tuple[Flags, Flags]:
    """Kinds x rows: the donors to score, each for one kind at most, and the donors that remain.

    A cell that would be left without a donor for a kind that it withholds is not scored.
    """
    drawn = rng.random(len(cell)) < np.cumsum(chances * donors, axis=0)
    withheld = drawn & (np.cumsum(drawn, axis=0) == 1)
    remaining = donors & ~drawn[-1]
    bare = (_count(withheld, cell) > 0) & (_count(remaining, cell) == 0)
    return withheld & ~bare.any(axis=0)[cell], remaining


def _count(rows_by_kind: Flags, cell: Ints) -> Ints:
    return np.array([np.bincount(cell[rows], minlength=cell.max() + 1) for rows in rows_by_kind])
