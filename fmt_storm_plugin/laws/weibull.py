"""The Weibull distribution."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.formula import ZERO, Formula
from .law import Argument, SampledLaw, with_limits
from .random_streams import erlang


@dataclass(frozen=True)
class Weibull(SampledLaw):
    """The cumulative hazard is ((t - location) / scale) ^ shape, from the `location` on."""

    name = "Weibull"
    forms = ((Argument("scale"), Argument("shape", time=0)),)

    scale: Formula
    shape: Formula
    location: Formula = ZERO

    @with_limits
    def cumulative_hazard(self, ages: Floats) -> Floats:
        scale, shape, location = self.parameters
        return (np.maximum(ages - location, 0.0) / scale) ** shape

    @with_limits
    def hazard(self, ages: Floats) -> Floats:
        scale, shape, location = self.parameters
        return np.where(ages >= location, shape / scale * (np.abs(ages - location) / scale) ** (shape - 1), 0.0)

    @with_limits
    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        scale, shape, location = self.parameters
        return location + scale * hazards ** (1 / shape)

    @property
    @with_limits
    def mean(self) -> float:
        scale, shape, location = self.parameters
        return location + scale * float(np.exp(math.lgamma(1 + 1 / shape)))

    @property
    @with_limits
    def variance(self) -> float:
        scale, shape, _ = self.parameters
        first, second = math.lgamma(1 + 1 / shape), math.lgamma(1 + 2 / shape)
        return float(scale**2 * np.exp(2 * first) * np.expm1(second - 2 * first))

    @staticmethod
    def draw(parameters: Floats, age: float, source: Any) -> float:
        scale, shape, location, further = parameters[0], parameters[1], parameters[2], erlang(source, 1)
        met = (max(age - location, 0.0) / scale) ** shape if age else 0.0
        if met > 1e6 * further:  # the difference below would lose its digits
            return float((age - location) * math.expm1(math.log1p(further / met) / shape))
        return float(location + scale * (met + further) ** (1 / shape) - age)

    @staticmethod
    def hazard_at(parameters: Floats, age: float) -> float:
        scale, shape, location = parameters[0], parameters[1], parameters[2]
        return shape / scale * ((age - location) / scale) ** (shape - 1) if age > location else 0.0
