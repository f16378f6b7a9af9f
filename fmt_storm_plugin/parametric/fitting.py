"""Fits functions to solves, and measures their error at other solves."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np

from ..errors import NoAnswerError, warn
from ..results import Results
from ..semantics.metrics import PROBABILITIES
from .interpolation import Floats, Index, Interpolant
from .polynomials import Terms
from .rational import Function
from .smoothness import require_smooth
from .space import Point, as_floats
from .study import Study

_MOST_SOLVES = 2_500
_MOST_NOISY_SOLVES = 60
_MOST_FAILED_TESTS = 12
_MARGIN = 4


class Fit:
    """A fit `for_search` only guides a search whose result is solved again. Its errors are relative, also for
    probabilities, though never to less than the size given for a metric. It is tested at fewer points, and missing
    the tolerance is no error."""

    def __init__(
        self, study: Study, chosen: Point, tolerance: float, *, for_search: Mapping[str, float] | None = None
    ) -> None:
        require_smooth(study, chosen)
        self._study, self._chosen, self._tolerance = study, chosen, tolerance
        self._for_search = for_search is not None
        self._least_sizes = np.array([(for_search or {}).get(metric, 0.0) for metric in study.metrics])
        self._dimensions = len(study.space.axes)
        self._interpolant = Interpolant(self._dimensions)
        self._values: list[Floats] = []
        self._noise = np.zeros(len(study.metrics))
        self._tests = self._test_points()
        self.functions = self._refine()

    def _test_points(self) -> list[Point]:
        """Seeded points, one in each slice of each axis and denser towards the faces, and the corners."""
        count = 2 + 2 * self._dimensions if self._for_search else 8 + 8 * self._dimensions
        generator = np.random.default_rng(0)
        slices = np.array([generator.permutation(count) for _ in range(self._dimensions)]).T
        inside = np.cos(np.pi * (slices + generator.uniform(0.2, 0.8, slices.shape)) / count).tolist()
        corners = [] if self._for_search else list(product((-1, 1), repeat=self._dimensions))
        return [self._study.space.point(coordinates, self._chosen) for coordinates in (*inside, *corners)]

    def _solve(self, points: Sequence[Point], purpose: str) -> Floats:
        solved = self._study.solve(points, purpose)
        values = np.array(
            [[finite_value(r, m, p) for m in self._study.metrics] for r, p in zip(solved, points, strict=True)]
        )
        self._values.extend(values)
        halves = np.array([[half_width(results, metric) for metric in self._study.metrics] for results in solved])
        self._noise = np.maximum(self._noise, (halves / self._scales(values)).max(axis=0))
        return values

    def _scales(self, values: Floats) -> Floats:
        """What an error is measured against. Nothing is relative to 0, so there the largest value stands in."""
        is_probability = np.array([metric in PROBABILITIES for metric in self._study.metrics])

        def size(values: Floats) -> Floats:
            chance = np.minimum(values, 10 * np.abs(1 - values)) if self._for_search else np.ones_like(values)
            return np.where(is_probability, chance, np.abs(values))

        largest = size(np.array(self._values)).max(axis=0)
        scales = np.maximum(size(values), np.maximum(self._least_sizes, 1e-4 * largest * self._for_search))
        return np.where(scales > 0, scales, np.where(largest > 0, largest, 1.0))

    def _add(self, indices: list[Index]) -> None:
        points = [self._study.space.point(Interpolant.coordinates(index), self._chosen) for index in indices]
        values = self._solve(points, f"fitting ({len(self._interpolant.surplus)} points so far)")
        self._interpolant.add(zip(indices, values, strict=True))

    def _refine(self) -> dict[str, Function]:
        # The newest terms overstate the error that is left, so a search can stop at much larger ones.
        strictness = 1.0 if self._study.is_statistical else 0.12 if self._for_search else 8.0
        most = _MOST_NOISY_SOLVES * self._dimensions if self._study.is_statistical else _MOST_SOLVES
        pending, tried = self._interpolant.first_indices(), []
        for _ in range(_MOST_FAILED_TESTS):
            while pending and len(self._interpolant.surplus) < most:
                self._add(pending)
                smallest = self._scales(np.array(self._values)).min(axis=0)
                pending = self._interpolant.refinement((self._tolerance + self._noise) * smallest / strictness)
            functions, errors = self._measure()
            tried.append((float(np.max(errors / (self._tolerance + _MARGIN * self._noise))), functions))
            # The error between the test points can be larger than at them, so the test is passed with a margin.
            if tried[-1][0] <= (1 if self._for_search else 1 / _MARGIN) or len(self._interpolant.surplus) >= most:
                break
            strictness *= 4
            smallest = self._scales(np.array(self._values)).min(axis=0)
            allowed = (self._tolerance + self._noise) * smallest / strictness
            pending = self._interpolant.refinement(allowed) or self._interpolant.widening()
        functions = min(tried, key=lambda attempt: attempt[0])[1]
        worst = max(functions.values(), key=lambda function: function.error)
        if worst.error > self._tolerance and not self._for_search:
            missed = f"the error of {worst.metric} is {worst.error:.2g}, above the tolerance of {self._tolerance:g}"
            if not self._study.is_statistical:
                raise NoAnswerError(
                    f"after {len(self._study.solved)} solves {missed}; narrow the ranges, or allow more"
                )
            warn(f"{missed}, because it includes that of the simulation; see --precision and --runs")
        return functions

    def _measure(self) -> tuple[dict[str, Function], Floats]:
        """The rounded, printable functions themselves are tested."""
        study, truth = self._study, self._solve(self._tests, "measuring the error")
        smallest = self._scales(np.array(self._values)).min(axis=0)
        fitted = {
            tuple(study.space.point(Interpolant.coordinates(i), self._chosen).values())
            for i in self._interpolant.surplus
        }
        tests = sum(tuple(point.values()) not in fitted for point in self._tests)
        at = {axis.name: np.array([as_floats(point)[axis.name] for point in self._tests]) for axis in study.space.axes}
        functions, errors = {}, np.zeros(len(study.metrics))
        for output, metric in enumerate(study.metrics):
            row = study.solve(self._tests[:1], "")[0].get(metric)
            source = f"simulations of {row.runs:,} runs with seed {row.seed}" if row.runs else f"{row.accuracy} solves"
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
                _numerator=_rounded(self._interpolant.monomials(output), self._tolerance * smallest[output]),
            )
            errors[output] = np.max(np.abs(function(**at) - truth[:, output]) / self._scales(truth)[:, output])
            functions[metric] = replace(function, error=float(errors[output] + self._noise[output]))
        return functions, errors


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
