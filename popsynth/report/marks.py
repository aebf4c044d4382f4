"""SVG path data for each kind of mark. Its size follows the picture's, not the data's."""

import numpy as np

from popsynth.scheduler.arrays import Floats

_MOST_VERTICES = 1000
_DOT_PITCH = 2  # dots closer than this would look like one


def points(x: Floats, y: Floats) -> str:
    """A stroke of no length at each point, which a round cap turns into a dot."""
    dots = np.column_stack([x, y])[np.isfinite(x + y)]
    _, first = np.unique((dots // _DOT_PITCH) @ [1 << 16, 1], return_index=True)
    return "".join(f"M{x:.1f} {y:.1f}h0" for x, y in dots[first].tolist())


def line(x: Floats, y: Floats) -> str:
    """A blank breaks the line."""
    kept = _outline(y)
    x, y = x[kept], y[kept]
    known = np.isfinite(x + y)
    starts = ~np.append(False, known)[:-1]
    vertices = zip(x[known].tolist(), y[known].tolist(), starts[known].tolist(), strict=True)
    return "".join(
        f"M{x:.1f} {y:.1f}h0" if start else f"L{x:.1f} {y:.1f}" for x, y, start in vertices
    )


def boxes(left: Floats, right: Floats, top: Floats, bottom: Floats) -> str:
    sides = np.column_stack(np.broadcast_arrays(left, right, top, bottom))[_outline(top)]
    return "".join(
        f"M{left:.1f} {bottom:.1f}V{top:.1f}H{right:.1f}V{bottom:.1f}Z"
        for left, right, top, bottom in sides[np.isfinite(sides).all(axis=1)].tolist()
    )


def _outline(y: Floats) -> np.ndarray:
    """The indices to draw: all, or the ends, and the lowest and highest of each short run."""
    if len(y) <= _MOST_VERTICES:
        return np.arange(len(y))
    runs = np.array_split(np.arange(len(y)), _MOST_VERTICES // 2)
    extremes = [run[[y[run].argmin(), y[run].argmax()]] for run in runs]
    return np.unique(np.concatenate([[0, len(y) - 1], *extremes]))
