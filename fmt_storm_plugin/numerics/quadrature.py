"""Integrals over time, by adaptive Clenshaw–Curtis quadrature.

C. W. Clenshaw and A. R. Curtis, "A method for numerical integration on an automatic computer", Numerische Mathematik 2,
1960, 197–205. SciPy's `quad_vec` asks for one point at a time, and has no tolerance for each curve and each end.

An error estimate can't see a peak that falls between its points. So the first panels follow each law's quantiles, from
a probability of 1e-300 to where nothing is left, and each Markov chain's time scales after each instant of its
calendar. An integral over all time ends only where a bound on the rest is below 1e-9 of it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from ..common.arrays import Floats
from ..common.errors import NoAnswerError
from ..common.work import spend

Integrand = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From anchors and offsets, both of shape (points,), to the values of the curves at their sums and bounds on the
rounding of those, both of shape (curves, points). An offset keeps its digits however late its anchor is."""

# A fifth of what `exact` promises. It bounds the error of the coarse rule, and the fine one gives the result.
_TOLERANCE = 2e-7
# An even number, so that every second point gives the rule that estimates the error.
_INTERVALS = 12
# Some 8,000 points are enough to hide the cost of a call, and their values should stay within 128 MB.
_PANELS_AT_ONCE = 600
_VALUES_AT_ONCE = 2**24
# A density like t^-0.8 at one end needs about 120 halvings of the panel there.
_MAX_ROUNDS = 200
# A budget of time and memory.
_MAX_PANELS = 1_000_000
_SECONDS_PER_VALUE = 1e-7


def integrals(
    integrand: Integrand, edges: Floats, ends: Floats, *, start: float = 0.0, so_far: float = 0.0, width: int = 1
) -> tuple[Floats, Floats]:
    """The integral of each curve from `start` to each of the ascending `ends`, and that of its rounding.

    Both have the shape (curves, ends). Each integral is within 2e-7 of itself plus `so_far`, or within its rounding;
    otherwise this raises `NoAnswerError`. That holds only if the `edges` include every jump of the curves, and the
    `landmarks` of all that moves them. `width` is about how many numbers the integrand holds for each point.
    """
    edges = np.unique(np.concatenate([edges[(edges > start) & (edges < ends[-1])], ends, [start]]))
    panels = np.array([edges[:-1], np.zeros(len(edges) - 1), np.diff(edges)])  # anchor, offset and length
    sums = _sums(integrand, panels, width)
    for _ in range(_MAX_ROUNDS):
        if not np.isfinite(sums).all():
            raise NoAnswerError("the integral over time is beyond the range of numbers")
        stretch = np.searchsorted(ends, panels[0], "right")
        by_stretch = np.zeros((len(ends), *sums.shape[:2]))
        np.add.at(by_stretch, stretch, sums.transpose(2, 0, 1))
        totals, errors, noise = np.cumsum(by_stretch, axis=0).transpose(1, 2, 0)
        allowed = _TOLERANCE * (np.abs(totals) + so_far) + 4 * noise + 1e-300
        if (errors <= allowed).all():
            return totals, noise
        # A panel's share of the error counts at the strictest end that lies after it and fails.
        strictest = np.minimum.accumulate(np.where(errors > allowed, allowed, np.inf)[:, ::-1], axis=1)[:, ::-1]
        is_rough = (sums[1] > strictest[:, stretch] / panels.shape[1]).any(axis=0)
        if panels.shape[1] > _MAX_PANELS or not is_rough.any():
            break
        anchors, offsets, lengths = panels[:, is_rough]
        halves = np.hstack([[anchors, offsets, lengths / 2], [anchors, offsets + lengths / 2, lengths / 2]])
        panels = np.hstack([panels[:, ~is_rough], halves])
        sums = np.concatenate([sums[..., ~is_rough], _sums(integrand, halves, width)], axis=2)
    raise NoAnswerError(
        f"the integral over time doesn't converge within the limits of {_MAX_ROUNDS} halvings "
        f"and {_MAX_PANELS:,} panels"
    )


def of_one_curve(curve: Callable[[Floats], Floats]) -> Integrand:
    """For a function of time whose rounding doesn't matter."""
    return lambda anchors, offsets: (curve(anchors + offsets)[None], np.zeros((1, len(anchors))))


@cache
def _rule(intervals: int) -> tuple[Floats, Floats]:
    """The nodes and weights on [0, 1]."""
    nodes = -np.cos(np.pi * np.arange(intervals + 1) / intervals)
    moments = [0.0 if degree % 2 else 1 / (1 - degree**2) for degree in range(intervals + 1)]
    weights = np.linalg.solve(np.polynomial.chebyshev.chebvander(nodes, intervals).T, moments)
    return (nodes + 1) / 2, weights.astype(float)


def _sums(integrand: Integrand, panels: Floats, width: int) -> Floats:
    """The integral, its error and its rounding, in the shape (3, curves, panels).

    The error is the difference from the rule of half the order. Both rules include their ends, so they see a fast
    change that follows an edge.
    """
    (nodes, fine) = _rule(_INTERVALS)
    (_, coarse) = _rule(_INTERVALS // 2)
    found = []
    at_once = max(1, min(_PANELS_AT_ONCE, _VALUES_AT_ONCE // (width * _INTERVALS)))
    for first in range(0, max(panels.shape[1], 1), at_once):
        anchors, offsets, lengths = panels[:, first : first + at_once]
        both = integrand(np.repeat(anchors, len(nodes)), (offsets[:, None] + lengths[:, None] * nodes).ravel())
        spend(_SECONDS_PER_VALUE * width * len(anchors) * len(nodes))
        values, noise = (each.reshape(len(each), len(anchors), len(nodes)) for each in both)
        with np.errstate(over="ignore", invalid="ignore"):
            error = np.abs(values @ fine - values[..., ::2] @ coarse)
            found.append(lengths * np.array([values @ fine, error, noise @ fine]))
    return np.concatenate(found, axis=2)
