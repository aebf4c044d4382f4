"""Scores rules on a trial: each cell's own donors against the pool that a rule gives it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from popsynth.api import Arrays, Cells, DonorRule, Flags, Floats, Pools, Trial

_ROUNDING = 1e-12


def evaluate(rules: Sequence[DonorRule], cells: Cells) -> tuple[Arrays, Arrays]:
    """The errors of each cell under the first rule, and a row of averages for every rule."""
    assert cells.trial is not None
    trial = cells.trial
    by_cell: Arrays = {}
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    for rule in rules:
        pools = cells.on_trial().pooled_by(rule)
        by_cell = by_cell or _errors(trial, pools)
        name = {"method": _title(rule), "threshold": pools.threshold}
        name["ladder"] = ", ".join(pools.ladder)
        rows.setdefault(tuple(name.values()), name | _averages(trial, pools) | {"used": not rows})
    ordered = [rows[key] for key in sorted(rows)]
    averages = {name: np.array([row[name] for row in ordered]) for name in ordered[0]}
    return by_cell, averages


def _title(rule: DonorRule) -> str:
    """The method's name, with the options that have no column of their own."""
    options = rule.model_dump(exclude_defaults=True, exclude={"threshold", "ladder"})
    return " ".join([rule.name, *(f"{key}={value}" for key, value in options.items())])


def _errors(trial: Trial, pools: Pools) -> Arrays:
    columns: Arrays = {"withheld": trial.withheld.count.sum(axis=0).astype(np.int64)}
    for prefix, (bias, variance) in {"own_": trial.errors(), "": trial.errors(pools)}.items():
        errors = {"bias": bias, "variance": variance, "mse": bias**2 + variance}
        columns |= {prefix + name: values for name, values in errors.items()}
    return columns


def _averages(trial: Trial, pools: Pools) -> dict[str, Any]:
    """Averages over the cells that are sparse, or that borrow, for a kind that they withhold."""
    errors, own = _errors(trial, pools), trial.donors.count
    affected = (own < pools.threshold) | (pools.sum(own) > own)
    cells = (affected & (trial.withheld.count > 0)).any(axis=0)
    row = {"cells": cells.sum()}
    for prefix in ("own_", ""):
        row[f"{prefix}squared_bias"] = _mean(errors[f"{prefix}bias"][cells] ** 2)
        row[f"{prefix}variance"] = _mean(errors[f"{prefix}variance"][cells])
        row[f"{prefix}mse"] = _mean(errors[f"{prefix}mse"][cells])
    # A tie must not turn on rounding in sums over different cells.
    better = errors["own_mse"] < errors["mse"] * (1 - _ROUNDING) - _ROUNDING
    return row | {
        "own_better_percent": 100 * _mean(better[cells]),
        "overall_mse": _mean(errors["mse"][trial.scored]),
    }


def _mean(values: Floats | Flags) -> float:
    return float(values.mean()) if len(values) else np.nan
