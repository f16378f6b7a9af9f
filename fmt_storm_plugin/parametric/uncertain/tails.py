"""More draws where the variance of a result lies.

A result that grows like exp(c z) with a normal score z has its mean around z = c, but its variance around z = 2c. That
can be five deviations out, where no draw has been. So each score is probed far out, and if much of the variance lies in
few or far draws, more are drawn around those, in rounds. A draw's weight is the normal density over that of the mixture
of all rounds, the first included, which keeps the weights bounded (adaptive multiple importance sampling).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Indices
from .draws import BLOCKS, normal_points, width_of

Solve = Callable[[Floats], Floats | None]
"""From independent scores in the shape (sources, draws) to results in the shape (results, draws). They are NaN where
the model can't take a draw, and None if it can't be solved."""

_PROBES = np.array([-7.0, -5.5, -4.0, 4.0, 5.5, 7.0])
_PROBE_SPACING = 1.5
# Rules of thumb. A normal result has 8% of its variance in the top 1% of its draws, and 0.1% beyond four deviations.
_TOP_DRAWS = 0.01
_MOST_IN_TOP_DRAWS = 0.2
_MOST_IN_PROBES = 0.02
_ROUNDS = 2
_MOST_CENTRES = 16
# A score nearer to 0 than this is at a centre by chance, and to follow it would only spread the weights.
_FAR_SCORE = 2.0
_DRAWS_PER_PROBE = 4


class Cloud(NamedTuple):
    """`normal` has the shape (sources, draws) and `values` the shape (results, draws). The `weights` add up to 1. Each
    draw is in one of the `blocks`, which are alike in their spread."""

    normal: Floats
    values: Floats
    weights: Floats
    blocks: Indices

    def variance_parts(self, values: Floats, weights: Floats) -> Floats:
        """For each of these draws, the greatest part that it has in the variance of any result."""
        varies = np.isfinite(self.values).all(axis=1) & (self.values.max(axis=1) > self.values.min(axis=1))
        means = (self.values[varies] @ self.weights)[:, None]
        sizes = np.abs(self.values[varies] - means).max(axis=1, keepdims=True)
        variances = ((self.values[varies] - means) / sizes) ** 2 @ self.weights
        with np.errstate(over="ignore"):
            parts = weights * ((values[varies] - means) / sizes) ** 2 / variances[:, None]
        return np.asarray(np.nan_to_num(parts, posinf=1e100).max(axis=0, initial=0.0))


def with_tails(first: Cloud, count: int, seed: int, solve: Solve) -> Cloud | None:
    """`first` is what the model could take of `count` draws. None if the tails can't be solved."""
    probes, probe_weights = _probes(first, count)
    if (at_probes := solve(probes)) is None:
        return None
    probe_parts = first.variance_parts(at_probes, probe_weights)
    parts = first.variance_parts(first.values, first.weights)
    in_top_draws = np.sort(parts)[-math.ceil(_TOP_DRAWS * count) :].sum()
    if in_top_draws <= _MOST_IN_TOP_DRAWS and probe_parts.sum() <= _MOST_IN_PROBES:
        return first
    cloud = first
    centres = np.empty((len(first.normal), 0))
    per_round = count // _ROUNDS
    per_centre = max(per_round // _MOST_CENTRES, BLOCKS)
    for number in range(_ROUNDS):
        parts = np.concatenate([cloud.variance_parts(cloud.values, cloud.weights), probe_parts])
        chosen = _centres(np.hstack([cloud.normal, probes]), parts, per_round // per_centre)
        normal = normal_points(len(chosen), per_round, seed + 1 + number) + np.repeat(chosen, per_centre, axis=1)
        if (values := solve(normal)) is None:
            return None
        kept = ~np.isnan(values).any(axis=0)
        blocks = np.arange(per_round) % per_centre * BLOCKS // per_centre
        centres = np.hstack([centres, chosen])
        every = np.hstack([cloud.normal, normal[:, kept]])
        weights = _weights(every, count, centres, per_centre)
        cloud = Cloud(every, np.hstack([cloud.values, values[:, kept]]), weights, np.append(cloud.blocks, blocks[kept]))
        probe_parts = cloud.variance_parts(at_probes, probe_weights)
    return cloud


def _probes(first: Cloud, count: int) -> tuple[Floats, Floats]:
    """Far along each axis, with the probability that each stands for. The origin is among them, as a draw that every
    model can take. Of very many axes, those are probed along which the variance has been seen."""
    sources = len(first.normal)
    seen = first.normal**2 @ first.variance_parts(first.values, first.weights)
    axes = np.argsort(-seen)[: max(count // (_DRAWS_PER_PROBE * len(_PROBES)), 1)]
    scores = np.tile(_PROBES, len(axes))
    probes = np.zeros((sources, 1 + len(scores)))
    probes[np.repeat(axes, len(_PROBES)), 1 + np.arange(len(scores))] = scores
    return probes, np.append(0.0, _PROBE_SPACING * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi))


def _centres(normal: Floats, parts: Floats, count: int) -> Floats:
    """Evenly spaced in the sum of the parts, with draws that lie in one direction next to each other."""
    far = np.where(np.abs(normal) > _FAR_SCORE, normal, 0.0)
    axes = np.abs(normal).argmax(axis=0)
    order = np.lexsort((normal[axes, np.arange(len(axes))], axes))
    sums = np.cumsum(parts[order])
    return far[:, order[np.searchsorted(sums, sums[-1] * (np.arange(count) + 0.5) / count)]]


def _weights(normal: Floats, first_count: int, centres: Floats, per_centre: int) -> Floats:
    width = width_of(len(normal))
    of_first = np.exp((normal**2).sum(axis=0) * (1 - 1 / width**2) / 2) / width ** len(normal)
    of_centres = np.exp(centres.T @ normal - (centres**2).sum(axis=0)[:, None] / 2).sum(axis=0)
    weights = 1 / (first_count * of_first + per_centre * of_centres)
    return np.asarray(weights / weights.sum())
