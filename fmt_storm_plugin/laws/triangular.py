"""The triangular distribution."""

from __future__ import annotations

import math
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
class Triangular(SampledLaw):
    """The density rises in a straight line from `low` to the `mode`, and falls in one to `high`."""

    name = "triangular"
    forms = (tuple(Argument(name, may_be_zero=True) for name in ("low", "mode", "high")),)

    low: Formula
    mode: Formula
    high: Formula

    @classmethod
    def written(cls, given: Mapping[str, Formula]) -> Law:
        return Fixed(given["low"]) if given["low"] == given["high"] else cls(**given)

    @staticmethod
    def fault(given: Mapping[str, Fraction]) -> tuple[str, str] | None:
        if given["low"] > given["high"]:
            return "low", "at most high"
        return None if given["low"] <= given["mode"] <= given["high"] else ("mode", "between low and high")

    def _shares(self, ages: Floats) -> tuple[Floats, Floats]:
        """The probabilities of ending before and after each age, both as sums of areas."""
        low, mode, high = self.parameters
        early = np.clip(ages, low, mode)
        late = np.clip(ages, mode, high)
        rise = (early - low) / (mode - low or 1.0)
        fall = (high - late) / (high - mode or 1.0)
        before = (early - low) * rise + (late - mode) * (1 + fall)
        after = (mode - early) * (1 + rise) + (high - late) * fall
        return before / (high - low), after / (high - low)

    @with_limits
    def cumulative_hazard(self, ages: Floats) -> Floats:
        before, after = self._shares(ages)
        return np.log1p(before / after)

    @with_limits
    def hazard(self, ages: Floats) -> Floats:
        low, mode, high = self.parameters
        rising = 2 * np.maximum(ages - low, 0.0) / ((mode - low or 1.0) * (high - low) * self._shares(ages)[1])
        return np.where(ages < mode, rising, 2 / np.maximum(high - ages, 0.0))

    @with_limits
    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        low, mode, high = self.parameters
        before = -np.expm1(-hazards) * (high - low)
        after = np.exp(-hazards) * (high - low)
        beyond = (before - (mode - low)) / (1 + np.sqrt(after / (high - mode or 1.0)))
        return np.minimum(np.where(before <= mode - low, low + np.sqrt(before * (mode - low)), mode + beyond), high)

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.parameters[1:2]

    @property
    def mean(self) -> float:
        return sum(self.parameters) / 3

    @property
    def variance(self) -> float:
        low, mode, high = self.parameters
        return ((mode - low) ** 2 + (high - mode) ** 2 + (high - low) ** 2) / 36

    @staticmethod
    def draw(parameters: Floats, age: float, source: Any) -> float:
        low = parameters[0]
        mode = parameters[1]
        high = parameters[2]
        after = _area_after(parameters, age) * uniform(source)
        if after <= high - mode:
            return float(max(high - math.sqrt(after * (high - mode)) - age, 0.0))
        return float(max(low + math.sqrt((high - low - after) * (mode - low)) - age, 0.0))

    @staticmethod
    def hazard_at(parameters: Floats, age: float) -> float:
        low = parameters[0]
        mode = parameters[1]
        high = parameters[2]
        if not low < age < high:
            return 0.0
        return float(2 * (age - low) / (mode - low) / _area_after(parameters, age) if age < mode else 2 / (high - age))


def _area_after(parameters: Floats, age: float) -> float:
    """The probability of reaching this age, times the width."""
    low = parameters[0]
    mode = parameters[1]
    high = parameters[2]
    if age <= low:
        return float(high - low)
    if age < mode:
        return float((mode - age) * (1 + (age - low) / (mode - low)) + high - mode)
    return float((high - age) ** 2 / (high - mode)) if age < high else 0.0
