"""Fits functions to solves, and measures their error at other solves.

- The polynomial interpolates solves at nested Chebyshev points. Its degree rises only in the directions that need it,
  and every solve is reused. Several metrics share their solves.
- The rounded expression, as printed, is compared with solves at the corners and at 8 + 8d seeded points, for d ranges.
  Fitting goes on until that error is a quarter of `--tolerance`. If it can't get within the tolerance there is no
  answer.
- Where `lowrank` solves, each point gets one reduction and only the digits that the tolerance needs. Up to five points
  are solved exactly too, and their difference is added to the error. If it is above a twentieth of the tolerance, all
  are.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import product

import numpy as np

from ...analysis.results import Results
from ...common.arrays import Floats
from ...common.errors import NoAnswerError, warn
from ...semantics.metrics import PROBABILITIES
from ...semantics.open_model import Point
from ..solves.sketches import Sketches
from ..solves.smoothness import require_smooth
from ..solves.space import as_floats
from ..solves.study import Study
from .interpolation import Index, Interpolant
from .polynomials import Terms
from .rational import Function

# Budgets of time.
_MAX_SOLVES = 2_500
_MAX_NOISY_SOLVES = 60
_MAX_FAILED_TESTS = 12
# A safety factor: test points only sample the error.
_MARGIN = 4
# A probability below this is also fitted to three digits of its own, within a budget of solves.
_SMALL = 0.1
_THREE_DIGITS = 1e-3
_MAX_SOLVES_FOR_DIGITS = 600


def test_coordinates(dimensions: int, count: int) -> Floats:
    """Seeded points, one in each slice of each axis and denser towards the faces."""
    generator = np.random.default_rng(0)
    slices = np.array([generator.permutation(count) for _ in range(dimensions)]).T
    return np.cos(np.pi * (slices + generator.uniform(0.2, 0.8, slices.shape)) / count)


class FunctionFit:
    """The tolerance is absolute for probabilities, and otherwise relative. Beyond that, a small probability is fitted
    to three digits, and so is the complement of one that the tolerance would hardly tell from 1."""

    def __init__(self, study: Study, chosen: Point, tolerance: float) -> None:
        require_smooth(study, chosen)
        self._study = study
        self._chosen = chosen
        self._tolerance = tolerance
        self._is_probability = np.array([metric in PROBABILITIES for metric in study.metrics])
        self._dimensions = dimensions = len(study.space.axes)
        self._interpolant = Interpolant(dimensions)
        self._values: list[Floats] = []
        self._noise = np.zeros(len(study.metrics))
        places = [*test_coordinates(dimensions, 8 + 8 * dimensions).tolist(), *product((-1, 1), repeat=dimensions)]
        self._tests = [study.space.point(coordinates, chosen) for coordinates in places]
        probes = [self._tests[0], *self._tests[-(2**dimensions) :][:: max(2**dimensions // 4, 1)]]
        self._sketches = Sketches(study, probes, min(tolerance, _THREE_DIGITS))
        self.functions = self._refine()

    def _solve(self, points: Sequence[Point], purpose: str) -> Floats:
        solved = self._sketches.solve(points, purpose, later=self._tests)
        values = np.array(
            [[finite_value(r, m, p) for m in self._study.metrics] for r, p in zip(solved, points, strict=True)]
        )
        self._values.extend(values)
        halves = np.array([[half_width(results, metric) for metric in self._study.metrics] for results in solved])
        self._noise = np.maximum(self._noise, (halves / self._scales(values)).max(axis=0))
        return values

    def _scales(self, values: Floats) -> Floats:
        """What an error is measured against. Nothing is relative to 0, so there the largest value stands in."""
        largest = np.abs(self._values).max(axis=0)
        sizes = np.where(values != 0, np.abs(values), np.where(largest > 0, largest, 1.0))
        return np.where(self._is_probability, 1.0, sizes)

    def _digit_scales(self, values: Floats) -> Floats:
        """What three digits are counted of; infinite where none are asked for."""
        is_near_one = 1 - np.min(self._values, axis=0) < min(100 * self._tolerance, _SMALL)
        sizes = np.where(is_near_one, np.maximum(1 - values, 1e-16), values)
        return np.where(self._is_probability & (sizes > 0) & (sizes < _SMALL) & (self._noise == 0), sizes, np.inf)

    def _allowed(self) -> Floats:
        """The absolute error that would do everywhere. A polynomial in floats holds some twelve digits."""
        values = np.array(self._values)
        by_tolerance = (self._tolerance + self._noise) * self._scales(values).min(axis=0)
        if len(self._interpolant.surplus) > _MAX_SOLVES_FOR_DIGITS:
            return by_tolerance
        by_digits = np.maximum(_THREE_DIGITS * self._digit_scales(values).min(axis=0), 1e-13 * values.max(axis=0))
        return np.minimum(by_tolerance, by_digits)

    def _add(self, indices: list[Index]) -> None:
        points = [self._study.space.point(Interpolant.coordinates(index), self._chosen) for index in indices]
        values = self._solve(points, f"fitting ({len(self._interpolant.surplus)} points so far)")
        self._interpolant.add(zip(indices, values, strict=True))

    def _refine(self) -> dict[str, Function]:
        strictness = 1.0 if self._study.is_statistical else 8.0
        most = _MAX_NOISY_SOLVES * self._dimensions if self._study.is_statistical else _MAX_SOLVES
        pending = self._interpolant.first_indices()
        tried = []
        for _ in range(_MAX_FAILED_TESTS):
            while pending and len(self._interpolant.surplus) < most:
                self._add(pending)
                pending = self._interpolant.refinement(self._allowed() / strictness)
            tried.append(attempt := self._measure())
            # The error between the test points can be larger than at them, so the test is passed with a margin.
            has_digits = max(attempt.digit_errors.values()) <= _THREE_DIGITS / _MARGIN
            solves = len(self._interpolant.surplus)
            if (attempt.share <= 1 / _MARGIN and (has_digits or solves > _MAX_SOLVES_FOR_DIGITS)) or solves >= most:
                break
            strictness *= 4
            pending = self._interpolant.refinement(self._allowed() / strictness) or self._interpolant.widening()
        best = min(tried, key=lambda attempt: (max(attempt.share, 1 / _MARGIN), max(attempt.digit_errors.values())))
        self._judge(best)
        return best.functions

    def _judge(self, attempt: _Attempt) -> None:
        worst = max(attempt.functions.values(), key=lambda function: function.error)
        if worst.error > self._tolerance:
            missed = f"the error of {worst.metric} is {worst.error:.2g}, above the tolerance of {self._tolerance:g}"
            if not self._study.is_statistical:
                solves = len(self._values)
                raise NoAnswerError(f"after {solves} solves {missed}; narrow the ranges, or allow more")
            warn(f"{missed}, because it includes that of the simulation; see --precision and --runs")
        for metric, error in attempt.digit_errors.items():
            if error > _THREE_DIGITS:
                warn(
                    f"the function for {metric} is within the tolerance, but doesn't keep three digits where the "
                    f"probability or its complement is smallest: it is off by up to {error:.2g} of that; "
                    "narrow the ranges"
                )

    def _measure(self) -> _Attempt:
        """The rounded, printable functions themselves are tested."""
        study = self._study
        truth = self._solve(self._tests, "measuring the error")
        fitted = {
            tuple(study.space.point(Interpolant.coordinates(i), self._chosen).values())
            for i in self._interpolant.surplus
        }
        tests = sum(tuple(point.values()) not in fitted for point in self._tests)
        at = {axis.name: np.array([as_floats(point)[axis.name] for point in self._tests]) for axis in study.space.axes}
        attempt = _Attempt()
        for output, metric in enumerate(study.metrics):
            row = study.solve(self._tests[:1], "")[0].get(metric)
            source = f"simulations of {row.runs:,} runs with seed {row.seed}" if row.runs else f"{row.accuracy} solves"
            if self._sketches.error:
                source = f"solves (within {self._sketches.error:.1g} of exact ones where that was checked)"
            rounding = min(
                self._allowed()[output], self._tolerance * self._scales(np.array(self._values))[:, output].min()
            )
            function = Function(
                metric=metric,
                time=study.time_of(metric),
                timeunit=study.tree.timeunit,
                kind="fitted",
                error=0.0,
                accuracy=row.accuracy,
                method=f"interpolated from {len(fitted)} {source} by {row.engine}, and tested at {tests} other points",
                _axes=study.space.axes,
                _durations=study.space.durations,
                _numerator=_rounded(self._interpolant.monomials(output), rounding),
            )
            differences = np.abs(function(**at) - truth[:, output])
            noise = self._noise[output]
            error = float(np.max(differences / self._scales(truth)[:, output])) + self._sketches.error
            attempt.functions[metric] = replace(function, error=float(error + noise))
            attempt.share = max(attempt.share, error / (self._tolerance + _MARGIN * noise))
            # A float beside 1 is itself only good to its last place.
            differences += np.spacing(truth[:, output])
            attempt.digit_errors[metric] = float(np.max(differences / self._digit_scales(truth)[:, output]))
        return attempt


@dataclass
class _Attempt:
    """`share` is the largest error as a share of the tolerance."""

    functions: dict[str, Function] = field(default_factory=dict)
    share: float = 0.0
    digit_errors: dict[str, float] = field(default_factory=dict)


def _rounded(terms: dict[Index, float], tolerance: float) -> Terms:
    """Decimal coefficients that together move the value by under a fiftieth of the tolerance."""
    unit = Fraction(10) ** math.floor(math.log10(tolerance / (25 * len(terms))))
    rounded = {powers: round(Fraction(value) / unit) * unit for powers, value in sorted(terms.items())}
    return {powers: value for powers, value in rounded.items() if value}


def finite_value(results: Results, metric: str, point: Point) -> float:
    value = results.value(metric)
    if not math.isfinite(value):
        where = ", ".join(f"{name}={value:g}" for name, value in as_floats(point).items())
        raise NoAnswerError(f"{metric} is infinite at {where}, so no function can be fitted")
    return value


def half_width(results: Results, metric: str) -> float:
    row = results.get(metric)
    return 0.0 if row.low is None else max(abs(end - results.value(metric)) for end in row._interval)
