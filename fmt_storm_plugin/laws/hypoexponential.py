"""The sum of exponential stays with different means: the life of an event with `sojourn`.

Q is the generator of the chain that goes through the stays, with the rates r_i, to the failed state n. The law is row 0
of exp(Qt). The usual sum of exponentials cancels where rates are close, so only positive terms are added here. For the
fastest rate R,

    exp(Qt) = exp(-Rt) sum_k (Rt)^k / k! (I + Q/R)^k,

which serves up to Rt = 50. Beyond that a short time's matrix is squared, with its diagonal set anew each time, so that
every entry keeps its relative accuracy. The working states are scaled by the slowest rate, so they never underflow.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats
from ..common.formula import Formula
from .law import Law, with_limits

_LONGEST_SERIES = 50
# Beyond so many jumps, the Poisson law with the mean above has less than 1e-20.
_TERMS = 135
# The same for a mean of 1.
_SHORT_TERMS = 22
# A budget of memory.
_TIMES_AT_ONCE = 2_000
# Beyond so many of the longest stays the hazard is constant, to all its digits.
_FAR = 1e9


class _Course(NamedTuple):
    cumulative_hazard: Floats
    hazard: Floats


@dataclass(frozen=True)
class Hypoexponential(Law):
    name = "hypoexponential"
    forms = ()

    stays: tuple[Formula, ...]

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return self.stays

    @property
    def mean(self) -> float:
        return sum(self.parameters)

    @property
    def variance(self) -> float:
        return sum(stay**2 for stay in self.parameters)

    @cached_property
    def _rates(self) -> Floats:
        return 1 / np.array(self.parameters)

    @cached_property
    def _jump(self) -> Floats:
        shares = self._rates / self._rates.max()
        return np.diag(np.append(1 - shares, 1.0)) + np.diag(shares, 1)

    @cached_property
    def _coefficients(self) -> Floats:
        """Of the series in Rt: for working, for the last stay, and for having failed."""
        rows = [np.eye(len(self._jump))[0]]
        for count in range(1, _TERMS + len(self.stays)):
            rows.append(rows[-1] @ self._jump / count)
        table = np.array(rows)
        return np.column_stack([table[:, :-1].sum(axis=1), table[:, -2], table[:, -1]])

    def _by_series(self, ages: Floats) -> _Course:
        jumps = self._rates.max() * ages
        terms = len(self.stays) + min(_TERMS, _SHORT_TERMS + math.ceil(4 * jumps.max()))
        working, last, failed = np.polynomial.polynomial.polyval(jumps, self._coefficients[:terms])
        return _Course(np.log1p(failed / working), self._rates[-1] * last / working)

    def _by_squaring(self, ages: Floats) -> _Course:
        rates = self._rates
        slowest = rates.min()
        halvings = math.ceil(math.log2(rates.max() * ages.max()))
        lengths = ages / 2**halvings
        jumps = (rates.max() * lengths)[:, None, None]
        places = np.arange(len(rates))
        identity = np.eye(len(rates) + 1)
        matrix = np.broadcast_to(identity, (len(ages), *identity.shape))
        for count in range(len(rates) + _SHORT_TERMS, 0, -1):
            matrix = identity + jumps / count * (matrix @ self._jump)
        matrix = matrix * np.exp(-jumps)
        failed = matrix[:, :-1, -1:]
        working = matrix[:, :-1, :-1] * np.exp(slowest * lengths)[:, None, None]
        for _ in range(halvings):
            failed = failed + np.exp(-slowest * lengths)[:, None, None] * (working @ failed)
            working = working @ working
            lengths = 2 * lengths
            working[:, places, places] = np.exp(-np.outer(lengths, rates - slowest))
        total = working[:, 0].sum(axis=1)
        hazards = np.where(failed[:, 0, 0] < 0.5, -np.log1p(-failed[:, 0, 0]), slowest * ages - np.log(total))
        return _Course(hazards, rates[-1] * working[:, 0, -1] / total)

    @with_limits
    def _course(self, ages: Floats) -> _Course:
        flat = np.asarray(ages, float).ravel()
        near = np.minimum(flat, _FAR / self._rates.min())
        found = np.zeros((2, len(flat)))
        is_short = self._rates.max() * near <= _LONGEST_SERIES
        if is_short.any():
            found[:, is_short] = self._by_series(near[is_short])
        late = np.flatnonzero(~is_short)
        for start in range(0, len(late), _TIMES_AT_ONCE):
            places = late[start : start + _TIMES_AT_ONCE]
            found[:, places] = self._by_squaring(near[places])
        found[0] += (flat - near) * self._rates.min()
        return _Course(*(each.reshape(np.shape(ages)) for each in found))

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return self._course(ages).cumulative_hazard

    def hazard(self, ages: Floats) -> Floats:
        return self._course(ages).hazard

    @with_limits
    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        """Newton's method in the logarithms, between two bounds that close in."""
        count = len(self.stays)
        is_inner = (hazards > 0) & (hazards < np.inf)
        wanted = np.where(is_inner, hazards, 1.0)
        # The distribution function is below its first term, and the hazard below the slowest rate.
        by_first_term = (np.log(-np.expm1(-wanted)) + math.lgamma(count + 1) - np.log(self._rates).sum()) / count
        low = np.maximum(by_first_term, np.log(wanted / self._rates.min()))
        high = np.log((2 * wanted + 2 * count) / self._rates.min())
        logarithms = low
        for _ in range(80):
            ages = np.exp(logarithms)
            course = self._course(ages)
            excess = np.log(course.cumulative_hazard / wanted)
            if (np.abs(excess) < 1e-12).all():
                break
            low = np.where(excess < 0, logarithms, low)
            high = np.where(excess > 0, logarithms, high)
            step = logarithms - excess * course.cumulative_hazard / (ages * course.hazard)
            logarithms = np.where((low <= step) & (step <= high), step, (low + high) / 2)
        return np.where(is_inner, np.exp(logarithms), hazards)
