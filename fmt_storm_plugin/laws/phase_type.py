"""A chain of exponential phases that is close to a law, for Markov models."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats
from .law import Law, with_limits

# More phases are tried until the distribution function is this close. Each multiplies the states of a model.
_PHASES = (2, 4, 8, 16, 32)
_CLOSE_ENOUGH = 0.002
# The weight of the total and of the mean, beside each point of the distribution function.
_HEAVY = 1e3


class Phase(NamedTuple):
    """The rates at which it leads to the next phase, and to the end."""

    onward: float
    ending: float


class PhaseType(NamedTuple):
    """A Coxian law. `distance` is the largest gap that was found between its distribution function and the law's."""

    phases: tuple[Phase, ...]
    distance: float


def _passed(rates: Floats, times: Floats) -> Floats:
    """For each time, the probability that the first phase is over, the first two, and so on."""
    from scipy.linalg import expm

    generator = np.diag(np.append(-rates, 0)) + np.diag(rates, 1)
    return np.asarray(np.cumsum(expm(times[:, None, None] * generator)[:, 0, ::-1], axis=1)[:, -2::-1])


@lru_cache(maxsize=1024)
@with_limits
def phase_type(law: Law, age: float = 0.0) -> PhaseType:
    """Of the time that is left at this age. It has that time's mean.

    The logarithms of the rates lie on a parabola, which is searched. For given rates, the probability of ending after
    each phase follows by least squares.
    """
    from scipy.optimize import minimize, nnls

    if not age and (erlang := law.as_erlang()) and erlang[0] <= _PHASES[-1]:
        rate = erlang[0] / float(erlang[1])
        return PhaseType((*[Phase(rate, 0.0)] * (erlang[0] - 1), Phase(0.0, rate)), 0.0)

    def quantiles(shares: Floats) -> Floats:
        return law.inverse_cumulative_hazard(law.cumulative_hazard(np.array(age)) - np.log1p(-shares)) - age

    shares = np.sin(np.linspace(0, np.pi / 2, 26)[1:-1]) ** 2
    fine = np.linspace(0, 1, 202)[1:-1]
    hazards = np.geomspace(1e-12, 36, 4000)
    mean = (
        float(np.trapezoid(quantiles(-np.expm1(-hazards)) * hazards * np.exp(-hazards), np.log(hazards)))
        if age
        else law.mean
    )
    times = quantiles(shares) / mean
    best = PhaseType((), math.inf)
    if not (np.isfinite(times).all() and 1e-30 < times.min() < times.max() < 1e30):
        return best

    def fitted(curve: Floats, count: int) -> tuple[Floats, Floats, float]:
        rates = np.exp(np.polyval(curve, np.linspace(-1, 1, count)).clip(-12, 12))
        matrix = np.vstack([_passed(rates, times), _HEAVY * np.ones(count), _HEAVY * np.cumsum(1 / rates)])
        return rates, *nnls(matrix, np.append(shares, [_HEAVY, _HEAVY]), maxiter=100 * count)

    for count in _PHASES:
        starts = (np.array([0, slope, math.log(count * speed)]) for slope in (0, -1.5, -4) for speed in (0.5, 0.9))
        start = min(starts, key=lambda curve, n=count: fitted(curve, n)[2])  # type: ignore[misc]
        settings = {"initial_simplex": start + 0.3 * np.eye(4, 3, -1), "maxfev": 90}
        rates, weights, _ = fitted(
            minimize(lambda c, n=count: fitted(c, n)[2], start, method="Nelder-Mead", options=settings).x, count
        )
        used = np.flatnonzero(weights)[-1] + 1
        rates = rates[:used]
        weights = weights[:used] / weights.sum()
        rates = rates * float(weights @ np.cumsum(1 / rates)) / mean
        if (distance := float(np.abs(_passed(rates, quantiles(fine)) @ weights - fine).max())) < 0.8 * best.distance:
            endings = weights / np.cumsum(weights[::-1])[::-1]
            best = PhaseType(tuple(map(Phase, (rates * (1 - endings)).tolist(), (rates * endings).tolist())), distance)
        if best.distance <= _CLOSE_ENOUGH:
            break
    return best
