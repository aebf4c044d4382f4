import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popsynth.contracts.reporting import Chart, Series
from popsynth.report.charts import draw


def drawn(*series, diagonal=False):
    return draw(Chart("", "x", "y", series, diagonal))


def numbers(path):
    return np.array(re.findall(r"-?[\d.]+", path.replace("h0", "")), float)


def read_off(pixels, ticks):
    """What a reader makes of positions, from the printed ticks alone."""
    values = [float(text.replace(",", "").replace("k", "e3")) for _, text in ticks]
    return np.polyval(np.polyfit([pixel for pixel, _ in ticks], values, 1), pixels)


def test_a_line_reads_back_off_its_axes():
    x, y = [-0.5, 0.25, 2], [12_000, 31_000, 18_500]
    drawing = drawn(Series("", "line", x, y))
    across, up = numbers(drawing.paths[0][1]).reshape(-1, 2).T
    assert read_off(across, drawing.x_ticks) == pytest.approx(x, abs=0.01)
    assert read_off(up, drawing.y_ticks) == pytest.approx(y, abs=30)
    assert up[1] < up[0], "more is higher"


@pytest.mark.parametrize("sideways", [False, True])
def test_bars_start_at_zero_and_turn_sideways_for_long_labels(sideways):
    labels = [letter * (20 if sideways else 1) for letter in "abc"]
    drawing = drawn(Series("1", "bars", labels, [7, 9, -2]), Series("2", "bars", labels[2:], [5]))
    left, bottom, top, right, _ = numbers(drawing.paths[0][1]).reshape(-1, 5).T
    ends, ticks = ((left, right), drawing.x_ticks) if sideways else ((bottom, top), drawing.y_ticks)
    assert drawing.plot.sideways == sideways
    assert read_off(ends[0], ticks) == pytest.approx([0, 0, 0], abs=0.02)
    assert read_off(ends[1], ticks) == pytest.approx([7, 9, -2], abs=0.02)
    assert [text for text, _ in drawing.figures.rows[2]] == [labels[2], "-2", "5"]


def test_the_diagonal_has_equal_axes():
    plot = drawn(Series("", "points", [1, 2], [50, 90]), diagonal=True).plot
    assert plot.across == plot.up


def test_a_blank_breaks_a_line_and_thinning_keeps_a_spike():
    assert drawn(Series("", "line", [1, 2, 3, 4], [1, 2, None, 4])).paths[0][1].count("M") == 2
    drawing = drawn(Series("", "line", np.arange(50_000), np.arange(50_000) == 12_345))
    assert numbers(drawing.paths[0][1])[1::2].min() == drawing.plot.top


def test_an_open_bin_reaches_the_edge():
    drawing = drawn(Series("", "bins", [0, 7, np.inf], [3, 1]))
    assert numbers(drawing.paths[0][1])[-2] == drawing.plot.right


VALUES = st.floats(width=32) | st.integers(-3, 3)


@given(st.lists(st.tuples(VALUES, VALUES), max_size=6), st.sampled_from(["line", "points"]))
def test_any_values_stay_in_the_frame_under_distinct_ticks(pairs, mark):
    drawing = drawn(Series("", mark, [x for x, _ in pairs], [y for _, y in pairs]))
    plot, path = drawing.plot, drawing.paths[0][1]
    x, y = numbers(path).reshape(-1, 2).T
    assert "nan" not in path
    assert ((x >= plot.left) & (x <= plot.right) & (y >= plot.top) & (y <= plot.bottom)).all()
    for ticks in (drawing.x_ticks, drawing.y_ticks):
        assert 2 <= len(ticks) == len({text for _, text in ticks}) <= 9
