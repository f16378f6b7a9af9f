"""The Weibull distribution."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..common import limits
from ..common.arrays import Floats
from ..common.formula import ZERO, Formula, derived
from .law import Argument, Law, SampledLaw, with_limits
from .random_streams import erlang

_LARGEST_LOGARITHM = math.log(10) * limits.DECIMAL_EXPONENT


def _scale_over_age(hazard: float, shape: float) -> float:
    return math.exp(min(-math.log(hazard) / shape, _LARGEST_LOGARITHM))  # beyond that it is a `fault`


@dataclass(frozen=True)
class Weibull(SampledLaw):
    """The cumulative hazard is ((t - location) / scale) ^ shape, from the `location` on."""

    name = "Weibull"
    forms = (
        (Argument("scale"), Argument("shape", time=0)),
        (Argument("age"), Argument("hazard", time=0), Argument("shape", time=0)),
    )

    scale: Formula
    shape: Formula
    location: Formula = ZERO

    @classmethod
    def written(cls, given: Mapping[str, Formula]) -> Law:
        """`hazard` is the cumulative hazard at `age`."""
        if "hazard" not in given:
            return cls(**given)
        return cls(given["age"] * derived(_scale_over_age, given["hazard"], given["shape"]), given["shape"])

    def with_share(self, share: Formula) -> Law:
        return replace(self, scale=self.scale * derived(_scale_over_age, share, self.shape))

    @staticmethod
    def fault(given: Mapping[str, Fraction]) -> tuple[str, str] | None:
        if "hazard" in given and abs(math.log(given["hazard"])) > _LARGEST_LOGARITHM * given["shape"]:
            return "shape", "larger, for this hazard: the scale would be too far from the age"
        return None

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
        first = math.lgamma(1 + 1 / shape)
        second = math.lgamma(1 + 2 / shape)
        return float(scale**2 * np.exp(2 * first) * np.expm1(second - 2 * first))

    @staticmethod
    def draw(parameters: Floats, age: float, source: Any) -> float:
        scale = parameters[0]
        shape = parameters[1]
        location = parameters[2]
        further = erlang(source, 1)
        met = (max(age - location, 0.0) / scale) ** shape if age else 0.0
        if met > 1e6 * further:  # the difference below would lose its digits
            return float((age - location) * math.expm1(math.log1p(further / met) / shape))
        return float(location + scale * (met + further) ** (1 / shape) - age)

    @staticmethod
    def hazard_at(parameters: Floats, age: float) -> float:
        scale = parameters[0]
        shape = parameters[1]
        location = parameters[2]
        return shape / scale * ((age - location) / scale) ** (shape - 1) if age > location else 0.0
