"""What the controls of a generated scenario can count, in SQL and in pandas."""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import and_

import pandas as pd

EVERYONE = "true"


@dataclass(frozen=True)
class Category:
    label: str
    sql: str
    pandas: str
    """The same condition, for `DataFrame.eval`."""

    def holds(self, rows):
        return rows.eval(self.pandas) if self.pandas else pd.Series(True, rows.index)


@dataclass(frozen=True)
class Trait:
    by: str | dict
    categories: list[Category]


@dataclass
class Control:
    keys: dict
    level: str
    counts: str
    cells: dict[str, tuple[Category, ...]]
    where: Category
    figures: pd.DataFrame = None
    """Zones x cells: what the population should have. NaN is free."""
    leeway: pd.DataFrame = None

    def covered(self, agents):
        rows = agents[self.counts]
        if "living_in" in self.keys:
            rows = rows[rows.universe == self.keys["living_in"]]
        return rows[self.where.holds(rows)]

    def count(self, agents, zones):
        """Zones x cells, from tables of agents that have `times` and each level's `key_`."""
        rows, key = self.covered(agents), f"key_{self.level}"
        amount = rows.times * (rows[self.keys["sum"]].fillna(0) if "sum" in self.keys else 1)
        parts = {title: amount * in_cell(rows, cell) for title, cell in self.cells.items()}
        sums = pd.DataFrame(parts, dtype=float).groupby(rows[key]).sum()
        return sums.reindex(zones[key].unique(), fill_value=0.0)


def in_cell(rows, cell):
    return reduce(and_, (each.holds(rows) for each in cell))


def by_value(column, values, spelt=str):
    return Trait(
        column, [Category(spelt(v), f"{column} = {v}", f"{column} == {v}") for v in values]
    )


def by_band(rng, column, breaks, start):
    """`start` is a lower limit for the first band, which some records are below."""
    styles = [
        ("<{high}", "{low}-{last}", "{low}+"),
        ("Under {high:,}", "{low:,} to {last:,}", "{low:,} and over"),
        ("Less than {high:,}", "{low:,} - {last:,}", "{low:,} or more"),
        ("{last} and under", "{low}-{last}", "Over {before}"),
        ("{low}-{last}", "{low}-{last}", "{low}+"),
        ("low", "from {low}", "high"),
    ]
    first, middle, last = rng.choice(styles)
    edges = [start if "{low}" in first else -(10**9), *breaks, 10**9]
    forms = [first, *[middle] * (len(breaks) - 1), last]
    categories = [
        Category(
            form.format(low=low, high=high, last=high - 1, before=low - 1),
            f"{column} >= {low} AND {column} < {high}",
            f"{low} <= {column} < {high}",
        )
        for form, (low, high) in zip(forms, pairwise(edges), strict=True)
    ]
    named = {"labels": [each.label for each in categories]} if first == "low" else {}
    return Trait({"column": column, "breaks": breaks} | named, categories)


def by_condition(*categories):
    return Trait({"conditions": {each.label: each.sql for each in categories}}, list(categories))


def home_traits(rng):
    capped = [Category(str(n), f"least(cars, 2) = {n}", f"cars == {n}") for n in (0, 1)]
    return [
        by_value("tenure", [1, 2]),
        by_value("building", [1, 2, 11], rng.choice([str, "{:02}".format])),
        by_band(rng, "income", rng.choice([[20000], [20000, 50000]]), 0),
        Trait("least(cars, 2)", [*capped, Category("2", "least(cars, 2) = 2", "cars >= 2")]),
        by_condition(
            Category("few", "size <= 2", "size <= 2"), Category("many", "size > 2", "size > 2")
        ),
    ]


def person_traits(rng):
    return [
        by_value("sex", [1, 2]),
        by_band(rng, "age", rng.choice([[18], [18, 65], [25, 35, 65]]), 16),
        by_condition(
            Category("paid", "wage > 0", "wage > 0"),
            Category("unpaid", "NOT wage > 0", "wage <= 0"),
        ),
    ]


HOME_FILTERS = [
    Category("", "cars <> 1", "cars < 1 or cars > 1"),
    Category("", "size = 1 OR tenure = 2", "size == 1 or tenure == 2"),
]
PERSON_FILTERS = [
    Category("", "age >= 16", "age >= 16"),
    Category("", "sex = 1 OR age < 18", "sex == 1 or age < 18"),
]
ALL = Category("Total", EVERYONE, "")
