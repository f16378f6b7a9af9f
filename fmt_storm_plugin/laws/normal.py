"""The normal distribution, cut off at 0."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.formula import Formula
from .fixed import Fixed
from .law import Argument, Law, SampledLaw, with_limits
from .random_streams import normal_above

# While the hazard changes by less than this share, Simpson's rule gives its integral to all digits.
_SHORT = 1e-3


@dataclass(frozen=True)
class Normal(SampledLaw):
    """A normal time of this `centre` and standard `deviation`, given that it is above 0."""

    name = "normal"
    forms = ((Argument("mean"), Argument("sd", may_be_zero=True)),)

    centre: Formula
    deviation: Formula

    @classmethod
    def written(cls, given: Mapping[str, Formula]) -> Law:
        return cls(given["mean"], given["sd"]) if given["sd"] else Fixed(given["mean"])

    @property
    def _short(self) -> float:
        """Up to this age, a difference of two logarithms would lose digits."""
        centre, deviation = self.parameters
        return _SHORT * deviation / max(centre / deviation, 1.0)

    @with_limits
    def cumulative_hazard(self, ages: Floats) -> Floats:
        from scipy.special import log_ndtr

        centre, deviation = self.parameters
        early = ages * (self.hazard(np.zeros(())) + 4 * self.hazard(ages / 2) + self.hazard(ages)) / 6
        return np.where(ages < self._short, early, log_ndtr(centre / deviation) - log_ndtr((centre - ages) / deviation))

    @with_limits
    def hazard(self, ages: Floats) -> Floats:
        from scipy.special import erfcx

        centre, deviation = self.parameters
        return np.asarray(math.sqrt(2 / math.pi) / deviation / erfcx((ages - centre) / deviation / math.sqrt(2)))

    @with_limits
    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        from scipy.special import log_ndtr, ndtri_exp

        centre, deviation = self.parameters
        early = hazards / self.hazard(np.zeros(()))
        is_early = early < self._short
        for _ in range(3):  # Newton's method, on what is nearly a straight line there
            early = early + (hazards - self.cumulative_hazard(early)) / self.hazard(early)
        late = centre - deviation * ndtri_exp(log_ndtr(centre / deviation) - hazards)
        return np.where(is_early, early, np.maximum(late, 0.0))

    @staticmethod
    def draw(parameters: Floats, age: float, source: Any) -> float:
        centre = parameters[0]
        deviation = parameters[1]
        return float(centre + deviation * normal_above(source, (age - centre) / deviation) - age)

    @staticmethod
    def hazard_at(parameters: Floats, age: float) -> float:
        return float(normal_hazard((age - parameters[0]) / parameters[1]) / parameters[1])


def normal_hazard(score: float) -> float:
    """The standard normal density over its upper tail."""
    if score > 30:  # both underflow, and the asymptotic series is good to 1e-7
        return score + 1 / score - 2 / score**3
    return math.exp(-score * score / 2) * math.sqrt(2 / math.pi) / math.erfc(score / math.sqrt(2))
