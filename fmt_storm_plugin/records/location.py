"""The Weibull law with a location, before which nothing fails.

For each location there is a best scale and shape, which gives a profile of the likelihood. That grows without bound as
the location nears the first failure, with a shape below 1. So the estimate is the profile's highest peak before that
last rise, which may be at 0. Without such a peak there is none.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..common.arrays import Floats
from ..common.formula import number
from ..laws.law import Law, with_limits
from ..laws.weibull import Weibull
from .estimation import DROP, LikelihoodEstimate, Loss, Maximum, edge_of, loss_of, maximum
from .families import WEIBULL, WEIBULL3

# Shares of the first failure's age, which crowd where the profile turns.
_SHARES = np.concatenate([np.linspace(0, 0.8, 9), 1 - np.geomspace(0.13, 1e-4, 9)])
# Budgets of time, with which a limit falls short by about 1% of its distance.
_LOCATIONS = 13
_SLICES = 15


@with_limits
def estimate_with_location(
    likelihood: Callable[[Law], float], first_failure: float, weibull: tuple[float, float]
) -> LikelihoodEstimate | None:
    starts = {0.0: np.log(weibull)}

    def loss_at(location: float) -> Loss:
        family = replace(WEIBULL, made=lambda scale, shape: Weibull(number(scale), number(shape), number(location)))
        return loss_of(family, likelihood)

    @cache
    def best_at(location: float) -> Maximum | None:
        found = maximum(loss_at(location), starts[min(starts, key=lambda other: abs(other - location))])
        starts.update({location: found.best} if found else {})
        return found

    def profile(location: float) -> float:
        found = best_at(location)
        return loss_at(location)(found.best) if found else math.inf

    grid = (first_failure * _SHARES).tolist()
    losses = list(map(profile, grid))
    peaks = [at for at in range(len(grid) - 1) if losses[max(at - 1, 0)] >= losses[at] < losses[at + 1] < math.inf]
    if not peaks:
        return None
    peak = min(peaks, key=losses.__getitem__)
    bounds = grid[max(peak - 1, 0)], grid[peak + 1]
    near = minimize_scalar(profile, bounds=bounds, options={"xatol": 1e-5 * (bounds[1] - bounds[0])}).x
    location = min(grid[peak], float(near), key=profile)
    level = profile(location) + DROP

    def limit(outwards: list[float]) -> float:
        beyond = next((each for each in outwards if level < profile(each) < math.inf), None)
        if beyond is None:
            return outwards[-1] if outwards else location
        return float(brentq(lambda at: min(profile(at) - level, 1e9), location, beyond, xtol=1e-4 * first_failure))

    low = limit([each for each in reversed(grid) if each < location])
    high = limit([each for each in grid if each > location])
    cuts = (low + high) / 2 - (high - low) / 2 * np.cos(np.linspace(0, math.pi, _LOCATIONS))
    edge: list[Floats] = []
    is_closed = True
    for cut in (location, *cuts.clip(low, high).tolist()):
        if top := best_at(cut):
            points = edge_of(loss_at(cut), top, level, _SLICES) if profile(cut) < level else [top.best]
            is_closed &= points is not None
            edge += [np.append(point, np.log(cut)) for point in points or ()]
    top = best_at(location)
    assert top
    best = np.append(top.best, np.log(location))
    lowest, highest = (np.min(edge, axis=0), np.max(edge, axis=0)) if is_closed else (best - np.inf, best + np.inf)
    lowest[-1], highest[-1] = np.log([low, high])
    laws = [WEIBULL3.law(point.tolist()) for point in edge] if is_closed else None
    return LikelihoodEstimate(WEIBULL3, best, lowest, highest, top.covariance, not is_closed, lambda: laws)
