"""What can go wrong, and where in the user's files."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Self

_LONGEST_SHOWN = 120


@dataclass(frozen=True)
class Place:
    """A spot in a file: its line, and the scenario key or table column there."""

    file: str
    line: int | None = None
    key: str | None = None

    @classmethod
    def in_table(cls, file: str, unit: str, line: int | None, column: str | None = None) -> Self:
        """A cell's place. `unit` is "line", or "row" where the source has no lines."""
        row = f"row {line}" if line and unit == "row" else None
        key = ", ".join(filter(None, [row, column and f"column {column}"]))
        return cls(file, None if row else line, key or None)

    def __str__(self) -> str:
        line = f"line {self.line}" if self.line else None
        return ", ".join(part for part in (self.file, line, self.key) if part)


class Located(str):
    """Text from a scenario that remembers where it was typed, so that any fault can point there."""

    place: Place

    @classmethod
    def at(cls, text: str, place: Place) -> Self:
        """Return the text, tagged with its place."""
        located = cls(text)
        located.place = place
        return located


def place_of(source: object) -> Place | None:
    """The place of a scenario's text or options, or of a table."""
    return source if isinstance(source, Place) else getattr(source, "place", None)


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: its cause, its place and what to do about it."""

    cause: str
    place: Place | None = None
    hint: str = ""
    minor: bool = field(default=False, kw_only=True)
    """It is too small to matter, or nothing can be done about it: a note, and no warning."""

    def __str__(self) -> str:
        where = f"{self.place}: " if self.place else ""
        return f"{where}{self.cause} {self.hint}".rstrip()


def in_own_keys(advice: str, keys: Mapping[str, str | None]) -> str:
    """Advice with a project's own names for our quoted keys, less the sentences it has none for."""
    sentences = re.split(r"(?<=\.) (?=[A-Z'])", advice)
    for ours, theirs in keys.items():
        sentences = [
            each.replace(f"'{ours}'", f"'{theirs}'")
            for each in sentences
            if theirs or f"'{ours}'" not in each
        ]
    return " ".join(sentences)


class PopsynthWarning(UserWarning):
    """Issued once by a run that has warnings, or whose verdict is not a plain 'Fit for use'."""


class PopsynthError(Exception):
    """The root of every error that popsynth raises on purpose."""


class InputError(PopsynthError):
    """Faults in the user's scenario or tables. The command line exits with status 2."""

    def __init__(self, cause: str, at: object = None, hint: str = "") -> None:
        super().__init__(cause)
        self.faults: tuple[Fault, ...] = (Fault(cause, place_of(at), hint),)
        self.warnings: tuple[Fault, ...] = ()

    @classmethod
    def of(cls, faults: Sequence[Fault], warnings: Sequence[Fault] = ()) -> Self:
        """Return one error that holds several faults, and the warnings found with them."""
        error = cls(faults[0].cause)
        error.faults, error.warnings = tuple(faults), tuple(warnings)
        return error

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class ColumnError(InputError):
    """An `InputError` that does not depend on a table's rows, such as a missing column.

    `check` lists these even for a table that an earlier step has yet to make.
    """


class RunError(PopsynthError):
    """A failure that is not the input's fault: a full disk, a dead worker, a broken plugin."""


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known spelling that `name` is probably a slip for."""
    by_folded = {choice.casefold(): choice for choice in known}
    close = get_close_matches(name[:_LONGEST_SHOWN].casefold(), by_folded, n=1)
    return by_folded[close[0]] if close else None


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint that gives the nearest spelling of `name`, or else the choices."""
    choices = list(known)
    if spelling := nearest(name, choices):
        return f"Did you mean {quoted(spelling)}?"
    return f"Choose from {listed(choices, most=20)}." if choices else ""


def quoted(text: object) -> str:
    """The user's text as a message shows it: in quotes, short, and safe for a terminal."""
    whole = str(text).strip("\n")
    shown = whole if len(whole) <= _LONGEST_SHOWN else whole[:_LONGEST_SHOWN] + "..."
    return "'" + "".join(each if each.isprintable() else repr(each)[1:-1] for each in shown) + "'"


def listed(items: Iterable[object], most: int = 5) -> str:
    """Join items for a message, as in 'a, b, c and 12 more'."""
    every = list(items)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(str, every[:most])) + more


def counted(number: float, noun: str, plural: str = "") -> str:
    """Format a number with its noun, as in '1 zone' or '1,200 zones'."""
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"
