"""Recodes ids and category labels densely, for the kernels."""

import re
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from popsynth.arrays import Ints
from popsynth.tables.spelling import fold

_DIGITS = re.compile(r"(\d{1,100})", re.ASCII)
_POINT_ZERO = re.compile(r"^(-?\d+)\.0$")


class Labels:
    """The distinct values of some text columns, in natural order: 9 comes before 10.

    Category labels match whatever their case and spacing, and keep the spelling of the first
    column that has them. Ids (`exact=True`) match to the letter. Nothing depends on the row order.
    """

    def __init__(self, *columns: ArrayLike | Iterable[str], exact: bool = False) -> None:
        import pandas as pd

        self._key: Callable[[str], str] = str if exact else label_key
        spellings: dict[str, str] = {}
        for column in columns:
            for label in sorted(pd.Series(column).dropna().unique()):
                spellings.setdefault(self._key(label), label)
        keys = sorted(spellings, key=_natural)
        self._codes = {key: code for code, key in enumerate(keys)}
        self.names = np.array([spellings[key] for key in keys], dtype=object)

    def __len__(self) -> int:
        return len(self.names)

    def codes(self, column: ArrayLike | Iterable[str]) -> Ints:
        """Each value's index in `names`, or -1 where it is blank or unknown."""
        import pandas as pd

        positions, distinct = pd.factorize(pd.Series(column))
        known = [self._codes.get(self._key(label), -1) for label in distinct.tolist()]
        return np.array([*known, -1], dtype=np.int64)[positions]


def label_key(label: str) -> str:
    """What equal labels share. pandas writes the code 1 as 1.0 in any column that has a blank."""
    return _POINT_ZERO.sub(r"\1", fold(label))


def label_key_sql(text: str) -> str:
    """`label_key`, in SQL."""
    spaced = rf"trim(regexp_replace(lower({text}), '\s+', ' ', 'g'))"
    return rf"regexp_replace({spaced}, '{_POINT_ZERO.pattern}', '\1')"


def _natural(label: str) -> tuple[list[str | int], str]:
    pieces = _DIGITS.split(label)
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], label
