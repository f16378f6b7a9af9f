"""The Weibull distribution."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats
from ..tree.formula import ZERO, Formula
from .law import Law, with_limits


@dataclass(frozen=True)
class Weibull(Law):
    """The cumulative hazard is ((t - location) / scale) ^ shape, from the `location` on."""

    name = "Weibull"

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
