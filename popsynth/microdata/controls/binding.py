"""Ties each control's figures to the sample records that they count.

A control sorts records into a few kinds, and each kind belongs to some of its categories. So
nothing grows with the product of the category counts, and every check can run on the kinds.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from popsynth.context import Context
from popsynth.errors import InputError
from popsynth.microdata.controls.options import Control
from popsynth.microdata.figures import Figures
from popsynth.microdata.figures.rows import PublishedRows
from popsynth.microdata.labels import Labels
from popsynth.microdata.labels.categories import Categories
from popsynth.microdata.sample.listing import SampleList
from popsynth.microdata.zones import Zones
from popsynth.scheduler.arrays import Flags, Floats, Ints
from popsynth.tables.sql import select_list
from popsynth.tables.table import Table

MOST_CELLS = 200_000_000
_SUBTOTAL = -2
_BITS = 64
_MOST_MEDIANS = 3
"""A few huge values must not make a miss of many ordinary records look like less than one."""


@dataclass(frozen=True)
class BoundControl:
    name: str
    options: Control
    level: int
    counts: str
    """households, persons or group_quarters."""
    of_members: bool
    labels: list[tuple[str, ...]]
    """Each category's column, or its label in each label column."""
    figures: Figures
    kind_sql: str
    """SQL for the hash of a row's kind, or NULL for a row that the control does not cover."""
    value_sql: str | None
    unit: float
    kinds: NDArray[np.uint64]
    """The hashes, sorted."""
    rows_of_kind: Ints
    membership: sparse.csr_array
    """Kinds x categories."""
    size_range: Floats
    """For a control on households: the fewest and the most persons of each category's records."""
    layers: int
    """How many categories a labelled row is in: a cell, and one for each kind of subtotal."""
    blank_rows_of_kind: Ints
    """Those that lack a value which the control asks about."""
    area_of_kind: Ints
    could_be: sparse.csr_array | None
    """In survey weighting, kinds x categories: those that a blank leaves open."""
    shares: sparse.csr_array | None = None
    """What the kinds count in those, if they count there."""

    @property
    def categories(self) -> list[str]:
        return [", ".join(labels) for labels in self.labels]

    @property
    def counted(self) -> sparse.csr_array:
        """Kinds x categories: what one row adds."""
        return self.membership if self.shares is None else self.membership + self.shares

    @property
    def unmatched(self) -> Flags:
        """The categories that no sample record is in."""
        return self.membership.sum(axis=0) == 0

    @property
    def counting(self) -> Hashable:
        """Equal for controls that count the very same records in the same categories."""
        kind, category = self.membership.nonzero()
        cells = self.membership.shape, kind.tobytes(), category.tobytes()
        return self.of_members, self.kind_sql, self.value_sql, cells

    def incidence(self, sample: SampleList, records: slice) -> sparse.csr_array:
        """A run of records x categories."""
        table, starts = sample.records, np.arange(records.start, records.stop + 1)
        if self.of_members and sample.members:
            table, starts = sample.members, sample._first_member[starts]
        rows = slice(starts[0], starts[-1])
        kind = table.remember(("kinds", self.kind_sql), lambda: self._kind_of_rows(table))[rows]
        amount = np.ones(len(kind))
        if sql := self.value_sql:
            amounts = table.remember(("amounts", sql), lambda: table.read({"amount": sql}))
            amount = amounts["amount"].to_numpy(float)[rows]
        covered = kind < len(self.kinds)
        before = np.append(0, np.cumsum(covered))[starts - starts[0]]
        shape = len(starts) - 1, len(self.kinds)
        return sparse.csr_array((amount[covered], kind[covered], before), shape) @ self.counted

    def _kind_of_rows(self, table: Table) -> NDArray[np.unsignedinteger]:
        """Each row's place among the kinds, or past them if it has none."""
        places = [np.zeros(0, np.min_scalar_type(len(self.kinds)))]
        for batch in table.batches({"kind": self.kind_sql}):
            place = np.searchsorted(self.kinds, batch["kind"].to_numpy(np.uint64, na_value=0))
            place[batch["kind"].isna().to_numpy()] = len(self.kinds)
            places.append(place.astype(places[0].dtype))
        return np.concatenate(places)


def read_control(control: Control, zones: Zones, context: Context) -> PublishedRows:
    columns, labels = list(control.columns or [control.column]), list(control.by or [])
    level, signed = zones.level(control.level), bool(control.sum)
    return PublishedRows.read(control, columns, labels, zones, level, context, signed=signed)


def bind_control(
    name: str,
    options: Control,
    rows: PublishedRows,
    sample: SampleList,
    inhabited: Flags,
    context: Context,
    weighting: bool = False,
) -> BoundControl:
    """In `weighting`, a kind also tells which answers are blank, and then its sample area."""
    zones, level = rows.zones, rows.level
    counts = options.count or sample.universes[0]
    table, covered = _counted_rows(options, counts, sample)
    labels, label_of_row = _distinct(rows.labels)
    listed = [Labels(each) for _, each in _without_subtotals(options, labels).items()]
    traits, value = bind_expressions(options, table, context, [each.names for each in listed])
    blanks = [
        f"({table.value(each)} IS NULL)" if isinstance(each, str) else each.blank(table)
        for each in _traits(options)
    ]
    is_blank = " OR ".join(blanks)
    named = {f"trait{index}": trait for index, trait in enumerate(traits)}
    weighting = weighting and not options.sum and table.count(f"{covered} AND ({is_blank})") > 0
    if weighting:
        named |= {f"blank{index}": blank for index, blank in enumerate(blanks)}
        named["area"] = f"CASE WHEN {is_blank} THEN __area ELSE 0 END"
    are_flags = bool(options.columns) and not weighting
    kind_sql = f"CASE WHEN {covered} THEN {_hash(list(named.values()), are_flags)} END"
    persons = "__size" if table is sample.records else "1"
    rows_read = {"kind": kind_sql, **named, "persons": persons, "lacking": is_blank}
    query = (
        f"SELECT kind, count(*) AS size, {', '.join(named)}, min(persons) AS fewest,"
        " max(persons) AS most, count(*) FILTER (lacking) AS lacking"
        f" FROM (SELECT {select_list(rows_read)} FROM {table.sql} WHERE {covered})"
        " GROUP BY ALL ORDER BY kind"
    )
    kinds = table.remember(query, lambda: context.query(query))
    sampled = kinds.filter(like="trait")
    blank = kinds.filter(like="blank").to_numpy(bool) if weighting else None
    if options.columns:
        categories: list[tuple[str, ...]] = [(column,) for column in options.columns]
        category = np.arange(len(traits))[None]
        membership = sparse.csr_array(sampled.to_numpy(float))
        could_be = None if blank is None else sparse.csr_array(blank, dtype=float)
        summed = np.zeros((len(categories), 1), dtype=bool)
    else:
        categories, summed, category, membership, could_be = _cross(
            options, labels, listed, sampled, blank
        )
        category = category[label_of_row]
    if (cells := zones.count(level) * len(categories)) > MOST_CELLS:
        raise InputError(f"The control has {cells:,} cells; the limit is {MOST_CELLS:,}.", options)
    figures = rows.figures(category, len(categories), zones.sum_to(level, inhabited) > 0)
    _free_unlisted_subtotals(figures, summed, rows.zone, category[:, 0])
    return BoundControl(
        name,
        options,
        level,
        counts,
        table is sample.members,
        categories,
        figures,
        kind_sql,
        value and f"coalesce({value}, 0)",
        _unit(table, value, covered, options, context) if value else 1.0,
        kinds["kind"].to_numpy(np.uint64),
        kinds["size"].to_numpy(),
        membership,
        _size_range(membership, kinds),
        len(np.unique(summed, axis=0)),
        kinds["lacking"].to_numpy(),
        kinds["area"].to_numpy() if weighting else np.zeros(len(kinds), np.int64),
        could_be,
    )


def bind_expressions(
    options: Control, table: Table, context: Context, labels: Sequence[Iterable[str]] = ()
) -> tuple[list[str], str | None]:
    """SQL for the traits that sort a row into categories, and for the value that it adds."""
    traits, value = [], None
    for index, trait in enumerate(_traits(options)):
        with context.checking():
            if isinstance(trait, str):
                traits.append(table.condition(trait))
            else:
                traits.append(trait.sql(table, labels[index] if labels else ()))
    with context.checking():
        value = table.quantity(options.sum) if options.sum else None
    context.stop_if_faulty()
    return traits, value


def _hash(values: list[str], are_flags: bool) -> str:
    """SQL for a number that tells combinations apart. Bits are much quicker than text."""
    if are_flags and len(values) < _BITS:
        return " + ".join(f"({sql})::UBIGINT * {1 << at}::UBIGINT" for at, sql in enumerate(values))
    texts = (f"coalesce(({each})::VARCHAR, chr(30))" for each in values)
    return f"hash(concat_ws(chr(31), {', '.join(texts)}))"


def _traits(options: Control) -> list[str | Categories]:
    return [*(options.columns or {}).values(), *(options.by or {}).values()]


def _size_range(membership: sparse.csr_array, kinds: pd.DataFrame) -> Floats:
    kind, category = membership.nonzero()
    fewest, most = np.full(membership.shape[1], np.inf), np.zeros(membership.shape[1])
    np.minimum.at(fewest, category, kinds["fewest"].to_numpy()[kind])
    np.maximum.at(most, category, kinds["most"].to_numpy()[kind])
    return np.array([np.minimum(fewest, most), most])


def _counted_rows(options: Control, counts: str, sample: SampleList) -> tuple[Table, str]:
    table = sample.records if counts in sample.universes else sample.members
    universe = counts if table is sample.records else options.living_in
    if table is None or (table is sample.members and counts != "persons"):
        raise InputError(f"The sample has no {counts} to count.", options.count)
    if universe and universe not in sample.universes:
        raise InputError(f"The sample has no {universe}.", options.living_in)
    covered = f"__universe = {sample.universes.index(universe)}" if universe else "true"
    return table, f"{covered} AND {table.condition(options.where)}" if options.where else covered


def _unit(table: Table, value: str, covered: str, options: Control, context: Context) -> float:
    """A typical record's value, so that a priority means the same for a sum as for a count."""
    rows = f"{covered} AND {value} IS NULL"
    context.warn(
        table.fault(rows, f"'{options.sum}' is blank", None, "It adds nothing to the sum.")
    )
    table.reject(f"{covered} AND NOT isfinite({value})", f"'{options.sum}' is not finite")
    amounts = table.read({"amount": f"abs({value})"}, f"{covered} AND {value} <> 0")["amount"]
    typical = float(min(amounts.mean(), _MOST_MEDIANS * amounts.median()))
    return typical if (amounts % 1).any() or typical > 10 else 1.0


def _distinct(labels: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """The few combinations of labels that a table's many rows have, and which each row has."""
    which = np.zeros(len(labels), np.int64)
    for _, column in labels.items():
        codes, values = pd.factorize(column, use_na_sentinel=False)
        which, _ = pd.factorize(which * len(values) + codes)
    return labels[~pd.Series(which).duplicated().to_numpy()], which


def _without_subtotals(options: Control, labels: pd.DataFrame) -> pd.DataFrame:
    subtotal = Labels([options.subtotal or ""])
    return pd.DataFrame(
        {name: each.mask(subtotal.codes(each) == 0) for name, each in labels.items()}
    )


def _cross(
    options: Control,
    rows: pd.DataFrame,
    listed: list[Labels],
    kinds: pd.DataFrame,
    blank: Flags | None,
) -> tuple[list[tuple[str, ...]], Flags, Ints, sparse.csr_array, sparse.csr_array | None]:
    """A long table's categories, and the label columns that each adds up over.

    Then the category of each of the `rows` of labels, each kind's, and those that a kind's
    blanks leave open.
    """
    names, row_codes, kind_codes = [], [], []
    for index, categories in enumerate((options.by or {}).values()):
        labels = listed[index]
        meanings = pd.Series(map(categories.declared_label, labels.names), dtype=str)
        if meanings.duplicated().any():
            twins = " and ".join(labels.names[meanings.duplicated(keep=False)][:2])
            raise InputError(f"The labels {twins} are one band.", categories, "Add a break.")
        names.append([*labels.names, options.subtotal or "", ""])
        codes = labels.codes(rows.iloc[:, index])
        row_codes.append(np.where(codes < 0, _SUBTOTAL, codes))
        meant = Labels(meanings)
        code_of = np.append(np.argsort(meant.codes(meanings)), -1)
        kind_codes.append(code_of[meant.codes(kinds.iloc[:, index])])
    in_rows = np.column_stack(row_codes)
    of_kinds = np.array(kind_codes, dtype=np.int64).T
    summed_over = np.unique(in_rows == _SUBTOTAL, axis=0)
    pairs = list(product(range(len(of_kinds)), summed_over))
    in_sample = np.array(
        [np.where(over, _SUBTOTAL, of_kinds[kind]) for kind, over in pairs], np.int64
    )
    in_sample = in_sample.reshape(-1, len(names))
    labelled = (in_sample != -1).all(axis=1)
    # Tables often leave their zeros out, so a cell of the sample that no row lists is a zero.
    cells, position = np.unique(
        np.vstack([in_rows, in_sample[labelled]]), axis=0, return_inverse=True
    )
    kind = np.array([kind for kind, _ in pairs], np.int64)[labelled]
    membership = sparse.csr_array(
        (np.ones(len(kind)), (kind, position[len(in_rows) :])), (len(of_kinds), len(cells))
    )
    titles = [tuple(names[axis][code] for axis, code in enumerate(cell)) for cell in cells]
    could_be = None if blank is None else _left_open(cells, of_kinds, blank & (of_kinds == -1))
    return titles, cells == _SUBTOTAL, position[: len(in_rows), None], membership, could_be


def _free_unlisted_subtotals(figures: Figures, summed: Flags, zone: Ints, category: Ints) -> None:
    """A zone that has rows, but none of some kind of subtotal, does not say that those are zero."""
    for over in np.unique(summed[summed.any(axis=1)], axis=0):
        alike = (summed == over).all(axis=1)
        figures.target[np.ix_(np.setdiff1d(zone, zone[alike[category]]), alike)] = np.nan


def _left_open(cells: Ints, kinds: Ints, blank: Flags) -> sparse.csr_array:
    """Kinds x cells: those that agree with a kind's answers, and tell apart what it left blank."""
    could_be = sparse.lil_array((len(kinds), len(cells)))
    summed = cells == _SUBTOTAL
    for kind in np.flatnonzero(blank.any(axis=1)):
        agrees = ((cells == kinds[kind]) | summed | blank[kind]).all(axis=1)
        could_be[kind, np.flatnonzero(agrees & (blank[kind] & ~summed).any(axis=1))] = 1
    return could_be.tocsr()
