"""The likelihood of records that are censored, truncated, or known only to an interval.

A unit that entered at e adds H(e) to its logarithm, for the cumulative hazard H. One that still worked at t adds -H(t),
one that failed at t adds log h(t) - H(t), and one that failed between a and t adds log(exp(-H(a)) - exp(-H(t))).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from ..common.arrays import Floats
from ..laws.law import Law, with_limits
from .records import Records

# For one and for two coordinates: the cells along each, and the nodes along a cell's side. Whoever condenses checks the
# result against all records, so these only decide the speed.
_CELLS = {1: 24, 2: 6}
_NODES = {1: 10, 2: 7}

Weighted = tuple[Floats, Floats]
"""Points in the shape (coordinates, points), and their weights."""


class Likelihood:
    """If `condensed`, crowds of records give way to a few points with the same sum of any smooth function."""

    def __init__(self, records: Records, *, condensed: bool = False) -> None:
        reduced: Callable[[Floats, Floats], Weighted] = _condensed if condensed else lambda *both: both
        count = records.count
        is_interval = records.is_interval
        is_first = is_interval & (records.last_good == 0)

        def along(ages: Floats, weights: Floats) -> Weighted:
            distinct, places = np.unique(ages[ages > 0], return_inverse=True)
            points, sums = reduced(np.log(distinct)[None], np.bincount(places, weights[ages > 0]).astype(float))
            return np.exp(points[0][sums != 0]), sums[sums != 0]

        self._survived = along(np.concatenate([records.last_good, records.entry]), np.concatenate([count, -count]))
        self._failed_at, self._failed_by = (
            along(records.time[rows], count[rows]) for rows in (records.failed & ~is_interval, is_first)
        )
        later = records.only(is_interval & ~is_first)
        pairs = np.log([later.last_good, np.log1p((later.time - later.last_good) / later.last_good)])
        distinct, places = np.unique(pairs, axis=1, return_inverse=True)
        (starts, widths), self._between = reduced(distinct, np.bincount(places.ravel(), later.count).astype(float))
        self._starts = np.exp(starts)
        self._ends = np.exp(starts + np.exp(widths))

    @with_limits
    def __call__(self, law: Law) -> float:
        """Its logarithm."""
        hazard = law.cumulative_hazard
        total = -self._survived[1] @ hazard(self._survived[0])
        if len(self._failed_at[0]):
            total += self._failed_at[1] @ np.log(law.hazard(self._failed_at[0]))
        if len(self._failed_by[0]):
            total += self._failed_by[1] @ np.log(-np.expm1(-hazard(self._failed_by[0])))
        if len(self._between):
            total += self._between @ np.log(-np.expm1(hazard(self._starts) - hazard(self._ends)))
        return float(total) if math.isfinite(total) else -math.inf


def _condensed(points: Floats, weights: Floats) -> Weighted:
    """Within a cell, the function is replaced by its interpolant at Chebyshev's nodes, whose sum is one over those."""
    cells = _CELLS[len(points)]
    count = _NODES[len(points)]
    if len(weights) <= 4 * count ** len(points):
        return points, weights
    shares = np.linspace(0, 1, cells + 1)[1:-1]
    edges = (np.union1d(np.quantile(axis, shares), axis.min() + np.ptp(axis) * shares) for axis in points)
    keys = sum(
        np.searchsorted(axis_edges, axis) * (2 * cells) ** n
        for n, (axis_edges, axis) in enumerate(zip(edges, points, strict=True))
    )
    order = np.argsort(keys, kind="stable")
    nodes = np.polynomial.chebyshev.chebpts1(count)
    vander = np.polynomial.chebyshev.chebvander
    to_nodes = np.linalg.inv(vander(nodes, count - 1))
    found = []
    for rows in np.split(order, np.flatnonzero(np.diff(np.asarray(keys)[order])) + 1):
        in_cell = points[:, rows]
        if len(rows) <= count ** len(points):
            found.append((in_cell, weights[rows]))
            continue
        middles = (in_cell.max(axis=1) + in_cell.min(axis=1)) / 2
        radii = np.ptp(in_cell, axis=1) / 2 + 1e-12
        bases = [vander(axis, count - 1) @ to_nodes for axis in (in_cell - middles[:, None]) / radii[:, None]]
        basis = reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(len(rows), -1), bases)
        grid = np.meshgrid(*(middles[:, None] + radii[:, None] * nodes), indexing="ij")
        found.append((np.reshape(grid, (len(points), -1)), weights[rows] @ basis))
    return np.concatenate([cell_points for cell_points, _ in found], axis=1), np.concatenate(
        [cell_weights for _, cell_weights in found]
    )
