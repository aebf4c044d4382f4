"""A figure that is the sum of several columns, and the columns of its margins of error."""

import re

import numpy as np

from popsynth.errors import InputError, Located, place_of, quoted
from popsynth.scheduler.arrays import Floats
from popsynth.tables.table import Table

_PLUS = re.compile(r"\s+\+\s+")
_TIGHT_PLUS = re.compile(r"\s*\+\s*(?=\w)")
_ESTIMATE = re.compile(r"(?i)(.+)E(\d*)")


def terms(table: Table, figure: str) -> list[str]:
    """The columns of `a + b + c`. A name of the table's own, such as `4+`, stays whole."""
    if table.has(figure):
        return [figure]
    spaced = _PLUS.split(figure)
    names = [
        name for part in spaced for name in ([part] if table.has(part) else _TIGHT_PLUS.split(part))
    ]
    if place := place_of(figure):
        names = [Located.at(name, place) for name in names]
    if len({table.column(name) for name in names}) < len(names):
        raise InputError(f"A column is added twice in {quoted(figure)}.", figure, "Keep one.")
    return names


def margin_column(table: Table, pattern: str, column: str) -> str:
    """The column that `pattern` pairs with a figure's. Under `{}M`, `_003E` has `_003M`."""
    name = pattern.replace("{}", column)
    if not table.has(name) and pattern.upper() == "{}M" and (parts := _ESTIMATE.fullmatch(column)):
        name = f"{parts[1]}M{parts[2]}"
    place = place_of(pattern)
    return Located.at(name, place) if place else name


def combined_margin(estimates: Floats, margins: Floats) -> Floats:
    """The margin of each row's sum, by the Census Bureau's rule.

    It is the root of the sum of squares, in which the estimates of zero count only once, with the
    largest of their margins.
    """
    is_zero = estimates == 0
    of_zeros = np.where(is_zero, margins, 0).max(axis=1)
    return np.hypot.reduce(np.column_stack([np.where(is_zero, 0, margins), of_zeros]), axis=1)
