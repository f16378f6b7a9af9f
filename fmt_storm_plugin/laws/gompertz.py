"""The Gompertz distribution."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.formula import Formula
from .law import Argument, SampledLaw, with_limits
from .random_streams import erlang


@dataclass(frozen=True)
class Gompertz(SampledLaw):
    """The cumulative hazard is shape × (exp(rate × t) - 1)."""

    name = "Gompertz"
    forms = ((Argument("shape", time=0), Argument("rate", time=-1)),)

    shape: Formula
    rate: Formula

    @with_limits
    def cumulative_hazard(self, ages: Floats) -> Floats:
        shape, rate = self.parameters
        return shape * np.expm1(rate * ages)

    @with_limits
    def hazard(self, ages: Floats) -> Floats:
        shape, rate = self.parameters
        return shape * rate * np.exp(rate * ages)

    @with_limits
    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        shape, rate = self.parameters
        return np.log1p(hazards / shape) / rate

    @staticmethod
    def draw(parameters: Floats, age: float, source: Any) -> float:
        shape = parameters[0]
        rate = parameters[1]
        return float(math.log1p(erlang(source, 1) * math.exp(-rate * age) / shape) / rate)

    @staticmethod
    def hazard_at(parameters: Floats, age: float) -> float:
        return float(parameters[0] * parameters[1] * math.exp(parameters[1] * age))
