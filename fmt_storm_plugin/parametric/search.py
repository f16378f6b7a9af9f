"""Global search on fitted functions, in the coordinates of their axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from scipy.optimize import minimize

from . import polynomials
from .goals import Objective, Requirement
from .interpolation import Floats
from .rational import Function

_SAMPLES_PER_AXIS = {1: 2001, 2: 121, 3: 29, 4: 13}
_STARTS = 6


def samples(dimensions: int) -> Floats:
    return np.array(list(product(np.linspace(-1, 1, _SAMPLES_PER_AXIS[dimensions]), repeat=dimensions)))


def surface(function: Function, coordinates: Floats) -> Floats:
    return np.asarray(polynomials.value(function._numerator, list(coordinates.T), float))


def best_point(
    fits: Mapping[str, Function], objective: Objective, required: Sequence[Requirement], margins: Sequence[float]
) -> Floats:
    """The best point at which each requirement's fitted slack reaches its margin, or else the closest to that."""
    grid = samples(len(fits[objective.metric].ranges))
    spread = np.ptp(surface(fits[objective.metric], grid)) or 1.0

    def loss(at: Floats) -> Floats:
        return objective.sign * surface(fits[objective.metric], at) / spread

    def slacks(at: Floats) -> Floats:
        each = [r.slack(surface(fits[r.metric], at)) - margin for r, margin in zip(required, margins, strict=True)]
        return np.array(each or [np.ones(at.shape[:-1])])

    def ranking(points: Floats) -> Floats:
        return points[np.lexsort((loss(points), np.maximum(-slacks(points).min(axis=0) - 1e-9, 0)))]

    starts: list[Floats] = []
    for point in ranking(grid)[:: 1 if len(grid) < 3000 else 3]:
        if len(starts) < _STARTS and all(np.abs(point - start).max() > 0.3 for start in starts):
            starts.append(point)
    box, settings = [(-1, 1)] * grid.shape[1], {"ftol": 1e-13, "maxiter": 200}
    found = list(starts)
    for start in starts:
        if slacks(start).min() < 0:  # a feasible region may lie between the samples
            start = minimize(lambda at: -slacks(at).min(), start, method="SLSQP", bounds=box, options=settings).x
            found.append(start)
        constraint = {"type": "ineq", "fun": slacks}
        found.append(minimize(loss, start, method="SLSQP", bounds=box, constraints=constraint, options=settings).x)
    return ranking(np.clip(np.array([point for point in found if np.isfinite(point).all()]), -1, 1))[0]
