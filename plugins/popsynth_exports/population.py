"""The mapped households and persons, sorted by id, and read back a run of households at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

from popsynth.api import Context, Table, quote

HOUSEHOLDS_PER_PART = 100_000


@dataclass(frozen=True)
class Population:
    households: Table
    persons: Table | None
    """Both have the hidden column `__home`: the household's place in the order of ids, from 0."""
    context: Context

    @classmethod
    def store(cls, households: Table, persons: Table | None, context: Context) -> Self:
        """Evaluate the lazy tables once. Past the memory limit, they spill to disk."""
        order = _by_id(households, "household_id")
        households = context.store(
            f"SELECT {_listed(households)}, row_number() OVER (ORDER BY {order}) - 1 AS __home"
            f" FROM {households.sql} ORDER BY __home"
        )
        if persons:
            alike = households.columns["household_id"] == persons.columns["household_id"]
            key = "household_id" if alike else households.text("household_id")
            own = "household_id" if alike else persons.text("household_id")
            persons = context.store(
                f"SELECT {_listed(persons)}, __home FROM {persons.sql}"
                f" LEFT JOIN (SELECT {key} AS __id, __home FROM {households.sql}) ON __id = {own}"
            )
        return cls(households, persons, context)

    @property
    def member_order(self) -> str:
        """SQL that orders the persons of a household."""
        return _by_id(self.persons, "person_id") if self.persons else "NULL"

    @property
    def is_empty(self) -> str:
        """SQL for the households that have no person."""
        assert self.persons
        same = f"p.__home = {self.households.sql}.__home"
        return f"NOT EXISTS (FROM {self.persons.sql} AS p WHERE {same})"

    def by_household(self, columns: Mapping[str, str], counted: Mapping[str, str]) -> Table:
        """A row for each household. `columns` can use `counted`: aggregates over its persons."""

        def source(part: str) -> str:
            homes = f"(FROM {self.households.sql} WHERE {part})"
            if not (self.persons and counted):
                return homes
            members = f"SELECT __home, {_named(counted)} FROM {self.persons.sql} WHERE {part}"
            return f"{homes} LEFT JOIN ({members} GROUP BY __home) USING (__home)"

        return self._in_parts(columns, source, "__home")

    def by_person(self, columns: Mapping[str, str], shared: Mapping[str, str]) -> Table:
        """A row for each person. `columns` can use `shared`: SQL over the person's household."""

        def source(part: str) -> str:
            assert self.persons
            members = f"(FROM {self.persons.sql} WHERE {part})"
            if not shared:
                return members
            homes = f"SELECT __home, {_named(shared)} FROM {self.households.sql} WHERE {part}"
            return f"{members} JOIN ({homes}) USING (__home)"

        return self._in_parts(columns, source, f"__home, {self.member_order}")

    def _in_parts(
        self, columns: Mapping[str, str], source: Callable[[str], str], order: str
    ) -> Table:
        firsts = range(0, self.households.count(), HOUSEHOLDS_PER_PART)
        runs = (f"__home >= {first} AND __home < {first + HOUSEHOLDS_PER_PART}" for first in firsts)
        whole, *parts = (f"SELECT {_named(columns)} FROM {source(run)}" for run in ("true", *runs))
        return self.context.view(whole, [f"{part} ORDER BY {order}" for part in parts])


def as_they_are(table: Table) -> dict[str, str]:
    return {name: quote(name) for name in table.columns}


def _listed(table: Table) -> str:
    return ", ".join(map(quote, table.columns))


def _named(columns: Mapping[str, str]) -> str:
    return ", ".join(f"{sql} AS {quote(name)}" for name, sql in columns.items())


def _by_id(table: Table, column: str) -> str:
    return f"length({column}), {column}" if table.columns[column] == "VARCHAR" else column
