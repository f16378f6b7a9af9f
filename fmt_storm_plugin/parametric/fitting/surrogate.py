"""A rough picture of the metrics over the ranges. It shows a search where to solve, and decides nothing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...analysis.results import Results
from ...common.arrays import Floats
from ...semantics.open_model import Point
from ..solves.scales import Scale, scale_for
from ..solves.sketches import Sketches
from ..solves.smoothness import require_smooth
from ..solves.space import Axis
from ..solves.study import Study
from .fits import finite_value, test_coordinates
from .interpolation import Index, Interpolant

# Budgets of time. A rougher surrogate only leaves more to the true solves.
_MAX_SOLVES_PER_AXIS = 60
_MAX_FAILED_TESTS = 4
_SAMPLES_PER_AXIS = {1: 2001, 2: 121, 3: 29, 4: 13}


@dataclass(frozen=True)
class Surrogate:
    """A polynomial for each metric's score, in the `Axis.spread` of each range. `errors` were measured, in scores."""

    axes: tuple[Axis, ...]
    scales: Mapping[str, Scale]
    errors: Mapping[str, float]
    _interpolant: Interpolant

    def scores(self, coordinates: Floats) -> dict[str, Floats]:
        """At one point, or at one in each row."""
        return dict(zip(self.scales, np.moveaxis(self._interpolant(coordinates), -1, 0), strict=True))

    def scores_at(self, parameters: Mapping[str, Floats]) -> dict[str, Floats]:
        return self.scores(np.stack([axis.place(parameters[axis.name]) for axis in self.axes], axis=-1))

    def scores_of(self, results: Results) -> dict[str, Floats]:
        return {metric: np.asarray(scale.of(results.get(metric))) for metric, scale in self.scales.items()}

    def samples(self) -> Floats:
        """A dense grid of coordinates."""
        steps = np.linspace(-1, 1, _SAMPLES_PER_AXIS[len(self.axes)])
        return np.array(list(product(steps, repeat=len(self.axes))))


def survey(study: Study, chosen: Point, tolerances: Mapping[str, float]) -> Surrogate:
    """Interpolate until the newest terms are within each metric's tolerance, and test the result at other points."""
    require_smooth(study, chosen)
    space = study.space
    interpolant = Interpolant(len(study.space.axes))

    ends = [space.spread([end] * len(space.axes), chosen) for end in (-1, 1)]
    sketches = Sketches(study, ends, min(tolerances.values()))

    def solve(coordinates: Sequence[Sequence[float]]) -> list[Results]:
        points = [space.spread(each, chosen) for each in coordinates]
        solved = sketches.solve(points, f"surveying ({len(interpolant.surplus)} points so far)")
        for (results, point), metric in product(zip(solved, points, strict=True), study.metrics):
            finite_value(results, metric, point)
        return solved

    pending: list[Index] = interpolant.first_indices()
    first = solve([Interpolant.coordinates(index) for index in pending])
    scales = {metric: scale_for([results.get(metric) for results in first]) for metric in study.metrics}

    def scores(solved: list[Results]) -> Floats:
        return np.array([[scale.of(results.get(metric)) for metric, scale in scales.items()] for results in solved])

    noise = [np.median([scale.noise(results.get(metric)) for results in first]) for metric, scale in scales.items()]
    allowed = np.array([tolerances[metric] for metric in scales]) + noise
    tests = test_coordinates(len(space.axes), 2 + len(space.axes))
    most = _MAX_SOLVES_PER_AXIS * len(space.axes)
    for _ in range(_MAX_FAILED_TESTS):
        while pending and len(interpolant.surplus) < most:
            values = scores(solve([Interpolant.coordinates(index) for index in pending]))
            interpolant.add(zip(pending, values, strict=True))
            pending = interpolant.refinement(allowed)
        errors = np.abs(interpolant(tests) - scores(solve(tests.tolist()))).max(axis=0)
        if np.all(errors <= 2 * allowed):
            break
        pending = interpolant.widening()
    return Surrogate(space.axes, scales, dict(zip(scales, errors.tolist(), strict=True)), interpolant)
