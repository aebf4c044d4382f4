"""The breaks that cut values into bands."""

from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator

from popsynth.api import Categories


def _rising(numbers: list[float]) -> list[float]:
    if any(low >= high for low, high in pairwise(numbers)):
        raise ValueError("The numbers must rise.")
    return numbers


Rising = Annotated[list[float], AfterValidator(_rising)]


def band_labels(breaks: list[float]) -> list[str]:
    """The labels that a control with these breaks expects."""
    return Categories(column="value", breaks=breaks or None).declared() or ["all"]
