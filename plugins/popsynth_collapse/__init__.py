"""Collapse rules, after Keller's study of count imputation for the 2010 US census."""

from popsynth.api import CollapseRule, hookimpl
from popsynth_collapse.ladder import Ladder
from popsynth_collapse.lowest_mse import LowestMse


@hookimpl
def popsynth_collapse_rules() -> list[type[CollapseRule]]:
    return [Ladder, LowestMse]
