"""The sample's columns cut into categories, whose fitted totals a balanced draw keeps."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from popsynth.api import Floats, Ints, Records, SampleList, Table, quote
from popsynth_ipf.synthesize.options import SynthesizeOptions

_MOST_COLUMNS = 256
_MOST_TRAITS = 1024
_MOST_CODES = 12
"""A column with more values than this is cut into bands of equal size."""
_BANDS = 5


@dataclass(frozen=True)
class Columns:
    """An area's sample as numbers, with infinity for a blank."""

    of_records: Floats
    of_members: Floats
    home: Ints
    """Each member's record."""

    @classmethod
    def read(cls, step: SynthesizeOptions, sample: SampleList, records: slice) -> Self:
        def numbers(table: Table, options: Iterable[Records], copied: list[str]) -> Floats:
            offered = copied if step.balance == "copied" else table.columns
            columns = {
                name: _number(table, name) for name in _chosen(table, options, offered, copied)
            }
            where = f"__record >= {records.start} AND __record < {records.stop}"
            return table.read({"__record": "__record"} | columns, where).to_numpy(float)

        own = numbers(sample.records, step.sample.universes().values(), sample.record_columns)
        members = np.zeros((0, 1))
        if sample.members and step.sample.persons:
            members = numbers(sample.members, [step.sample.persons], sample.member_columns)
        return cls(own[:, 1:], members[:, 1:], members[:, 0].astype(np.int64) - records.start)

    def traits(self) -> Floats:
        """Records x categories: 1 for a record's own, and the number of its members in theirs."""
        records = len(self.of_records)
        blocks, room = [np.zeros((records, 0), np.float32)], _MOST_TRAITS
        for rows, home in ((self.of_records, np.arange(records)), (self.of_members, self.home)):
            for codes in _coded(rows):
                width = codes.max() + 1
                if (room := room - width) >= 0:
                    counts = np.bincount(home * width + codes, minlength=records * width)
                    blocks.append(counts.reshape(records, width).astype(np.float32))
        return np.hstack(blocks)


def _chosen(
    table: Table, options: Iterable[Records], offered: Iterable[str], copied: list[str]
) -> list[str]:
    """Those that are no id or weight, in an order that the file's does not change."""
    keys = {
        table.column(name)
        for each in options
        for name in (*(each.id or ()), *(getattr(each, "household", None) or ()), each.weight)
        if name and table.has(name)
    }
    wanted = sorted(set(offered) - keys, key=lambda name: (name not in copied, name.casefold()))
    return sorted(wanted[:_MOST_COLUMNS], key=str.casefold)


def _number(table: Table, name: str) -> str:
    number = f"{quote(name)}::DOUBLE"
    if not table.is_numeric(name):
        text = f"lower({quote(name)}::VARCHAR)"
        number = f"coalesce(TRY_CAST({text} AS DOUBLE), hash({text}) >> 16)"
    return f"CASE WHEN {quote(name)} IS NULL THEN 'inf'::DOUBLE ELSE {number} END"


def _coded(rows: Floats) -> Iterator[Ints]:
    for column in rows.T:
        values, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
        known = np.isfinite(values)
        if len(values) == 1 or (len(values) == len(codes) and not (values[known] % 1).any()):
            continue  # It tells no two records apart, or it numbers them.
        if len(values) > _MOST_CODES:
            below = (np.cumsum(counts * known) - counts) / max(counts[known].sum(), 1)
            bands = np.where(known, below * _BANDS // 1, _BANDS)
            codes = np.unique(bands, return_inverse=True)[1][codes]
        yield codes
