"""The log-normal distribution."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..tree.formula import Formula
from .law import SampledLaw, with_limits
from .random_streams import normal_above


@dataclass(frozen=True)
class LogNormal(SampledLaw):
    """The logarithm of the time is normal, with the mean `log_mean` and the standard deviation `log_deviation`."""

    name = "log-normal"

    log_mean: Formula
    log_deviation: Formula

    def _scores(self, ages: Floats) -> Floats:
        log_mean, log_deviation = self.parameters
        return (np.log(ages) - log_mean) / log_deviation

    @with_limits
    def cumulative_hazard(self, ages: Floats) -> Floats:
        from scipy.special import log_ndtr

        return np.asarray(0.0 - log_ndtr(-self._scores(ages)))

    @with_limits
    def hazard(self, ages: Floats) -> Floats:
        from scipy.special import erfcx

        # The scaled error function is the ratio of the tail to the density, even where both underflow.
        ratio = math.sqrt(math.pi / 2) * erfcx(self._scores(ages) / math.sqrt(2))
        return np.where((ages > 0) & (ages < np.inf), 1 / (ratio * self.parameters[1] * ages), 0.0)

    @with_limits
    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        from scipy.special import ndtri_exp

        log_mean, log_deviation = self.parameters
        return np.asarray(np.exp(log_mean - log_deviation * ndtri_exp(-hazards)))

    @property
    @with_limits
    def mean(self) -> float:
        log_mean, log_deviation = self.parameters
        return float(np.exp(log_mean + log_deviation**2 / 2))

    @property
    @with_limits
    def variance(self) -> float:
        return float(np.square(self.mean) * np.expm1(self.parameters[1] ** 2))

    @staticmethod
    def draw(parameters: Floats, age: float, source: Any) -> float:
        log_mean, log_deviation = parameters[0], parameters[1]
        least = (math.log(age) - log_mean) / log_deviation if age else -math.inf
        return math.exp(log_mean + log_deviation * normal_above(source, least)) - age

    @staticmethod
    def hazard_at(parameters: Floats, age: float) -> float:
        log_mean, log_deviation = parameters[0], parameters[1]
        return float(normal_hazard((math.log(age) - log_mean) / log_deviation) / (log_deviation * age))


def normal_hazard(score: float) -> float:
    """The standard normal density over its upper tail."""
    if score > 30:  # both underflow, and the asymptotic series is good to 1e-7
        return score + 1 / score - 2 / score**3
    return math.exp(-score * score / 2) * math.sqrt(2 / math.pi) / math.erfc(score / math.sqrt(2))
