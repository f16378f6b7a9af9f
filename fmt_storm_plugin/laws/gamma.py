"""The gamma distribution."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.formula import Formula, Number
from .fixed import Fixed
from .law import Argument, Law, SampledLaw, with_limits
from .random_streams import erlang, gamma, uniform

# Below this the tail nears the smallest float, and its continued fraction takes over. That is so far out that twenty
# terms give all digits.
_FAR_TAIL = 1e-280
_TERMS = 20
# Of the deviation over the mean. The shape is then 1e8, and the logarithm of the density keeps only seven digits.
_NARROWEST = 1e-4


@dataclass(frozen=True)
class Gamma(SampledLaw):
    """With a whole `shape` this is Erlang's distribution: that many exponential phases, each of this `rate`."""

    name = "gamma"
    forms = ((Argument("mean"), Argument("sd", may_be_zero=True)),)

    shape: Formula
    rate: Formula

    @classmethod
    def written(cls, given: Mapping[str, Formula]) -> Law:
        mean = given["mean"]
        spread = given["sd"]
        return cls(mean * mean / (spread * spread), mean / (spread * spread)) if spread else Fixed(mean)

    @staticmethod
    def fault(given: Mapping[str, Fraction]) -> tuple[str, str] | None:
        if given["sd"] and not _NARROWEST <= given["sd"] / given["mean"] <= 1 / _NARROWEST:
            return "sd", f"0, or within a factor of {1 / _NARROWEST:,.0f} of the mean"
        return None

    def as_erlang(self) -> tuple[int, Formula] | None:
        is_whole = isinstance(self.shape, Number) and self.shape.value.denominator == 1
        return (int(self.shape.exact), self.shape / self.rate) if is_whole else None

    @with_limits
    def cumulative_hazard(self, ages: Floats) -> Floats:
        from scipy.special import gammainc, gammaincc

        shape, rate = self.parameters
        scaled = rate * ages
        failed = gammainc(shape, scaled)
        up = np.array(1 - failed)
        is_late = failed > 0.999  # the upper function is slow, and needed only where this difference loses digits
        up[is_late] = gammaincc(shape, np.asarray(scaled)[is_late])
        hazards = np.where(failed < 0.5, -np.log1p(-failed), -np.log(up))
        if (is_far := (up < _FAR_TAIL) & (scaled < np.inf)).any():
            return np.where(
                is_far, np.log(_far_hazard(self.parameters[0], scaled, _TERMS)) - self._log_density(scaled), hazards
            )
        return hazards

    @with_limits
    def hazard(self, ages: Floats) -> Floats:
        rate = self.parameters[1]
        hazards = self.cumulative_hazard(ages)
        scaled = np.minimum(rate * ages, 1e300)
        near = np.exp(self._log_density(scaled) + hazards)
        return rate * np.where(hazards < -math.log(_FAR_TAIL), near, _far_hazard(self.parameters[0], scaled, _TERMS))

    @with_limits
    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        from scipy.special import gammainccinv, gammaincinv

        shape, rate = self.parameters
        early = gammaincinv(shape, -np.expm1(-hazards))
        late = gammainccinv(shape, np.exp(-hazards).clip(_FAR_TAIL))
        ages = np.where(hazards < 1, early, late) / rate
        is_far = hazards > -math.log(_FAR_TAIL)
        for _ in range(8 * is_far.any()):  # Newton's method, on what is nearly a straight line there
            ages = np.where(is_far, ages + (hazards - self.cumulative_hazard(ages)) / self.hazard(ages), ages)
        return np.where(hazards < np.inf, ages, np.inf)

    @property
    def mean(self) -> float:
        shape, rate = self.parameters
        return shape / rate

    @property
    def variance(self) -> float:
        return self.mean / self.parameters[1]

    def _log_density(self, scaled: Floats) -> Floats:
        from scipy.special import xlogy

        shape = self.parameters[0]
        return np.asarray(xlogy(shape - 1, scaled) - scaled - math.lgamma(shape))

    @staticmethod
    def draw(parameters: Floats, age: float, source: Any) -> float:
        """By rejection: of whole lives while the age is common, and beyond that from an exponential tail."""
        shape = parameters[0]
        rate = parameters[1]
        least = rate * age
        power = shape - 1
        while least <= shape + math.sqrt(shape):
            life = gamma(source, shape) if shape >= 1 else gamma(source, shape + 1) * uniform(source) ** (1 / shape)
            if life >= least:
                return float((life - least) / rate)
        slope = max(power, 0.0) / least
        while True:
            excess = erlang(source, 1) / (1 - slope)
            if math.log(uniform(source)) < power * math.log1p(excess / least) - slope * excess:
                return float(excess / rate)

    @staticmethod
    def hazard_at(parameters: Floats, age: float) -> float:
        """By the series of the lower incomplete gamma function, or the continued fraction of the upper one."""
        shape = parameters[0]
        rate = parameters[1]
        scaled = rate * age
        terms = int(100 + 10 * math.sqrt(shape))
        if scaled > shape + 1:
            return float(rate * _far_hazard(shape, scaled, terms))
        density = math.exp((shape - 1) * math.log(scaled) - scaled - math.lgamma(shape))
        series = 1.0
        for term in range(terms, 0, -1):
            series = 1 + series * scaled / (shape + term)
        return float(rate * density / (1 - density * scaled / shape * series))


def _far_hazard(shape: float, scaled: Any, terms: int) -> Any:
    """At a rate of 1, by Legendre's continued fraction for the incomplete gamma function. Of a float or an array."""
    fraction = scaled
    for term in range(terms, 0, -1):
        fraction = scaled + 2 * term - 1 - shape - term * (term - shape) / fraction
    return fraction / scaled
