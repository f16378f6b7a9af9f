"""Maximum likelihood, with confidence limits from the profile of the likelihood.

A limit is the value of one argument at which the best log-likelihood over the other has fallen by half of the 95th
percentile of chi-squared with one degree of freedom.

The likelihood is our own, maximised by SciPy, so that one formula holds all three kinds of incomplete data for every
law. Many records are condensed for the search, and the result is checked against all of them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize, minimize_scalar

from ..common import limits
from ..common.arrays import Floats
from ..laws.law import Law, with_limits
from .families import PHASES, Family

SCORE_OF_LIMITS = 1.959963984540054  # the 97.5th percentile of the standard normal distribution
DROP = SCORE_OF_LIMITS**2 / 2
# Coordinates are logarithms, and a limit that is further than this from the estimate is none.
_REACH = 30.0
# A standard error of more than 30 in a logarithm means a ridge that rises for ever, and one below 1e-9 a spike.
_FLATTEST = 1 / 30**2
_SHARPEST = 1e18
# A likelihood is flat if its logarithm falls by less than this while an argument moves by a factor of e.
_FLAT_DROP = 1e-3
# In place of a likelihood of 0, since the optimisers subtract values.
_IMPOSSIBLE = 1e100
# With so many, a limit falls short by less than a thousandth of its distance.
_SLICES = 61


@dataclass(frozen=True)
class LikelihoodEstimate:
    """All in the family's coordinates. A limit that the records don't set is infinite.

    If it `is_flat`, far other arguments suit the records as well. For phases, the `covariance` takes their number as
    known. `edge` gives laws around the region of the limits, or None if that has no end.
    """

    family: Family
    best: Floats
    low: Floats
    high: Floats
    covariance: Floats
    is_flat: bool
    edge: Callable[[], list[Law] | None]


Loss = Callable[[Sequence[float] | Floats], float]


class Maximum(NamedTuple):
    best: Floats
    covariance: Floats


def loss_of(family: Family, likelihood: Callable[[Law], float]) -> Loss:
    def loss(coordinates: Sequence[float] | Floats) -> float:
        if not max(map(abs, coordinates)) < family.LARGEST_COORDINATE:
            return _IMPOSSIBLE
        try:
            return min(-likelihood(family.law(list(coordinates))), _IMPOSSIBLE)
        except (OverflowError, ValueError):
            return _IMPOSSIBLE

    return loss


def maximum(loss: Loss, start: Floats) -> Maximum | None:
    best = start
    for size in (0.3, 0.003):  # a simplex may collapse too early, so it starts twice
        simplex = best + size * np.eye(len(best) + 1, len(best), -1)
        settings = {"initial_simplex": simplex, "xatol": size * 3e-5, "fatol": math.inf, "maxfev": 600}
        found = minimize(loss, best, method="Nelder-Mead", options=settings)
        best = found.x
    if not found.success or found.fun >= _IMPOSSIBLE or (curvature := _curvature(loss, best)) is None:
        return None
    return Maximum(best, np.linalg.inv(curvature).astype(float))


@with_limits
def estimate(
    family: Family, likelihood: Callable[[Law], float], weibull: tuple[float, float]
) -> LikelihoodEstimate | None:
    """From the scale and shape of a Weibull law that is roughly right. None if the likelihood has no maximum."""
    loss = loss_of(family, likelihood)
    values = zip(family.unknowns, family.start(*weibull), strict=True)
    if not (found := maximum(loss, np.log([value - each.least for each, value in values]))):
        return None
    best, covariance = found
    if family is PHASES:
        return _with_whole_phases(loss, covariance, best) if best[0] < math.log(limits.PHASES) else None
    level = loss(best) + DROP
    axes = range(len(best))
    low = np.array([_limit(loss, covariance, best, axis, -1, level) for axis in axes])
    high = np.array([_limit(loss, covariance, best, axis, 1, level) for axis in axes])
    return LikelihoodEstimate(
        family, best, low, high, covariance, _is_flat(loss, covariance, best), _edge(family, loss, found, level)
    )


def _edge(family: Family, loss: Loss, top: Maximum, level: float) -> Callable[[], list[Law] | None]:
    @cache
    def laws() -> list[Law] | None:
        points = edge_of(loss, top, level, _SLICES, is_whole=family is PHASES)
        return [family.law(point.tolist()) for point in points] if points else None

    return laws


@with_limits
def edge_of(loss: Loss, top: Maximum, level: float, slices: int, *, is_whole: bool = False) -> list[Floats] | None:
    """Points around the region in which the loss is below the `level`. None if that has no end.

    Whatever follows from a law has its limits on this edge. It is cut along the first coordinate, so that a curved
    ridge is followed, and more closely near the ends. If that coordinate `is_whole`, only whole values are cut.
    """
    best, covariance = top
    low, high = (_limit(loss, covariance, best, 0, side, level) for side in (-1, 1))
    if not math.isfinite(high - low):
        return None
    if len(best) == 1:
        return [np.array([low]), np.array([high])]
    cuts = (low + high) / 2 - (high - low) / 2 * np.cos(np.linspace(0, math.pi, slices))
    if is_whole:
        cuts = np.log(np.unique(np.exp(cuts).round().clip(1, limits.PHASES)))
    variance = np.array([[np.linalg.det(covariance) / covariance[0, 0]]])
    points = []
    middle = best
    for cut in (*cuts[cuts >= best[0]], None, *cuts[cuts < best[0]][::-1]):
        middle = best if cut is None else _held(loss, covariance, middle, 0, cut)
        if cut is not None and loss(middle) < level:
            ends = (_limit(_with_first(loss, cut), variance, middle[1:], 0, side, level) for side in (-1, 1))
            points += [np.array([cut, end]) for end in ends]
        elif not is_whole:
            points.append(middle)
    return points if points and np.isfinite(points).all() else None


def _with_whole_phases(loss: Loss, covariance: Floats, centre: Floats) -> LikelihoodEstimate | None:
    """`centre` is the best point if the number of phases could be any. The profile is over whole numbers alone."""

    def wholes_around(point: Floats) -> set[int]:
        phases = math.exp(min(point[0], math.log(limits.PHASES)))
        return {max(math.floor(phases), 1), math.ceil(phases)}

    def best_with(phases: int) -> Floats:
        return _held(loss, covariance, centre, 0, math.log(phases))

    best = min(map(best_with, wholes_around(centre)), key=loss)
    level = loss(best) + DROP
    if (curvature := _curvature(_with_first(loss, best[0]), best[1:])) is None:
        return None
    variance = np.linalg.inv(curvature).astype(float)
    fewest = max(math.ceil(math.exp(_limit(loss, covariance, centre, 0, -1, level))), 1)
    most = math.exp(_limit(loss, covariance, centre, 0, 1, level))
    chosen = round(math.exp(best[0]))
    phase_limits = {-1: min(fewest, chosen), 1: max(math.floor(most), chosen) if most < math.inf else most}

    def limit_of_mttf(side: int) -> float:
        """It is reached with a whole number next to the one that reaches it if any may be taken."""
        free_limit = _limit(loss, covariance, centre, 1, side, level)
        near = wholes_around(_held(loss, covariance, centre, 1, free_limit)) if math.isfinite(free_limit) else set()
        ends = [round(min(each, limits.PHASES)) for each in phase_limits.values()]
        candidates = {chosen, *ends, *(phases for phases in near if ends[0] <= phases <= ends[1])}
        points = [point for point in map(best_with, candidates) if loss(point) < level]
        found = [_limit(_with_first(loss, point[0]), variance, point[1:], 0, side, level) for point in points]
        return side * max(side * each for each in found)

    low, high = (np.array([math.log(phase_limits[side]), limit_of_mttf(side)]) for side in (-1, 1))
    edge = _edge(PHASES, loss, Maximum(centre, covariance), level)
    is_flat = _is_flat(loss, covariance, centre)
    return LikelihoodEstimate(PHASES, best, low, high, np.diag([0.0, variance[0, 0]]), is_flat, edge)


def _with_first(loss: Loss, first: float) -> Loss:
    return lambda others: loss([first, *others])


def _is_flat(loss: Loss, covariance: Floats, best: Floats) -> bool:
    # Where the curvature alone promises a far greater fall, there is no need to look.
    axes = [axis for axis in range(len(best)) if covariance[axis, axis] > 1]
    moved = (_held(loss, covariance, best, axis, best[axis] + side) for axis in axes for side in (-1, 1))
    return any(loss(point) < loss(best) + _FLAT_DROP for point in moved)


def _curvature(loss: Loss, best: Floats) -> Floats | None:
    """The Hessian by differences, over steps that are small beside the standard errors. None unless it is a minimum."""
    least = loss(best)
    steps = np.eye(len(best)) * 0.01
    for step in steps:
        while loss(best + step) + loss(best - step) - 2 * least > 0.01 and step.max() > 1e-12:
            step /= 4
    matrix = np.array(
        [
            [loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b) for a in steps]
            for b in steps
        ]
    ) / (4 * np.outer(np.diag(steps), np.diag(steps)))
    values = np.linalg.eigvalsh(matrix)
    return matrix if values[0] > _FLATTEST and values[-1] < _SHARPEST else None


def _held(loss: Loss, covariance: Floats, near: Floats, axis: int, value: float) -> Floats:
    """The best point at which this coordinate has this value, from one that is `near`."""
    point = near + covariance[axis] / covariance[axis, axis] * (value - near[axis])
    if len(point) == 1:
        return point
    step = np.eye(2)[1 - axis] * math.sqrt(np.linalg.det(covariance) / covariance[axis, axis])
    point = min(point, np.where(step, near, point), key=loss)
    # The tolerance is relative, so the search starts away from 0.
    found = minimize_scalar(lambda x: loss(point + (x - 100) * step), (100, 100.3), options={"xtol": 1e-7})
    return point + (found.x - 100) * step if found.fun < loss(point) else point


def _limit(loss: Loss, covariance: Floats, best: Floats, axis: int, side: int, level: float) -> float:
    error = math.sqrt(covariance[axis, axis])
    points = {0.0: best}

    def excess(distance: float) -> float:
        """Of the root of the drop, which is nearly a straight line."""
        if distance not in points:
            near = points[min(points, key=lambda other: abs(other - distance))]
            points[distance] = _held(loss, covariance, near, axis, best[axis] + side * distance)
        return math.sqrt(max(loss(points[distance]) - least, 0)) - math.sqrt(level - least)

    least = loss(best)
    inner = 0.0
    outer = min(2.1 * error, 1.0)
    while excess(outer) < 0:
        if outer > max(_REACH, 10 * error):
            return side * math.inf
        inner = outer
        outer = outer * 1.7
    return float(best[axis] + side * brentq(excess, inner, outer, xtol=1e-4 * min(error, 1.0)))
