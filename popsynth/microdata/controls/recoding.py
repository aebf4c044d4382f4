"""Brings a long table's labels to the sample's categories.

Labels that add up others are left out, those that share a category are added up, and one whose
meaning is not known is an error.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from popsynth.errors import InputError, listed, quoted
from popsynth.microdata.figures.rows import PublishedRows
from popsynth.microdata.labels import Labels, label_key
from popsynth.microdata.labels.bands import Band, adjoin, read_band, spanning_label
from popsynth.microdata.labels.cuts import band_of
from popsynth.microdata.labels.mapping import LabelColumn
from popsynth.microdata.subtotals import subtotal_rows
from popsynth.tables.sql import ROW_NUMBER

_MOST_CELLS = 2000
"""Of each label, to test whether it adds up others."""
_LABELS_SHOWN = 12
_NEAR_THE_TOTAL = 0.02


@dataclass(frozen=True)
class Recoded:
    """A long table whose labels are categories of the sample."""

    rows: PublishedRows
    by: dict[str, LabelColumn]
    """Each column's map now has just these labels."""
    subtotals: list[str]
    """The labels that were left out."""


def recode(
    rows: PublishedRows,
    by: dict[str, LabelColumn],
    subtotal: str | None,
    total: float,
    values_of: Callable[[LabelColumn], list[str] | None],
) -> Recoded:
    """Recode each label column in turn. The label `subtotal` stays, since it is fitted.

    A table whose figures come to the region's `total` has no subtotals. `values_of` gives the
    sample's values for a column without breaks or conditions, or None if there is no sample.
    """
    recoded, left_out = {}, []
    for axis, (name, options) in enumerate(by.items()):
        distinct, which = rows._distinct
        every = Labels(distinct.iloc[:, axis])
        labels = [each for each in every.names if label_key(each) != label_key(subtotal or "")]
        used = [label for label in labels if options.mapped(label) != []]
        column = _Column(name, options, used, None if options.declared() else values_of(options))
        meanings = {label: column.meaning(label) for label in used}
        if abs(np.nansum(rows.values) - total) > _NEAR_THE_TOTAL * total:
            found = _subtotals(rows, axis, name, column.may_be_subtotals(meanings), subtotal)
            meanings = {label: each for label, each in meanings.items() if label not in found}
            left_out += found
        codes = every.codes(distinct.iloc[:, axis])[which]
        if options.map or options.declared():
            # A label such as `Does not apply` needs no meaning if it counts nobody.
            empty = np.bincount(codes, np.nan_to_num(rows.values[:, 0]) != 0) == 0
            for label in every.names[empty]:
                if meanings.get(label, []) is None and not read_band(label):
                    del meanings[label]
        groups = column.groups(meanings)
        names = {label: group.name for group in groups for label in group.labels}
        if any(names.get(label) != label for label in labels):
            new = [names.get(each, None if each in labels else each) for each in every.names]
            rows = rows._relabelled(axis, np.array(new, object)[codes])
        meant = {group.name: group.meaning for group in groups}
        recoded[name] = options.model_copy(update={"map": meant})
    return Recoded(rows, recoded, left_out)


@dataclass(frozen=True)
class _Group:
    """The labels that are added up into one category."""

    name: str
    labels: list[str]
    meaning: list[str]


@dataclass(frozen=True)
class _Column:
    name: str
    options: LabelColumn
    labels: list[str]
    values: list[str] | None
    """The sample's, where they are the categories."""

    def meaning(self, label: str) -> list[str] | None:
        """The sample's values, the declared labels or the bands that a label counts, if known."""
        options, mapped = self.options, self.options.mapped(label)
        if options.declared():
            meant = [self._declared(each, bool(mapped)) for each in mapped or [label]]
            return list(filter(None, meant)) if all(meant) else None
        if self.values is None:
            return mapped or [label]
        if mapped:
            return [value for each in mapped for value in self._values_in(each) or [each]]
        return [label] if label in self._sampled else None

    def may_be_subtotals(self, meanings: dict[str, list[str] | None]) -> dict[str, list[str]]:
        """The labels that mean nothing in the sample, and the wider bands with their parts."""
        options = self.options
        doubted = [label for label, meaning in meanings.items() if meaning is None]
        if self.values is None and not options.declared():
            doubted = [
                each for each in meanings if not (each in self._bands or options.mapped(each))
            ]
        is_cut = options.breaks or options.map or self.values is None
        return {label: [] for label in doubted} | (self._wider() if is_cut else {})

    def groups(self, meanings: dict[str, list[str] | None]) -> list[_Group]:
        """The labels in groups that share no record."""
        from scipy.sparse.csgraph import connected_components

        meanings = meanings | {label: [label] for label in self._next_in_line(meanings)}
        self._refuse_unknown([label for label, each in meanings.items() if each is None], meanings)
        labels = list(meanings)
        meant = [meanings[label] or [label] for label in labels]
        keys = [self._category(each) for own in meant for each in own]
        codes, distinct = pd.factorize(pd.Series(keys, dtype=str))
        cells = np.repeat(np.arange(len(labels)), list(map(len, meant))), codes
        shares = sparse.csr_array((np.ones(len(keys)), cells), (len(labels), len(distinct)))
        members: dict[int, list[int]] = {}
        for index, group in enumerate(connected_components(shares @ shares.T, directed=False)[1]):
            members.setdefault(group, []).append(index)
        return [
            self._group([labels[at] for at in own], [each for at in own for each in meant[at]])
            for own in members.values()
        ]

    def _next_in_line(self, meanings: dict[str, list[str] | None]) -> Iterator[str]:
        """The labels, such as `65 y más`, that the breaks and the band before them explain."""
        breaks = [] if self.options.labels else self.options.breaks or []
        bands = {label: band for label in meanings if breaks and (band := read_band(label))}
        after = {band.ends()[1] + 1 for label, band in bands.items() if meanings[label]}
        starts = [band.ends()[0] for band in bands.values()]
        for (label, band), start in zip(bands.items(), starts, strict=True):
            is_settled = start in after and start in breaks and starts.count(start) == 1
            is_whole = start == breaks[-1] or start + 1 in breaks
            if not meanings[label] and band.bare and is_settled and is_whole:
                yield label

    @cached_property
    def _sampled(self) -> set[str]:
        codes = Labels(self.values or []).codes(self.labels)
        return {label for label, code in zip(self.labels, codes, strict=True) if code >= 0}

    def _values_in(self, meaning: str) -> list[str]:
        """The sample's values that lie in a band, unless the band is one of its values."""
        band = read_band(meaning)
        if not band or band.bare or label_key(meaning) in map(label_key, self.values or []):
            return []
        return [value for value, own in self._bands_of_values.items() if band.holds(own)]

    @cached_property
    def _bands_of_values(self) -> dict[str, Band]:
        return {value: band for value in self.values or [] if (band := read_band(value))}

    def _declared(self, label: str, is_mapped: bool) -> str | None:
        options = self.options
        for each in options.declared() or []:
            if label_key(each) == label_key(label):
                return each
        band = read_band(label) if options.breaks and not options.labels else None
        others = [] if is_mapped else (each for each in self.labels if each != label)
        return label if band and not band.unread(others) else None

    @cached_property
    def _bands(self) -> dict[str, Band]:
        """The band of each label that is understood."""
        return {
            label: band
            for label in self.labels
            if (band := read_band(label))
            and not band.unread(each for each in self.labels if each != label)
        }

    @cached_property
    def _mapped_bands(self) -> dict[str, Band]:
        """The band that each label is mapped to, unless the label states a range of its own."""
        bands = {}
        for label in self.labels:
            own, (meant, *more) = self._bands.get(label), self.options.mapped(label) or [""]
            band = None if more or (own and not own.bare) else read_band(meant)
            if band and (self.options.breaks or not band.bare):
                bands[label] = band
        return bands

    def _wider(self) -> dict[str, list[str]]:
        """The narrowest bands within each label's band."""
        bands = self._bands | self._mapped_bands
        held = {
            label: [each for each, own in bands.items() if band.holds(own) and not own.holds(band)]
            for label, band in bands.items()
            if not band.bare
        }
        return {
            label: [each for each in own if not held.get(each)]
            for label, own in held.items()
            if own
        }

    def _category(self, meaning: str) -> str:
        """A key that is equal for the meanings that count the same records."""
        conditions, breaks = self.options.conditions, self.options.breaks
        if conditions:
            return " ".join(conditions[meaning].split())
        if not breaks:
            return label_key(meaning)
        declared, band = self.options.declared() or [], read_band(meaning)
        index = declared.index(meaning) if meaning in declared else band_of(meaning, breaks)
        if index is None and band:
            index, last = (int(np.searchsorted(breaks, end, "right")) for end in band.span())
            if index < last:
                self.options.declared_label_of(meaning)  # which raises
        return str(index)

    def _group(self, labels: list[str], meaning: list[str]) -> _Group:
        meaning = list(dict.fromkeys(meaning))
        if len(labels) == 1:
            return _Group(labels[0], labels, meaning)
        bands = {label: self._bands[label] for label in labels if label in self._bands}
        self._refuse_overlaps(labels)
        if self.options.breaks and len(set(map(self._category, meaning))) < len(meaning):
            meaning = [spanning_label([band for band in map(read_band, meaning) if band])]
        plain = [band for band in bands.values() if not band.words]
        is_band = len(plain) == len(labels) and adjoin(plain)
        return _Group(spanning_label(plain) if is_band else " + ".join(labels), labels, meaning)

    def _refuse_overlaps(self, labels: list[str]) -> None:
        """Raise an error for bands that would be added up, though they count the same records."""
        bands, mapped = self._bands | self._mapped_bands, self._mapped_bands
        ordered = sorted(filter(bands.__contains__, labels), key=lambda label: bands[label].span())
        for lower, upper in pairwise(ordered):
            one, other = bands[lower], bands[upper]
            is_cut = lower in mapped and not self.options.breaks
            last = one.ends()[1] if is_cut else one.span()[1]
            if one != other and one.words == other.words and other.span()[0] <= last:
                cause = f"The bands {quoted(lower)} and {quoted(upper)} of {self.name} overlap."
                hint = "Neither is the sum of other rows. Mend the map, or map one of them to []."
                raise InputError(cause, self.options, hint)

    def _refuse_unknown(self, unknown: list[str], meanings: dict[str, list[str] | None]) -> None:
        """Raise an error that shows the map to write. A code that the sample lacks is a miss."""
        options, declared = self.options, self.options.declared()
        is_foreign = len(unknown) == len(meanings) > 1 and self.values
        if not unknown or not (declared or options.map or is_foreign):
            return
        known = listed(declared or self.values or [], most=_LABELS_SHOWN)
        cause = f"The table's label {quoted(unknown[0])} is none of {known}"
        if others := unknown[1:]:
            cause += f", and nor is {listed(map(quoted, others), most=_LABELS_SHOWN)}"
        entries = ", ".join(f"{quoted(label)}: ?" for label in unknown[:_LABELS_SHOWN])
        hint = f"Say what each means: under {self.name}, set map: {{{entries}}}."
        if options.breaks and not options.labels:
            cause += ". Only English words are read"
            hint += " Or list a label for each band under 'labels'."
        elif options.conditions:
            hint += " Or add its condition."
        raise InputError(f"{cause}.", options, hint)


def _subtotals(
    rows: PublishedRows, axis: int, name: str, candidates: dict[str, list[str]], fitted: str | None
) -> list[str]:
    """Those of the `candidates` whose figures add up those of other labels."""
    if not candidates:
        return []
    column, table = rows.labels.iloc[:, axis], rows.table
    labels = Labels(column)
    typed = table.database.rows(
        f"SELECT {table.text(name)} FROM {table.numbered} GROUP BY 1 ORDER BY min({ROW_NUMBER})"
    )
    order = pd.unique(labels.codes([label for (label,) in typed]))
    order = order[(order >= 0) & (order != labels.codes([fitted or ""])[0])]
    others = rows.labels.drop(columns=column.name).assign(zone=rows.zone)
    cell = others.groupby(list(others), sort=False).ngroup().to_numpy()
    used = cell < _MOST_CELLS
    figures = np.zeros((len(labels), cell[used].max() + 1))
    given = np.full_like(figures, np.nan)
    at = labels.codes(column)[used], cell[used]
    figures[at] = given[at] = rows.values[used, 0]
    names = labels.names[order].tolist()
    wanted = {names.index(label): list(map(names.index, own)) for label, own in candidates.items()}
    found = subtotal_rows(figures[order], given[order], wanted, rows.options.rounded_to or 0)
    return [names[row] for row in sorted(found)]
