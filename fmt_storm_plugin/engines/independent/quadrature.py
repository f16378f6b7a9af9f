"""Integrals of curves that jump only at known instants."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ..bdd.lifetimes import clenshaw_curtis

Integrand = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From anchors and offsets to a row of values for each curve, and bounds on their rounding."""

_TOLERANCE = 2e-7
_PANELS_AT_ONCE = 600
_MOST_ROUNDS = 200
_MOST_PANELS = 1_000_000


def integrals(integrand: Integrand, instants: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The integral of each curve from 0 to each of the ascending `ends`, and that of its rounding.

    Adaptive Clenshaw–Curtis quadrature between the instants. Its error is estimated by that of the rule of half the
    order. Both rules include their ends, so they see the fast change that may follow an instant.
    """
    edges = np.unique(np.concatenate([instants[instants < ends[-1]], ends, [0.0]]))
    panels = np.array([edges[:-1], np.zeros(len(edges) - 1), np.diff(edges)])  # anchor, offset and length
    sums = _sums(integrand, panels)
    for _ in range(_MOST_ROUNDS):
        stretch = np.searchsorted(ends, panels[0], "right")
        by_stretch = np.zeros((len(ends), *sums.shape[:2]))
        np.add.at(by_stretch, stretch, sums.transpose(2, 0, 1))
        totals, errors, noise = np.cumsum(by_stretch, axis=0).transpose(1, 2, 0)
        allowed = _TOLERANCE * np.abs(totals) + 4 * noise + 1e-300
        if (errors <= allowed).all():
            return totals, noise
        # A panel's share of the error counts at the strictest end that lies after it and fails.
        strictest = np.minimum.accumulate(np.where(errors > allowed, allowed, np.inf)[:, ::-1], axis=1)[:, ::-1]
        is_rough = (sums[1] > strictest[:, stretch] / panels.shape[1]).any(axis=0)
        if panels.shape[1] > _MOST_PANELS or not is_rough.any():
            break
        anchors, offsets, lengths = panels[:, is_rough]
        halves = np.hstack([[anchors, offsets, lengths / 2], [anchors, offsets + lengths / 2, lengths / 2]])
        panels = np.hstack([panels[:, ~is_rough], halves])
        sums = np.concatenate([sums[..., ~is_rough], _sums(integrand, halves)], axis=2)
    raise NoAnswerError("the integral over time doesn't converge")


def _sums(integrand: Integrand, panels: Floats) -> Floats:
    """For each curve and panel: the integral, its error and its rounding."""
    (nodes, fine), (_, coarse), found = clenshaw_curtis(12), clenshaw_curtis(6), []
    for first in range(0, max(panels.shape[1], 1), _PANELS_AT_ONCE):
        anchors, offsets, lengths = panels[:, first : first + _PANELS_AT_ONCE]
        both = integrand(np.repeat(anchors, len(nodes)), (offsets[:, None] + lengths[:, None] * nodes).ravel())
        values, noise = (each.reshape(len(each), len(anchors), len(nodes)) for each in both)
        found.append(
            lengths * np.array([values @ fine, np.abs(values @ fine - values[..., ::2] @ coarse), noise @ fine])
        )
    return np.concatenate(found, axis=2)
