"""Ties each control's figures to the sample records that they count.

A control sorts records into a few record classes, and each class belongs to some of its categories.
So nothing grows with the product of the category counts, and every check can run on the classes.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, product

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from popsynth.context import Context
from popsynth.errors import InputError
from popsynth.microdata.controls.options import Control
from popsynth.microdata.controls.recoding import recode
from popsynth.microdata.figures import Figures
from popsynth.microdata.figures.rows import PublishedRows
from popsynth.microdata.labels import Labels
from popsynth.microdata.labels.categories import Categories
from popsynth.microdata.labels.mapping import LabelColumn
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
    """A control's figures, with the classes of sample records that each category counts."""

    name: str
    options: Control
    level: int
    counts: str
    """households, persons or group_quarters."""
    of_members: bool
    labels: list[tuple[str, ...]]
    """Each category's column, or its label in each label column."""
    figures: Figures
    class_sql: str
    """SQL for the hash of a row's class, or NULL for a row that the control does not cover."""
    value_sql: str | None
    unit: float
    classes: NDArray[np.uint64]
    """The hashes, sorted."""
    rows_of_class: Ints
    membership: sparse.csr_array
    """Classes x categories."""
    size_range: Floats
    """For a control on households: the fewest and the most persons of each category's records."""
    layers: int
    """How many categories a labelled row is in: a cell, and one for each kind of subtotal."""
    blank_rows_of_class: Ints
    """Those that lack a value which the control asks about."""
    area_of_class: Ints
    could_be: sparse.csr_array | None
    """In survey weighting, classes x categories: those that a blank leaves open."""
    shares: sparse.csr_array | None = None
    """What the classes count in those, if they count there."""
    subtotals: tuple[str, ...] = ()
    """The labels of its table that add up others, and were left out."""

    @property
    def categories(self) -> list[str]:
        """Each category's name: its labels, joined."""
        return [", ".join(labels) for labels in self.labels]

    @property
    def counted(self) -> sparse.csr_array:
        """Classes x categories: what one row adds."""
        return self.membership if self.shares is None else self.membership + self.shares

    @property
    def unmatched(self) -> Flags:
        """The categories that no sample record is in."""
        return self.membership.sum(axis=0) == 0

    @property
    def counting(self) -> Hashable:
        """A key that is equal for controls that count the same records in the same categories."""
        record_class, category = self.membership.nonzero()
        cells = self.membership.shape, record_class.tobytes(), category.tobytes()
        return self.of_members, self.class_sql, self.value_sql, cells

    def incidence(
        self, sample: SampleList, records: slice, by_row: bool = False
    ) -> sparse.csr_array:
        """A run of records x categories: what one copy of each adds, or `by_row` each member."""
        table, starts = sample.records, np.arange(records.start, records.stop + 1)
        if self.of_members and sample.members:
            table, starts = sample.members, sample._first_member[starts]
        rows = slice(starts[0], starts[-1])
        starts = np.arange(rows.start, rows.stop + 1) if by_row else starts
        of_rows = table.remember(("classes", self.class_sql), lambda: self._class_of_rows(table))
        record_class = of_rows[rows]
        amount = np.ones(len(record_class))
        if sql := self.value_sql:
            amounts = table.remember(("amounts", sql), lambda: table.read({"amount": sql}))
            amount = amounts["amount"].to_numpy(float)[rows]
        covered = record_class < len(self.classes)
        before = np.append(0, np.cumsum(covered))[starts - starts[0]]
        shape = len(starts) - 1, len(self.classes)
        return (
            sparse.csr_array((amount[covered], record_class[covered], before), shape) @ self.counted
        )

    def _class_of_rows(self, table: Table) -> NDArray[np.unsignedinteger]:
        """Each row's place among the classes, or past them if it has none."""
        places = [np.zeros(0, np.min_scalar_type(len(self.classes)))]
        for batch in table.batches({"record_class": self.class_sql}):
            hashes = batch["record_class"]
            place = np.searchsorted(self.classes, hashes.to_numpy(np.uint64, na_value=0))
            place[hashes.isna().to_numpy()] = len(self.classes)
            places.append(place.astype(places[0].dtype))
        return np.concatenate(places)


def read_control(control: Control, zones: Zones, context: Context) -> PublishedRows:
    """Read and check the rows of a control's table."""
    columns, labels = list(control.columns or [control.column]), list(control.by or [])
    level, signed = zones.level(control.level), bool(control.sum)
    return PublishedRows.read(control, columns, labels, zones, level, context, signed=signed)


def bind_control(
    name: str,
    options: Control,
    rows: PublishedRows,
    sample: SampleList,
    totals: Floats,
    context: Context,
    weighting: bool = False,
) -> BoundControl:
    """Sort the sample into record classes, and tie those to the categories of the `rows`.

    `totals` are finest zones x universes. In survey `weighting`, a class also tells which answers
    are blank, and then its sample area.
    """
    zones, level = rows.zones, rows.level
    counts = options.count or sample.universes[0]
    table, covered = _counted_rows(options, counts, sample)
    subtotals: list[str] = []
    if options.by:
        total = (
            float(totals[:, sample.universes.index(counts)].sum()) if table is sample.records else 0
        )
        recoded = recode(rows, options.by, options.subtotal, total, partial(_values, table))
        rows, subtotals = recoded.rows, recoded.subtotals
        options = options.model_copy(update={"by": recoded.by})
    labels, label_of_row = rows._distinct
    listed = [Labels(each) for _, each in _without_subtotals(options, labels).items()]
    variables, value = bind_expressions(options, table, context, [each.names for each in listed])
    blanks = [
        f"({table.value(each)} IS NULL)" if isinstance(each, str) else each.blank(table)
        for each in _variables(options)
    ]
    is_blank = " OR ".join(blanks)
    named = {f"variable{index}": variable for index, variable in enumerate(variables)}
    weighting = weighting and not options.sum and table.count(f"{covered} AND ({is_blank})") > 0
    if weighting:
        named |= {f"blank{index}": blank for index, blank in enumerate(blanks)}
        named["area"] = f"CASE WHEN {is_blank} THEN __area ELSE 0 END"
    are_flags = bool(options.columns) and not weighting
    class_sql = f"CASE WHEN {covered} THEN {_hash(list(named.values()), are_flags)} END"
    persons = "__size" if table is sample.records else "1"
    rows_read = {"record_class": class_sql, **named, "persons": persons, "lacking": is_blank}
    query = (
        f"SELECT record_class, count(*) AS size, {', '.join(named)}, min(persons) AS fewest,"
        " max(persons) AS most, count(*) FILTER (lacking) AS lacking"
        f" FROM (SELECT {select_list(rows_read)} FROM {table.sql} WHERE {covered})"
        " GROUP BY ALL ORDER BY record_class"
    )
    classes = table.remember(query, lambda: context.query(query))
    sampled = classes.filter(like="variable")
    blank = classes.filter(like="blank").to_numpy(bool) if weighting else None
    if options.columns:
        categories: list[tuple[str, ...]] = [(column,) for column in options.columns]
        category = np.arange(len(variables))[None]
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
    figures = rows.figures(category, len(categories), zones.sum_to(level, totals.sum(axis=1)) > 0)
    _free_unlisted_subtotals(figures, summed, rows.zone, category[:, 0])
    return BoundControl(
        name,
        options,
        level,
        counts,
        table is sample.members,
        categories,
        figures,
        class_sql,
        value and f"coalesce({value}, 0)",
        _unit(table, value, covered, options, context) if value else 1.0,
        classes["record_class"].to_numpy(np.uint64),
        classes["size"].to_numpy(),
        membership,
        _size_range(membership, classes),
        len(np.unique(summed, axis=0)),
        classes["lacking"].to_numpy(),
        classes["area"].to_numpy() if weighting else np.zeros(len(classes), np.int64),
        could_be,
        subtotals=tuple(subtotals),
    )


def _values(table: Table, column: LabelColumn) -> list[str]:
    """The distinct labels that a column gives to the sample's rows."""
    query = f"SELECT DISTINCT {column.sql(table)} AS label FROM {table.sql} ORDER BY 1"
    found = table.remember(query, lambda: table.database.rows(query))
    return [label for (label,) in found if label is not None]


def bind_expressions(
    options: Control, table: Table, context: Context, labels: Sequence[Iterable[str]] = ()
) -> tuple[list[str], str | None]:
    """SQL for the variables that sort a row into categories, and for the value that it adds."""
    variables, value = [], None
    for index, variable in enumerate(_variables(options)):
        with context.checking():
            if isinstance(variable, str):
                variables.append(table.condition(variable))
            else:
                variables.append(variable.sql(table, labels[index] if labels else ()))
    with context.checking():
        value = table.quantity(options.sum) if options.sum else None
    context.stop_if_faulty()
    return variables, value


def _hash(values: list[str], are_flags: bool) -> str:
    """SQL for a number that tells combinations apart. Bits are much quicker than text."""
    if are_flags and len(values) < _BITS:
        return " + ".join(f"({sql})::UBIGINT * {1 << at}::UBIGINT" for at, sql in enumerate(values))
    texts = (f"coalesce(({each})::VARCHAR, chr(30))" for each in values)
    return f"hash(concat_ws(chr(31), {', '.join(texts)}))"


def _variables(options: Control) -> list[str | Categories]:
    return [*(options.columns or {}).values(), *(options.by or {}).values()]


def _size_range(membership: sparse.csr_array, classes: pd.DataFrame) -> Floats:
    record_class, category = membership.nonzero()
    fewest, most = np.full(membership.shape[1], np.inf), np.zeros(membership.shape[1])
    np.minimum.at(fewest, category, classes["fewest"].to_numpy()[record_class])
    np.maximum.at(most, category, classes["most"].to_numpy()[record_class])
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


def _without_subtotals(options: Control, labels: pd.DataFrame) -> pd.DataFrame:
    subtotal = Labels([options.subtotal or ""])
    return pd.DataFrame(
        {name: each.mask(subtotal.codes(each) == 0) for name, each in labels.items()}
    )


def _cross(
    options: Control,
    rows: pd.DataFrame,
    listed: list[Labels],
    classes: pd.DataFrame,
    blank: Flags | None,
) -> tuple[list[tuple[str, ...]], Flags, Ints, sparse.csr_array, sparse.csr_array | None]:
    """A long table's categories, and the label columns that each adds up over.

    Then the category of each of the `rows` of labels, each class's, and those that a class's
    blanks leave open.
    """
    names, row_codes, class_codes = [], [], []
    for index, categories in enumerate((options.by or {}).values()):
        labels = listed[index]
        meanings = [categories.sample_labels(label) for label in labels.names]
        names.append([*labels.names, options.subtotal or "", ""])
        codes = labels.codes(rows.iloc[:, index])
        row_codes.append(np.where(codes < 0, _SUBTOTAL, codes))
        meant = Labels(every := pd.Series(list(chain(*meanings)), dtype=str))
        code_of = np.full(len(meant) + 1, -1)
        code_of[meant.codes(every)] = np.repeat(np.arange(len(labels)), list(map(len, meanings)))
        class_codes.append(code_of[meant.codes(classes.iloc[:, index])])
    in_rows = np.column_stack(row_codes)
    of_classes = np.array(class_codes, dtype=np.int64).T
    summed_over = np.unique(in_rows == _SUBTOTAL, axis=0)
    pairs = list(product(range(len(of_classes)), summed_over))
    in_sample = np.array(
        [np.where(over, _SUBTOTAL, of_classes[record_class]) for record_class, over in pairs],
        np.int64,
    )
    in_sample = in_sample.reshape(-1, len(names))
    labelled = (in_sample != -1).all(axis=1)
    # Tables often leave their zeros out, so a cell of the sample that no row lists is a zero.
    cells, position = np.unique(
        np.vstack([in_rows, in_sample[labelled]]), axis=0, return_inverse=True
    )
    record_class = np.array([record_class for record_class, _ in pairs], np.int64)[labelled]
    membership = sparse.csr_array(
        (np.ones(len(record_class)), (record_class, position[len(in_rows) :])),
        (len(of_classes), len(cells)),
    )
    titles = [tuple(names[axis][code] for axis, code in enumerate(cell)) for cell in cells]
    could_be = None if blank is None else _left_open(cells, of_classes, blank & (of_classes == -1))
    return titles, cells == _SUBTOTAL, position[: len(in_rows), None], membership, could_be


def _free_unlisted_subtotals(figures: Figures, summed: Flags, zone: Ints, category: Ints) -> None:
    """Leave a kind of subtotal free, and not zero, in a zone that has rows but none of it."""
    for over in np.unique(summed[summed.any(axis=1)], axis=0):
        alike = (summed == over).all(axis=1)
        figures.target[np.ix_(np.setdiff1d(zone, zone[alike[category]]), alike)] = np.nan


def _left_open(cells: Ints, classes: Ints, blank: Flags) -> sparse.csr_array:
    """Classes x cells: those that agree with a class's answers, and tell its blanks apart."""
    could_be = sparse.lil_array((len(classes), len(cells)))
    summed = cells == _SUBTOTAL
    for record_class in np.flatnonzero(blank.any(axis=1)):
        agrees = ((cells == classes[record_class]) | summed | blank[record_class]).all(axis=1)
        could_be[
            record_class, np.flatnonzero(agrees & (blank[record_class] & ~summed).any(axis=1))
        ] = 1
    return could_be.tocsr()
