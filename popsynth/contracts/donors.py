"""Imputation cells and donor pools."""

from typing import ClassVar

from popsynth.options import Method

__all__ = ["CellAggregator", "CollapseRule"]


class CellAggregator(Method):
    hook: ClassVar[str] = "popsynth_cell_aggregators"


class CollapseRule(Method):
    hook: ClassVar[str] = "popsynth_collapse_rules"
