"""A tiny area, whose solving loads the kernels, or compiles them after an install."""

import numpy as np

from popsynth.api import FitProblem, Margin, Weights
from popsynth_ipf.fitting.fitters import Multilevel
from popsynth_ipf.integerizing.integerizers import DrawAndRepair


def fit() -> None:
    """Load the kernels of the fit."""
    Multilevel().fit(_problem())


def draw() -> None:
    """Load the kernels of the draw."""
    weights = Weights(np.ones((2, 2)), np.arange(10) // 5, np.full(10, 0.2))
    DrawAndRepair().integerize(_problem(), weights, np.random.default_rng(0))


def _problem() -> FitProblem:
    """Ten records of two kinds, in two zones."""
    from scipy import sparse

    total = Margin(1, sparse.csr_array(np.ones((10, 1))), np.full((2, 1), 2.0), np.inf)
    kinds = Margin(0, sparse.csr_array(np.eye(2).repeat(5, axis=0)), np.array([[1.0, 3.0]]))
    return FitProblem(np.ones(10), np.array([[0, 0], [0, 1]]), (total, kinds), traits=np.eye(10))
