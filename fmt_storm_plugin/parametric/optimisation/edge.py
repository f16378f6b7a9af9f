"""Which points of a large grid need no solve, because they lie far from the edge of the feasible region."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.ndimage import binary_dilation

from ...semantics.open_model import Point
from ..fitting.surrogate import survey
from ..solves.space import as_floats
from ..solves.study import Study
from .goals import Requirement

# A surrogate would take about as many solves as a grid of this size.
_SOLVED_WHOLE = 150
# A safety factor on the surrogate's error: points within it are solved.
_MARGIN = 10


def away_from_edge(
    study: Study, required: Sequence[Requirement], grid: Sequence[Point], steps: int, tolerance: float
) -> dict[int, dict[str, Any]]:
    """The fitted columns of these points, by their place in the grid.

    All points within ten times the measured error of a bound are solved, and so are both sides of the edge. Where a
    solve moves the edge, it is followed. So every change from feasible to not lies between two true solves.
    """
    shape = (steps,) * len(study.space.axes)
    combinations = study.space.combinations()
    if steps ** len(shape) <= _SOLVED_WHOLE:
        return {}
    fitted = {}
    for offset, chosen in enumerate(combinations):
        indices = np.arange(offset, len(grid), len(combinations)).reshape(shape)
        surrogate = survey(study, chosen, dict.fromkeys(study.metrics, _MARGIN * tolerance))
        values = [as_floats(grid[index]) for index in indices.ravel().tolist()]
        scores = surrogate.scores_at({a.name: np.reshape([v[a.name] for v in values], shape) for a in surrogate.axes})
        errors = {metric: error + tolerance for metric, error in surrogate.errors.items()}
        slacks = np.array(
            [n.score_slack(surrogate.scales[n.metric], scores[n.metric]) / errors[n.metric] for n in required]
        )
        feasible = slacks.min(axis=0) >= 0
        solved = np.zeros(shape, bool)
        is_near_edge = np.abs(slacks.min(axis=0)) < _MARGIN
        while (new := (is_near_edge | (binary_dilation(feasible) & binary_dilation(~feasible))) & ~solved).any():
            found = study.solve([grid[index] for index in indices[new]], "following the region's edge")
            feasible[new] = [not any(need.shortfall(results) for need in required) for results in found]
            solved |= new
        columns = {
            metric + suffix: scale.value(scores[metric] + side * errors[metric])
            for metric, scale in surrogate.scales.items()
            for suffix, side in (("", 0), (":low", -1), (":high", 1))
        }
        for place in map(tuple, np.argwhere(~solved)):
            row = {name: float(column[place]) for name, column in columns.items()}
            fitted[int(indices[place])] = row | {
                "engine": None,
                "accuracy": "fitted",
                "feasible": bool(feasible[place]),
            }
    return fitted
