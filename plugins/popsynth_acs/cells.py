"""The finest lines of a table that are there, and how they are merged."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from popsynth.api import InputError, quoted
from popsynth_acs.definitions import Definition, Line, variables_in


@dataclass(frozen=True)
class Cell:
    """Records that no other cell of the table counts, and the lines that give their number."""

    line: Line
    less: tuple[Cell, ...] = ()
    """Where only some of the lines under it are there: those, and this cell is the rest."""

    @property
    def condition(self) -> str:
        """SQL for the records in the cell."""
        others = " OR ".join(f"({each.condition})" for each in self.less)
        return self.line.condition + (f" AND NOT coalesce({others}, false)" if others else "")

    @property
    def label(self) -> str:
        """Its line's label, which says so if it is only the rest of the line."""
        return self.line.label + (", the rest" if self.less else "")

    def signs(self) -> dict[int, int]:
        """The lines to add, as 1, and to take away, as -1."""
        signs = Counter({self.line.number: 1})
        for each in self.less:
            signs.subtract(each.signs())
        return {line: sign for line, sign in signs.items() if sign}


def finest_cells(
    line: Line, published: Collection[int], variables: Collection[str] | None = None
) -> tuple[list[Cell], bool]:
    """The cells at or under a line, and whether they cover it.

    A line is passed over if its condition needs more than the `variables`.
    """
    is_known = variables is None or variables_in(line.condition) <= set(variables)
    is_usable = is_known and line.number in published
    best: tuple[list[Cell], bool] = [], False
    for split in line.splits:
        parts = [finest_cells(each, published, variables) for each in split]
        cells, covered = [cell for each, _ in parts for cell in each], all(c for _, c in parts)
        if not covered and is_usable and cells:
            cells, covered = [*cells, Cell(line, tuple(cells))], True
        best = max(best, (cells, covered), key=lambda each: (len(each[0]), each[1]))
    return ([Cell(line)], True) if not best[0] and is_usable else best


def asked_groups(
    definition: Definition, cells: Sequence[Cell], merges: Iterable[str]
) -> list[list[int]]:
    """The cells by position, in groups as the user merges them: `2-4`, `3+27` or a subtotal."""
    lines = {line.number: line for line in definition.total.walk()}
    groups = [[at] for at in range(len(cells))]
    for merge in merges:
        spans = [re.fullmatch(r"\s*(\d{1,3})(?:\s*-\s*(\d{1,3}))?\s*", s) for s in merge.split("+")]
        ends = [(int(span[1]), int(span[2] or span[1])) for span in spans if span]
        if len(ends) < len(spans) or not all(end in lines for pair in ends for end in pair):
            cause = f"{quoted(merge)} is not lines of {definition.id}, which has {len(lines)}."
            raise InputError(cause, merge, "Write 2-4 for a run of lines, or 3+27 for two.")
        wanted = {number for first, last in ends for number in range(first, last + 1)}
        wanted |= {each.number for a, b in ends if a == b for each in lines[a].walk()}
        chosen = [each for each in groups if any(cells[at].line.number in wanted for at in each)]
        if len(chosen) < 2:
            cause = f"{quoted(merge)} merges nothing: it holds fewer than two of the lines in use."
            raise InputError(cause, merge, f"Those are {_runs(c.line.number for c in cells)}.")
        merged = sorted(at for each in chosen for at in each)
        groups = sorted([*(each for each in groups if each not in chosen), merged])
    return groups


def supported_groups(
    cells: Sequence[Cell], groups: list[list[int]], wanted: Sequence[bool], sampled: Sequence[bool]
) -> list[list[int]]:
    """The groups, with each that is `wanted` but not `sampled` merged into the nearest sampled."""
    hosts = [each for each in groups if any(sampled[at] for at in each)]
    if len(hosts) in (0, len(groups)):
        return groups
    bare = [each for each in groups if each not in hosts and any(wanted[at] for at in each)]

    def distance(group: list[int], host: list[int]) -> tuple[int, int]:
        """Lines under one subtotal come first, and then the lines next to it."""
        return min(
            (-len({*cells[a].line.conditions} & {*cells[b].line.conditions}), abs(a - b))
            for a in group
            for b in host
        )

    merged = {each[0]: list(each) for each in groups if each not in bare}
    for group in bare:
        merged[min(hosts, key=lambda host: distance(group, host))[0]] += group
    return sorted(map(sorted, merged.values()))


def group_label(table: str, cells: Sequence[Cell]) -> str:
    """The label of merged cells, such as 'B19001_002 under $10,000'. They sort as the table."""
    numbers = _runs((cell.line.number for cell in cells), "{:03}", "+")
    labels = [cell.label for cell in cells]
    shown = " + ".join(labels) if len(labels) < 3 else f"{labels[0]} + ... + {labels[-1]}"
    return f"{table}_{numbers} {shown}"


def _runs(numbers: Iterable[int], form: str = "{}", between: str = ", ") -> str:
    """'2-4, 7'."""
    ordered = sorted(numbers)
    starts = [each for each in ordered if each - 1 not in ordered]
    ends = [each for each in ordered if each + 1 not in ordered]
    pairs = (dict.fromkeys(pair) for pair in zip(starts, ends, strict=True))
    return between.join("-".join(map(form.format, pair)) for pair in pairs)
