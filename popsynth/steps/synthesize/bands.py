"""Matches a table's labels for bands, such as `Under 18` or `65 and over`, to declared breaks."""

import re

from popsynth.errors import InputError, listed
from popsynth.tables.categories import Categories
from popsynth.tables.labels import label_key

_NUMBER = re.compile(r"(?:(?<![\w.\s])-|^-)?\d+(?:\.\d+)?")
_ABOVE = re.compile(r"[+>]|over|more|above|older|plus", re.IGNORECASE)
_BELOW = re.compile(r"<|under|less|below|up to", re.IGNORECASE)


def declared_label(label: str, categories: Categories) -> str:
    """The declared label that a table's label stands for. The numbers in it must be the band's."""
    declared = categories.declared()
    if declared is None:
        return label
    for each in declared:
        if label_key(each) == label_key(label):
            return each
    if categories.breaks and not categories.labels:
        band = _band(label, categories.breaks)
        if band is not None:
            return declared[band]
    raise InputError(
        f"The table's label '{label}' is none of {listed(declared, most=12)}.",
        categories,
        "List the table's own under 'labels'." if categories.breaks else "Add its condition.",
    )


def _band(label: str, breaks: list[float]) -> int | None:
    numbers = [float(text) for text in _NUMBER.findall(re.sub(r"(?<=\d),(?=\d{3})", "", label))]
    if len(numbers) not in (1, 2):
        return None
    if len(numbers) == 1 and _BELOW.search(label):
        return 0 if _ends_at(numbers[0], breaks[0]) else None
    start, end = numbers[0], numbers[1] if len(numbers) == 2 else None
    if start >= breaks[0] and start not in breaks:
        return None
    band = sum(start >= edge for edge in breaks)
    if _ABOVE.search(label):
        return band if band == len(breaks) else None
    return band if end is None or band == len(breaks) or _ends_at(end, breaks[band]) else None


def _ends_at(end: float, edge: float) -> bool:
    return edge - 1 <= end <= edge
