"""How the steps read the uncertainty of a published figure."""

import numpy as np

from popsynth.arrays import Floats

ERRORS_PER_MARGIN = 1.645
"""The standard errors in a 90% margin of error."""
_STANDARD_ERRORS = 3.0


def leeway(slack: float | Floats, variance: float | Floats) -> Floats:
    """How far a result may lie from an uncertain figure and still count as meeting it."""
    return slack + _STANDARD_ERRORS * np.sqrt(variance)
