"""The IlocA paper's generated surveys, and the estimates of their mean that it compares."""

from dataclasses import dataclass

import numpy as np

from popsynth.api import Tally
from popsynth_iloca.baselines import Atomic, NullCell
from popsynth_iloca.iloca import Iloca

RECORDS = 480
METHODS = {method.name: method() for method in (Iloca, Atomic, NullCell)}
_CLASS_ENDS = [0.04, 0.10, 0.15, 0.20]


@dataclass(frozen=True)
class Survey:
    y: np.ndarray
    cell: np.ndarray
    shape: tuple[int, int]
    predictors: np.ndarray
    """Those of the regression baseline."""
    drivers: tuple[np.ndarray, np.ndarray]
    """Of response. Where it is not ignorable, y takes the place of the first."""


def tally(cell, values, shape) -> Tally:
    terms = (values**0, values**0, values, values**2)
    return Tally(*(np.bincount(cell, term, np.prod(shape)).reshape(shape) for term in terms))


def cells_of(columns: str, shape, uniform, rng) -> np.ndarray:
    """The rows take turns. A lognormal draw makes one column dominate."""
    rows, width = shape
    skewed = (1 + rng.lognormal(0, 2, RECORDS)) % width
    column = (width * uniform if columns == "uniform" else skewed).astype(int)
    return np.arange(RECORDS) % rows * width + column


def uniform_survey(well_specified: bool, rng) -> Survey:
    uniform = rng.random(RECORDS)
    cell = cells_of("uniform" if well_specified else "lognormal", (8, 5), uniform, rng)
    rank = uniform.argsort().argsort()
    drivers = (cell // 5 + 1, (1 + 5 * uniform).astype(int))
    return Survey(uniform**1.25, cell, (8, 5), np.array([rank**0, rank / RECORDS]).T, drivers)


def regression_survey(well_specified: bool, rng) -> Survey:
    """The paper says a mean of 100. Only a rate of 100 gives its response rates and biases."""
    z1, z2, z3 = rng.exponential(1 / 100, (3, RECORDS))
    y = 20 + 10 * z1 + 0.5 * z2 + 10 * z1**2 + rng.normal(0, 200**0.5, RECORDS)
    row, column = (_classes(z, _CLASS_ENDS) for z in (z1 + well_specified * z1**2, z2))
    return Survey(y, row * 5 + column, (5, 5), np.array([z1**0, z1, z2, z1**2]).T, (z1, z3))


def respond(survey: Survey, logit, ignorable: bool, rng) -> np.ndarray:
    first = survey.drivers[0] if ignorable else survey.y
    return rng.logistic(size=RECORDS) < logit[0] + logit[1] * first + logit[2] * survey.drivers[1]


def imputed_mean(method, survey: Survey, responded) -> float:
    """A cell with no respondent takes the mean of all respondents."""
    y = survey.y
    if method == "regression":
        fitted = survey.predictors @ np.linalg.lstsq(survey.predictors[responded], y[responded])[0]
        return np.where(responded, y, fitted).mean()
    if method in METHODS:
        table = tally(survey.cell[responded], y[responded], survey.shape)
        group = METHODS[method].aggregate(table).ravel()[survey.cell]
    else:
        group = _classes(y, np.arange(1, method) / method)
    means = tally(group[responded], y[responded], (group.max() + 1,)).mean
    return np.where(responded, y, np.nan_to_num(means, nan=y[responded].mean())[group]).mean()


def _classes(values, ends) -> np.ndarray:
    return np.searchsorted(np.quantile(values, ends), values)
