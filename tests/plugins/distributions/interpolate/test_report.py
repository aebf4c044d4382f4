import numpy as np
import pandas as pd
import pytest

from popsynth.api import Curve
from popsynth_distributions.interpolate.report import _chart


def test_bars_and_line_are_the_same_density():
    curve = Curve(np.array([0.0, 50, 200, 400]), np.array([0, 0.5, 0.98, 1]))
    bins = pd.DataFrame(
        {"lower": [-np.inf, 50, 200], "upper": [50, 200, np.inf], "share": [0.5, 0.48, 0.02]}
    )
    chart = _chart("a", curve, bins)
    bars, line = chart.series
    assert chart.y_label == "% of households per 10"
    assert list(bars.x) == [0, 50, 200]
    assert bars.y == pytest.approx([10, 3.2])
    assert line.y == pytest.approx(np.where(line.x < 50, 10, 3.2))
