"""The few rows that a large table copies, which can answer for it where repeats do not count."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from popsynth.tables.sql import select_list

_BEYOND_THE_ROW = r"select|over|columns|nextval|\w*random\w*|uuid\w*|__\w+"


@dataclass(frozen=True)
class Originals:
    sql: str
    """What to put after FROM: each row that is copied at least once, and no other."""
    lacking: frozenset[str]
    """The large table's columns that these rows do not decide. They have all the others."""

    @classmethod
    def of(
        cls, source: str, columns: Mapping[str, str], lacking: frozenset[str], where: str = "true"
    ) -> Self | None:
        kept = {name: sql for name, sql in columns.items() if name not in lacking}
        rows = f"(SELECT {select_list(kept)} FROM {source} WHERE {where})"
        return cls(rows, lacking) if kept else None

    def decide(self, sql: str) -> bool:
        """Whether SQL surely gives the same for a copy as for its original."""
        return not _needs(sql, self.lacking)

    def selected(self, shown: Mapping[str, str], where: str) -> Self | None:
        """The originals of a selection from the large table, if it still has any."""
        lost: frozenset[str] = frozenset()
        for name, sql in shown.items():  # each can use the names before it
            if _needs(sql, self.lacking | lost):
                lost |= {name}
        return None if _needs(where, self.lacking | lost) else self.of(self.sql, shown, lost, where)


def _needs(sql: str, names: frozenset[str]) -> bool:
    """Whether SQL may read one of these columns, a hidden one, or anything but its own row."""
    spelt = (re.escape(name.replace('"', '""')) for name in sorted(names))
    return bool(re.search(rf"(?<!\w)({'|'.join([_BEYOND_THE_ROW, *spelt])})(?!\w)", sql, re.I))
