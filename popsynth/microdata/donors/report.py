"""The evaluation's part of either step's report section."""

from popsynth.context import Context
from popsynth.contracts.reporting import Grid
from popsynth.errors import counted
from popsynth.microdata.donors.options import Imputation

_MOST_RULES = 60
_HEADINGS = {
    "method": "Method",
    "threshold": "Threshold",
    "ladder": "Ladder",
    "cells": "Sparse cells",
    "own_squared_bias": "Own bias²",
    "own_variance": "Own variance",
    "own_mse": "Own MSE",
    "squared_bias": "Pooled bias²",
    "variance": "Pooled variance",
    "mse": "Pooled MSE",
    "own_better_percent": "Own is better, %",
    "overall_mse": "MSE, all cells",
    "used": "Used",
}


def evaluation_blocks(step: Imputation, context: Context) -> list[str | Grid]:
    if not step.evaluate:
        return []
    errors = context.table(f"{step.into}_errors")
    rules = context.table(f"{step.into}_evaluation").read()
    shown = rules[rules["used"] | (rules.index < _MOST_RULES)]
    shown = shown.assign(used=shown["used"].map({True: "yes", False: ""}))
    return [
        f"Donors in {counted(errors.count(), 'cell')} were withheld as if they were missing. "
        "Each row averages the error of a cell's imputed total over the cells that its rule finds "
        "sparse, first from the cell's own donors and then from its pool. Compare rules by the "
        "MSE over all cells.",
        Grid("Mean squared error by rule", shown.round(3).rename(columns=_HEADINGS)),
    ]
