"""The log-normal distribution."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.formula import ONE, Formula, derived, number
from .fixed import Fixed
from .law import Argument, Law, SampledLaw, with_limits
from .normal import normal_hazard
from .random_streams import normal_above

SCORE_OF_95 = 1.6448536269514722  # the 95th percentile of the standard normal distribution


def _score_at(hazard: float) -> float:
    from scipy.special import ndtri_exp

    return -float(ndtri_exp(-hazard))


@dataclass(frozen=True)
class LogNormal(SampledLaw):
    """The logarithm of the time is normal, with the mean `log_mean` and the standard deviation `log_deviation`."""

    name = "log-normal"
    forms = (
        (Argument("mean"), Argument("sd", may_be_zero=True)),
        (Argument("median"), Argument("factor", time=0)),
        (Argument("age"), Argument("hazard", time=0), Argument("sigma", time=0)),
    )

    log_mean: Formula
    log_deviation: Formula

    @classmethod
    def written(cls, given: Mapping[str, Formula]) -> Law:
        """`mean` and `sd` are of the time itself, and `factor` is its 95th percentile over its `median`.
        `hazard` is the cumulative hazard at `age`, and `sigma` the deviation of the logarithm."""
        if "hazard" in given:
            score = derived(_score_at, given["hazard"])
            return cls(derived(math.log, given["age"]) - given["sigma"] * score, given["sigma"])
        if "median" in given:
            median = given["median"]
            factor = given["factor"]
            deviation = derived(lambda excess: math.log1p(excess) / SCORE_OF_95, factor - ONE)
            return cls(derived(math.log, median), deviation) if deviation else Fixed(median)
        mean = given["mean"]
        spread = given["sd"]
        variance = derived(lambda ratio: math.log1p(ratio**2) if ratio < 1e9 else 2 * math.log(ratio), spread / mean)
        return (
            cls(derived(math.log, mean) - variance / number(2), derived(math.sqrt, variance))
            if variance
            else Fixed(mean)
        )

    @staticmethod
    def fault(given: Mapping[str, Fraction]) -> tuple[str, str] | None:
        return ("factor", "1 or more") if given.get("factor", 1) < 1 else None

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
        log_mean = parameters[0]
        log_deviation = parameters[1]
        least = (math.log(age) - log_mean) / log_deviation if age else -math.inf
        return math.exp(log_mean + log_deviation * normal_above(source, least)) - age

    @staticmethod
    def hazard_at(parameters: Floats, age: float) -> float:
        log_mean = parameters[0]
        log_deviation = parameters[1]
        return float(normal_hazard((math.log(age) - log_mean) / log_deviation) / (log_deviation * age))
