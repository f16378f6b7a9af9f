"""The uniform distribution."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.formula import Formula
from .fixed import Fixed
from .law import Argument, Law, SampledLaw, with_limits
from .random_streams import uniform


@dataclass(frozen=True)
class Uniform(SampledLaw):
    """Every time from `low` to `high` is as likely."""

    name = "uniform"
    forms = ((Argument("low", may_be_zero=True), Argument("high", may_be_zero=True)),)

    low: Formula
    high: Formula

    @classmethod
    def written(cls, given: Mapping[str, Formula]) -> Law:
        return Fixed(given["low"]) if given["low"] == given["high"] else cls(**given)

    @staticmethod
    def fault(given: Mapping[str, Fraction]) -> tuple[str, str] | None:
        return ("low", "at most high") if given["low"] > given["high"] else None

    @with_limits
    def cumulative_hazard(self, ages: Floats) -> Floats:
        low, high = self.parameters
        within = np.clip(ages, low, high)
        return np.log1p((within - low) / (high - within))

    @with_limits
    def hazard(self, ages: Floats) -> Floats:
        low, high = self.parameters
        return np.where(ages < low, 0.0, 1 / np.maximum(high - ages, 0.0))

    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        low, high = self.parameters
        return np.minimum(low - (high - low) * np.expm1(-hazards), high)

    @property
    def mean(self) -> float:
        return sum(self.parameters) / 2

    @property
    def variance(self) -> float:
        return (self.parameters[1] - self.parameters[0]) ** 2 / 12

    @staticmethod
    def draw(parameters: Floats, age: float, source: Any) -> float:
        least = max(parameters[0], age)
        return float(least - age + max(parameters[1] - least, 0.0) * uniform(source))

    @staticmethod
    def hazard_at(parameters: Floats, age: float) -> float:
        return float(1 / (parameters[1] - age)) if parameters[0] <= age < parameters[1] else 0.0
