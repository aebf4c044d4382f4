"""A grid's cells as text, aligned and coloured."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popsynth.contracts.reporting import Grid

MOST_ROWS = 200
MOST_COLUMNS = 60
_LONGEST_TEXT = 400
_GOLDEN_ANGLE = 137.508  # so that groups with neighbouring numbers differ most in hue
_FIGURE = re.compile(r"[+\-<$]?\d[\d,.]*(%|x| \(\d+\))?|")


@dataclass(frozen=True)
class Tabulated:
    title: str
    folded: bool
    headings: list[str]
    figures: list[bool]
    """For each column: whether it lines up on the right."""
    rows: list[list[tuple[str, int | None]]]
    """Each cell's text and hue."""
    cut: str
    """What is not shown, in words."""


def tabulate(grid: Grid) -> Tabulated:
    cells = grid.cells
    groups = np.full(cells.shape, -1) if grid.colours is None else np.asarray(grid.colours, int)
    if groups.shape != cells.shape:
        raise ValueError(f"'{grid.title}' has {cells.shape} cells and {groups.shape} colours")
    if any(cells.index.names) or not pd.api.types.is_integer_dtype(cells.index):
        names = [name or "" for name in cells.index.names]
        cells = cells.reset_index(names=names, allow_duplicates=True)
        groups = np.pad(groups, ((0, 0), (len(names), 0)), constant_values=-1)
    shown = cells.iloc[:MOST_ROWS, :MOST_COLUMNS]
    columns = [texts(column) for _, column in shown.items()]
    rows = [
        [(text, _hue(group)) for text, group in zip(row, groups[index], strict=False)]
        for index, row in enumerate(zip(*columns, strict=True))
    ]
    cuts = [
        f"{part:,} of {whole:,} {noun}"
        for part, whole, noun in zip(shown.shape, cells.shape, ("rows", "columns"), strict=True)
        if part < whole
    ]
    return Tabulated(
        grid.title,
        grid.folded,
        [str(name) for name in shown.columns],
        [
            all(map(_FIGURE.fullmatch, column)) and (index > 0 or _is_numeric(shown.iloc[:, 0]))
            for index, column in enumerate(columns)
        ],
        rows,
        f"The first {' and '.join(cuts)}." if cuts else "",
    )


def texts(column: pd.Series) -> list[str]:
    """Numbers get thousands separators and as many decimals as each other. A blank stays so."""
    column = column.infer_objects()
    decimals = _decimals(column.to_numpy(float, na_value=np.nan)) if _is_numeric(column) else None
    return [
        "" if blank else _text(value, decimals)
        for value, blank in zip(column.tolist(), column.isna(), strict=True)
    ]


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _text(value: object, decimals: int | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if decimals is not None:
        return f"{value:,}" if isinstance(value, int) else f"{value:z,.{decimals}f}"
    return shortened(f"{value:.6g}" if isinstance(value, float) else str(value), _LONGEST_TEXT)


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _decimals(values: np.ndarray) -> int:
    """Enough for three digits of a typical value, or fewer if they would only be zeros."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes):
        return 0
    enough = min(max(2 - math.floor(math.log10(np.median(sizes))), int(sizes.min() < 10)), 8)
    return next((few for few in range(enough) if (sizes.round(few) == sizes).all()), enough)


def _hue(group: int) -> int | None:
    return None if group < 0 else round(210 + group * _GOLDEN_ANGLE) % 360
