"""The gamma distribution."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats
from ..tree.formula import Formula
from .law import Law, with_limits

# Below this the tail nears the smallest float, and its continued fraction takes over. That is so far out that twenty
# terms give all digits.
_FAR_TAIL, _TERMS = 1e-280, 20


@dataclass(frozen=True)
class Gamma(Law):
    """With a whole `shape` this is Erlang's distribution: that many exponential phases, each of this `rate`."""

    name = "gamma"

    shape: Formula
    rate: Formula

    @with_limits
    def cumulative_hazard(self, ages: Floats) -> Floats:
        from scipy.special import gammainc, gammaincc

        shape, rate = self.parameters
        scaled = rate * ages
        failed, up = gammainc(shape, scaled), gammaincc(shape, scaled)
        hazards = np.where(failed < 0.5, -np.log1p(-failed), -np.log(up))
        if (is_far := (up < _FAR_TAIL) & (scaled < np.inf)).any():
            return np.where(is_far, np.log(self._far_hazard(scaled)) - self._log_density(scaled), hazards)
        return hazards

    @with_limits
    def hazard(self, ages: Floats) -> Floats:
        rate, hazards = self.parameters[1], self.cumulative_hazard(ages)
        scaled = np.minimum(rate * ages, 1e300)
        near = np.exp(self._log_density(scaled) + hazards)
        return rate * np.where(hazards < -math.log(_FAR_TAIL), near, self._far_hazard(scaled))

    @with_limits
    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        from scipy.special import gammainccinv, gammaincinv

        shape, rate = self.parameters
        early, late = gammaincinv(shape, -np.expm1(-hazards)), gammainccinv(shape, np.exp(-hazards).clip(_FAR_TAIL))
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

    def _far_hazard(self, scaled: Floats) -> Floats:
        """At a rate of 1, by Legendre's continued fraction for the incomplete gamma function."""
        shape, fraction = self.parameters[0], scaled
        for term in range(_TERMS, 0, -1):
            fraction = scaled + 2 * term - 1 - shape - term * (term - shape) / fraction
        return fraction / scaled
