"""The one module that a plugin imports."""

from popsynth.scheduler.arrays import Arrays, Flags, Floats, Ints
from popsynth.scheduler.compiled import kernel
from popsynth.context import Context
from popsynth.contracts.distributions import (
    Bins,
    Curve,
    Estimate,
    Footprint,
    Interpolation,
    InterpolationProblem,
    Interpolator,
    Quantile,
    WeightedValues,
    ZoneEstimates,
)
from popsynth.contracts.donors import CellAggregator, Cells, CollapseRule, Pools, Tally, Trial
from popsynth.contracts.fitting import FitProblem, Fitter, Margin, Weights
from popsynth.contracts.integerizing import Agents, Integerizer
from popsynth.contracts.loading import KeyPath, Loader, Project
from popsynth.contracts.relationships import Link, Members, Related, RelateProblem, Relator
from popsynth.contracts.reporting import Chart, Grid, Highlight, Reporter, Section, Series
from popsynth.contracts.step import Exporter, Step
from popsynth.contracts.threeway import CrosstabImputer, CrosstabProblem, Crosstabs
from popsynth.errors import Fault, InputError, Place, RunError, counted, listed, suggest
from popsynth.hookspecs import hookimpl
from popsynth.options import Options, default_method
from popsynth.scenario.yaml_text import read_yaml
from popsynth.scheduler.tasks import Task
from popsynth.tables.decoding import read_text
from popsynth.tables.shapes import Shape, read_shapes
from popsynth.tables.sql import literal, quote
from popsynth.tables.table import Table

__all__ = [
    "Agents",
    "Arrays",
    "Bins",
    "CellAggregator",
    "Cells",
    "Chart",
    "CollapseRule",
    "Context",
    "CrosstabImputer",
    "CrosstabProblem",
    "Crosstabs",
    "Curve",
    "Estimate",
    "Exporter",
    "Fault",
    "FitProblem",
    "Fitter",
    "Flags",
    "Floats",
    "Footprint",
    "Grid",
    "Highlight",
    "InputError",
    "Integerizer",
    "Interpolation",
    "InterpolationProblem",
    "Interpolator",
    "Ints",
    "KeyPath",
    "Link",
    "Loader",
    "Margin",
    "Members",
    "Options",
    "Place",
    "Pools",
    "Project",
    "Quantile",
    "RelateProblem",
    "Related",
    "Relator",
    "Reporter",
    "RunError",
    "Section",
    "Series",
    "Shape",
    "Step",
    "Table",
    "Tally",
    "Task",
    "Trial",
    "WeightedValues",
    "Weights",
    "ZoneEstimates",
    "counted",
    "default_method",
    "hookimpl",
    "kernel",
    "listed",
    "literal",
    "quote",
    "read_shapes",
    "read_text",
    "read_yaml",
    "suggest",
]
