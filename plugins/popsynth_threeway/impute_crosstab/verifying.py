"""Holds a method to its contract, so that no table is written unchecked."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from popsynth.api import CrosstabImputer, CrosstabProblem, Crosstabs, RunError
from popsynth_threeway.impute_crosstab.layout import summed

_TOLERANCE = 1e-4
_PRECISION = 1e-12


def verify(result: Crosstabs, problem: CrosstabProblem, method: CrosstabImputer) -> None:
    if flaw := _flaw(result, problem, method.whole):
        raise RunError(f"The method '{method.name}' returned {flaw}.")


def _flaw(result: Crosstabs, problem: CrosstabProblem, whole: bool) -> str | None:
    shape = problem.parent.shape
    if not isinstance(result, Crosstabs):
        return f"a {type(result).__name__} in place of Crosstabs"
    if not _is_array(result.found, shape[:1], "b") or not _is_array(result.tables, shape, "iuf"):
        return "arrays of the wrong shape or type"
    if problem.draws and not _is_array(result.draws, (problem.draws, *shape), "iuf"):
        return "no draws, or draws of the wrong shape or type"
    if problem.total is not None and not result.found.all():
        return "tables for only some zones that add up" if result.found.any() else None
    flaw = _flaw_in_tables(result.tables[None], result, problem, whole)
    if not flaw and problem.draws and result.draws is not None:
        return _flaw_in_tables(result.draws, result, problem, whole=True)
    return flaw


def _is_array(value: object, shape: tuple[int, ...], kinds: str) -> bool:
    return isinstance(value, np.ndarray) and value.shape == shape and value.dtype.kind in kinds


def _flaw_in_tables(
    versions: NDArray[Any], result: Crosstabs, problem: CrosstabProblem, whole: bool
) -> str | None:
    tables = versions[:, result.found]
    tolerance = 0 if whole else _TOLERANCE + _PRECISION * problem.margins[0].sum()

    def misses(sums: NDArray[Any], wanted: NDArray[Any]) -> bool:
        return bool((np.abs(sums - wanted) > tolerance).any())

    if not np.isfinite(tables).all() or (tables < 0).any():
        return "a count that is negative or not finite"
    if whole and tables.dtype.kind == "f" and (tables % 1).any():
        return "a count that is not whole"
    if tables[..., ~problem.allowed].any():
        return "a count in a structural zero"
    if any(misses(summed(tables, each.shape), each[result.found]) for each in problem.margins):
        return "a table that misses its margins"
    if problem.total is not None and misses(tables.sum(axis=1), problem.total):
        return "tables that do not add up to their parent's"
    return None
