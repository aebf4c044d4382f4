"""Withholds donors as if they were missing: the latest to return, or a truth deck."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popsynth.context import Context
from popsynth.contracts.donors import Trial
from popsynth.errors import InputError, suggest
from popsynth.microdata.donors.options import Evaluation
from popsynth.microdata.donors.records import Records
from popsynth.microdata.donors.rows import Rows
from popsynth.scheduler.arrays import Flags, Floats
from popsynth.tables.sql import quote
from popsynth.tables.table import Table


def withholding_sql(
    evaluation: Evaluation | None,
    table: Table,
    kinds: Sequence[str],
    is_donor: str,
    context: Context,
) -> list[str]:
    """Checked SQL for when each row returned, or else for its chance by kind of being withheld."""
    if evaluation is None:
        return []
    if evaluation.returned:
        return [_return_time(evaluation.returned, table, is_donor, context)]
    deck = evaluation.truth_deck or {}
    chances = dict.fromkeys(kinds, "0")
    for kind, expression in ({kinds[0]: deck} if isinstance(deck, str) else deck).items():
        if kind not in kinds:
            raise InputError(f"'{kind}' is not a kind of imputation.", kind, suggest(kind, kinds))
        chances[kind] = f"coalesce({table.quantity(expression)}, 0)"
        cause = f"'{expression}' is not a flag or a probability from 0 to 1"
        table.reject(f"{chances[kind]} NOT BETWEEN 0 AND 1", cause)
    return list(chances.values())


def _return_time(name: str, table: Table, is_donor: str, context: Context) -> str:
    text = table.text(name)
    number, moment = f"TRY_CAST({text} AS DOUBLE)", f"epoch(TRY_CAST({text} AS TIMESTAMP))"
    time = moment if table.count(f"{moment} IS NOT NULL AND {number} IS NULL") else number
    is_blank = f"{quote(table.column(name))} IS NULL"
    hint = "Write all as dates, such as 2020-04-01, or all as numbers."
    table.reject(f"NOT {is_blank} AND {time} IS NULL", "A value is not a date", name, hint)
    hint = "It is taken to have returned first."
    context.warn(table.fault(f"{is_blank} AND {is_donor}", "A donor has no date", name, hint))
    return f"coalesce({time}, '-inf')"


def trial_of(
    evaluation: Evaluation,
    sql: Sequence[str],
    rows: Rows,
    records: Records,
    draws: bool,
) -> Trial:
    columns = np.array([rows.numbers(each) for each in sql])
    if evaluation.returned:
        withheld = latest(records, columns[0])
        remaining = records.donors() & ~withheld
    else:
        withheld, remaining = truth_deck(records, columns, rows.context.rng("truth deck"))
    if not withheld.any():
        cause = "The evaluation has nothing to score: no cell withholds a donor and keeps another."
        hint = "'returned' needs cells with both gaps and donors, 'truth_deck' some flagged donors."
        raise InputError(cause, evaluation, hint)
    return Trial(replace(records, weight=None).tally(withheld), records.tally(remaining), draws)


def latest(records: Records, returned: Floats) -> Flags:
    """Kinds x rows: in each cell, a latest donor for each recipient, but never the earliest.

    A cell that cannot spare one for every kind that it lacks withholds none.
    """
    donors, missing = records.donors(), records.missing()
    spare = np.array([records.count(rows) for rows in donors]) - 1
    usable = missing.any(axis=0) & ((missing == 0) | (spare > 0)).all(axis=0)
    rows = np.flatnonzero(usable[records.cell])
    rows = rows[np.lexsort((returned[rows], records.cell[rows]))]
    withheld = np.zeros_like(donors)
    for kind, wanted in enumerate(np.minimum(missing, spare)):
        queue = rows[donors[kind, rows]]
        cell = records.cell[queue]
        later = np.searchsorted(cell, cell, side="right") - 1 - np.arange(len(queue))
        withheld[kind, queue[later < wanted[cell]]] = True
    return withheld


def truth_deck(records: Records, chances: Floats, rng: np.random.Generator) -> tuple[Flags, Flags]:
    """Kinds x rows: the donors to score, each for one kind at most, and the donors that remain.

    A cell that would be left without a donor for a kind that it withholds is not scored.
    """
    donors = records.donors()
    drawn = rng.random(len(records.cell)) < np.cumsum(chances * donors, axis=0)
    withheld = drawn & (np.cumsum(drawn, axis=0) == 1)
    remaining = donors & ~drawn[-1]
    bare = [
        (records.count(taken) > 0) & (records.count(left) == 0)
        for taken, left in zip(withheld, remaining, strict=True)
    ]
    return withheld & ~np.any(bare, axis=0)[records.cell], remaining
