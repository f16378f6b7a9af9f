"""A length of time that doesn't vary."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.formula import Formula
from .law import Argument, SampledLaw


@dataclass(frozen=True)
class Fixed(SampledLaw):
    """It ends at this `time` for certain, so its hazard is 0 until then."""

    name = "fixed"
    forms = ((Argument("time", may_be_zero=True),),)
    has_density = False

    time: Formula

    def cumulative_hazard(self, ages: Floats) -> Floats:
        # An age is a sum of floats, which may round to just below the time that it stands for.
        return np.where(ages >= self.mean * (1 - 4e-16), np.inf, 0.0)

    def hazard(self, ages: Floats) -> Floats:
        return self.cumulative_hazard(ages)

    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        return np.full_like(hazards, self.mean)

    @property
    def mean(self) -> float:
        return self.parameters[0]

    @property
    def variance(self) -> float:
        return 0.0

    @staticmethod
    def draw(parameters: Floats, age: float, source: Any) -> float:
        return float(max(parameters[0] - age, 0.0))

    @staticmethod
    def hazard_at(parameters: Floats, age: float) -> float:
        return 0.0
