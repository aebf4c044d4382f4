"""The one module that a plugin imports."""
# ruff: noqa: F401

from popsynth.arrays import Arrays, Flags, Floats, Ints
from popsynth.compiled import kernel
from popsynth.context import Context
from popsynth.contracts.distributions import *  # noqa: F403
from popsynth.contracts.donors import *  # noqa: F403
from popsynth.contracts.fitting import FitProblem, Fitter, Margin, Weights
from popsynth.contracts.integerizing import Agents, Integerizer
from popsynth.contracts.loading import KeyPath, Loader, Project
from popsynth.contracts.relationships import *  # noqa: F403
from popsynth.contracts.reporting import Chart, Grid, Highlight, Reporter, Section, Series
from popsynth.contracts.step import Exporter, Step
from popsynth.contracts.threeway import *  # noqa: F403
from popsynth.errors import Fault, InputError, Located, Place, RunError, counted, listed, suggest
from popsynth.hookspecs import hookimpl
from popsynth.options import Options, default_method
from popsynth.scenario.yaml_text import read_yaml
from popsynth.scheduler.tasks import Task
from popsynth.tables.decoding import read_text
from popsynth.tables.shapes import Shape, read_shapes
from popsynth.tables.sql import literal, quote
from popsynth.tables.table import Table
