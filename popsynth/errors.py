"""What can go wrong, and where in the user's files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self


@dataclass(frozen=True)
class Place:
    """A spot in a file: its line, and the scenario key or table column there."""

    file: str
    line: int | None = None
    key: str | None = None

    def __str__(self) -> str:
        line = f"line {self.line}" if self.line else None
        return ", ".join(part for part in (self.file, line, self.key) if part)


class Located(str):
    """Text from a scenario that remembers where it was typed, so that any fault can point there."""

    place: Place

    @classmethod
    def at(cls, text: str, place: Place) -> Self:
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

    def __str__(self) -> str:
        where = f"{self.place}: " if self.place else ""
        return f"{where}{self.cause} {self.hint}".rstrip()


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
        error = cls(faults[0].cause)
        error.faults, error.warnings = tuple(faults), tuple(warnings)
        return error

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class RunError(PopsynthError):
    """A failure that is not the input's fault: a full disk, a dead worker, a broken plugin."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint that gives the nearest spelling of `name`, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in known}
    if nearest := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from {listed(by_folded.values(), most=20)}." if by_folded else ""


def listed(items: Iterable[object], most: int = 5) -> str:
    """'a, b, c and 12 more'."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: float, noun: str, plural: str = "") -> str:
    """'1 zone', '1,200 zones'."""
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"
