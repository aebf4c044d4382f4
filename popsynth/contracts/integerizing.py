"""Integerization: fitted weights -> whole agents."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from popsynth.scheduler.arrays import Ints
from popsynth.contracts.fitting import FitProblem, Weights
from popsynth.options import Method


@dataclass(frozen=True)
class Agents:
    """For each agent, in any order: its finest zone, and the record that it copies."""

    zone: Ints
    record: Ints


class Integerizer(Method):
    """Turns weights into whole copies of records."""

    hook: ClassVar[str] = "popsynth_integerizers"

    @abstractmethod
    def integerize(self, problem: FitProblem, weights: Weights, rng: np.random.Generator) -> Agents:
        """Meet the first margin exactly. Its targets, and any bounds, are whole numbers."""
