"""A law that spreads over many powers of ten, as a sum of exponentials.

    S(t) = sum_i w_i exp(-r_i t)

The rates r_i are evenly spaced in the logarithm of their excess over the hazard at great ages. The weights, of any
sign, are fitted to the survival function S by least squares. For a Weibull or gamma law with a shape below 1 this is
the trapezoidal rule for a mixture of exponentials, whose error falls like exp(-pi^2 / spacing). The generator is
diagonal, so fast rates don't swamp slow ones with their rounding, as they do in a compressed clock.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ...common.arrays import Floats
from ...laws.law import with_limits
from ...semantics.lifetimes import Life

_SAMPLES_PER_RATE = 4
# The rates reach this far beyond one over the longest and the shortest time.
_SLOWEST = 0.02
_FASTEST = 3.0
# Larger weights would cancel, and a product of several clocks would lose its digits.
_LARGEST_WEIGHTS = 30
# The error that will do at the first level. Each further one must gain a digit.
_ROUGHEST = 1e-2
_GREAT_AGE = 1e100
_ENDED = 1e-14


class Mixture(NamedTuple):
    """`weights` has a row for each life."""

    rates: Floats
    weights: Floats


@with_limits
def mixture_of(lives: Sequence[Life], shortest: float, longest: float, level: int) -> Mixture | None:
    """For lives of one law, between these times. None if that law isn't like such a sum."""
    least_rate = float(lives[0].hazard(np.array(_GREAT_AGE)))
    if not least_rate * shortest < 1:
        return None
    spacing = 0.8 / (1 + level / 4)
    has_ended = all(life.probabilities(np.array(longest))[0] < _ENDED for life in lives)
    slowest = (1 if has_ended and least_rate * longest < 1 else _SLOWEST) / longest
    excesses = slowest * np.exp(np.arange(0, math.log(_FASTEST / shortest / slowest) + spacing, spacing))
    rates = least_rate + excesses
    # If the lives have ended by then, the sum must stay at 0 until its slowest term has faded.
    times = np.geomspace(shortest, longest * (30 if has_ended else 1), _SAMPLES_PER_RATE * len(rates))
    fits = [_fitted(life, rates, times, math.exp(-(math.pi**2) / spacing)) for life in lives]
    weights = np.array([weights for weights, _ in fits])
    is_close = all(error <= _ROUGHEST / 10**level for _, error in fits)
    return Mixture(rates, weights) if is_close and np.abs(weights).sum(axis=1).max() <= _LARGEST_WEIGHTS else None


def _fitted(life: Life, rates: Floats, times: Floats, error: float) -> tuple[Floats, float]:
    """Early on the probability of failure is fitted and later that of survival, each to its relative error as far as
    it matters: a misplaced probability counts by the time over which it is misplaced. Gives the weights and
    the largest error in those terms."""
    up, failed = life.probabilities(times)
    is_early = failed < up
    smaller = np.minimum(up, failed)
    exponents = -np.outer(times, rates)
    design = np.where(is_early[:, None], -np.expm1(exponents), np.exp(exponents))
    body = times[np.argmax(smaller)]
    mattering = np.where(is_early, smaller.max() * np.sqrt(body / times), (times * up).max() / times)
    scales = 1 / np.maximum(np.sqrt(smaller * mattering), 1e-4 * mattering)
    # The weights must add up to 1, so one follows from the others.
    chief = int(np.abs(np.log(rates * body)).argmin())
    others = np.delete(design - design[:, [chief]], chief, axis=1) * scales[:, None]
    # A penalty of the size of the error keeps the weights small where the times don't settle them.
    matrix = np.vstack([others, error * np.eye(len(rates) - 1)])
    targets = np.append((smaller - design[:, chief]) * scales, np.zeros(len(rates) - 1))
    orthogonal, triangle = np.linalg.qr(matrix)
    solved = solve_triangular(triangle, orthogonal.T @ targets)
    weights = np.insert(solved, chief, 1 - solved.sum())
    return weights, float(np.abs((design @ weights - smaller) / mattering).max())
