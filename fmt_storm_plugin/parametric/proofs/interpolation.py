"""A polynomial whose distance from a metric is bounded everywhere in the ranges.

If a function of u is analytic and at most M within the Bernstein ellipse rho, its interpolant at n + 1 Chebyshev points
is within

    E = 4 M rho^-n / (rho - 1)

of it on [-1, 1] (Trefethen, Approximation Theory and Approximation Practice, theorem 8.2). `growth` gives M, and the
best ellipse of its ladder is taken. On a grid, one axis is interpolated after the other, so the errors add up as

    E_1 + L_1 E_2 + L_1 L_2 E_3 + ... + L_1 ... L_d e,

with the Lebesgue constants L. The last term is for the values themselves: e is the error that the solves state, and
what the rounding of the points can do. The terms that are dropped add their sizes. The
degrees are chosen before any point is solved, as the least that keep within the allowed error.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy as np

from ...analysis.results import Result
from ...common import limits
from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...numerics import chebyshev
from ...semantics.metrics import EXACT_TO
from ...semantics.open_model import Point
from ...semantics.system import System
from ..solves.space import Axis
from ..solves.study import Study
from .boxes import Bounds, Enclosure
from .growth import LADDER, Growth

# The shares of the allowed error for interpolating, and for the terms that are dropped. The solves have the rest.
_FOR_INTERPOLATION = 0.4
_FOR_DROPPING = 0.1
_POLE_SHARES = (1, 0.6, 0.35, 2)
_USUAL_ERROR = 1e-5
# Of a sum of floats, beside the sum of their sizes and for each term; and of a float's cosine.
_ROUNDING = 4e-16
# A budget of time, in coefficients times boxes.
_WORK_ON_BOXES = 3e7
_MOST_BOXES = 100_000


@dataclass(frozen=True)
class ProvenPolynomial(Enclosure):
    """The Chebyshev `series` is within the absolute `error` of the metric, or of 1 minus that if it `is_complement`.
    `error_of_solves` is the part of that error which more solves would not lessen."""

    series: Floats
    is_complement: bool
    error: float
    error_of_solves: float
    most_boxes: int
    method: str

    def excess(self, boxes: Floats, reference: Fraction) -> Bounds:
        low, high = chebyshev.extremes(self.series, boxes)
        if self.is_complement:
            return Bounds(float(1 - reference) - high - self.error, float(1 - reference) - low + self.error)
        return Bounds(low - self.error - float(reference), high + self.error - float(reference))


def proven_polynomials(
    study: Study, system: System, chosen: Point, allowed: Mapping[str, float]
) -> dict[str, ProvenPolynomial]:
    """For each metric with an `allowed` absolute error. The result's is larger only if the solves' own is too large."""
    axes = study.space.axes
    growths = [Growth(system, axes, axis, float(study.time)) for axis in axes]
    sizes = {metric: [growth.logarithms(metric) for growth in growths] for metric in allowed}
    degrees = _degrees(axes, sizes, allowed)
    lines = (map(axis.exactly_at, chebyshev.nodes(degree)) for axis, degree in zip(axes, degrees, strict=True))
    points = [dict(zip((axis.name for axis in axes), values, strict=True), **chosen) for values in product(*lines)]
    study.expect(len(points))
    solved = study.solve(points, "solving the points of the proof")
    return {
        metric: _polynomial([results.get(metric) for results in solved], degrees, sizes[metric], error)
        for metric, error in allowed.items()
    }


def _error_at_degree(sizes: Floats, degree: int) -> float:
    """The logarithm of E."""
    return float((math.log(4) + sizes - degree * LADDER - np.log(np.expm1(LADDER))).min())


def _degree_for(logarithms: Floats, error: float) -> float:
    return float(((math.log(4 / error) + logarithms - np.log(np.expm1(LADDER))) / LADDER).min())


def thriftiest_axis(system: System, axes: Sequence[Axis], axis: Axis, time: float) -> Axis:
    """The same range, in the coordinate that takes the fewest points. The growth is steepest where the rates are high,
    so a period often does better with its pole nearer to 0 than in a fit."""

    def degree(tried: Axis) -> float:
        others = [tried if each is axis else each for each in axes]
        return _degree_for(Growth(system, others, tried, time).logarithms("reliability"), _USUAL_ERROR)

    is_linear = not axis.coefficients[2]
    tried = (Axis.spanning(axis.name, axis.low, axis.high, linear=is_linear, pole_share=each) for each in _POLE_SHARES)
    return min(tried, key=degree)


def _degrees(axes: Sequence[Axis], sizes: Mapping[str, Sequence[Floats]], allowed: Mapping[str, float]) -> list[int]:
    degrees: list[int] = []
    for place, axis in enumerate(axes):
        share = _FOR_INTERPOLATION / len(axes) / math.prod(map(chebyshev.lebesgue_constant, degrees))
        least = max(1.0, *(_degree_for(sizes[metric][place], share * error) for metric, error in allowed.items()))
        if not math.isfinite(least):
            raise NoAnswerError(
                f"a proof needs every rate to stay finite, but one has a pole in or too near the range of {axis.name}; "
                "narrow it, and keep periods and durations above 0"
            )
        degrees.append(math.ceil(least))
    if math.prod(degree + 1 for degree in degrees) > limits.PROOF_SOLVES:
        needs = " by ".join(f"{degree + 1:,} for {axis.name}" for axis, degree in zip(axes, degrees, strict=True))
        raise NoAnswerError(
            f"a proof would take {needs}, more than the limit of {limits.PROOF_SOLVES:,} solves. Short periods and "
            "durations cost most: narrow their ranges, or ask for an earlier time"
        )
    return degrees


def _polynomial(
    rows: Sequence[Result], degrees: Sequence[int], sizes: Sequence[Floats], allowed: float
) -> ProvenPolynomial:
    is_complement = all(row._complement and row._interval[0] > 0.5 for row in rows)
    ends = np.array([_checked_interval(row, is_complement=is_complement) for row in rows])
    values = ends.mean(axis=1).reshape([degree + 1 for degree in degrees])
    error = 0.0
    magnified = 1.0
    of_values = float((np.diff(ends)[:, 0] / 2 + EXACT_TO * ends[:, 1]).max())
    for degree, logarithms in zip(degrees, sizes, strict=True):
        error += magnified * math.exp(_error_at_degree(logarithms, degree))
        magnified *= chebyshev.lebesgue_constant(degree)
    # A node is a rounded cosine. By Markov's inequality, the slope of a term of degree k is at most k^2 times its size.
    steepness = sum((degree + 2 / -math.expm1(-LADDER[0])) ** 2 for degree in degrees)
    of_values += _ROUNDING * steepness * (magnified * float(ends.max()) + 3 * error)
    series, dropped = chebyshev.truncated(chebyshev.interpolant(values), _FOR_DROPPING * allowed)
    rounding = _ROUNDING * values.size * (1 + sum(degrees)) * float(np.abs(values).max())
    engines = " and ".join(sorted({row.engine for row in rows}))
    return ProvenPolynomial(
        series,
        is_complement,
        error + magnified * of_values + dropped + rounding,
        magnified * of_values,
        min(int(_WORK_ON_BOXES / series.size), _MOST_BOXES),
        f"{len(rows):,} solves by {engines}, each taken to be within the error that it states",
    )


def _checked_interval(row: Result, *, is_complement: bool) -> tuple[float, float]:
    if row.accuracy != "exact" and (row.accuracy != "approximate" or row.low is None):
        raise NoAnswerError(
            f"a proof rests on solves with a bounded error, but those of {row.engine} are {row.accuracy}"
        )
    return row._complement_interval if is_complement else row._interval
