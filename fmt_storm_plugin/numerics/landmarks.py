"""Where a curve changes, so that a quadrature looks there.

An adaptive rule only refines what its nodes see, and a narrow peak between them goes unnoticed. So each source of
change gives *landmarks*: ascending times between which it is smooth at the scale of their distance.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ..common.arrays import Floats

# The nodes of the quadrature are at most 0.13 of a panel apart, and `merged` may double a panel. So with panels of six
# standard deviations a node falls within one of every peak.
_DEVIATIONS_PER_PANEL = 6


def of_markov_chain(rate: float, depth: float, length: float) -> Floats:
    """Landmarks from 0 to `length` for a chain whose fastest state is left at `rate`, with paths of `depth` jumps.

    A peak at time t is at least sqrt(t / rate) wide, since the chain is a Poisson mixture. It is also at least
    t / sqrt(depth) wide: D. Aldous and L. Shepp, "The least variable phase type distribution is Erlang", Stochastic
    Models 3(3), 1987, 467–473.
    """
    times = [0.0]
    while rate and times[-1] < length:
        narrowest = max(1 / rate, math.sqrt(times[-1] / rate), times[-1] / math.sqrt(depth))
        times.append(times[-1] + _DEVIATIONS_PER_PANEL * narrowest)
    return np.array(times)


def merged(landmarks: Iterable[Floats]) -> Floats:
    """The fewest times that include one from between any two neighbouring landmarks of each source.

    So a thousand similar laws need no more panels than one. A landmark that is given twice is kept as it is. Each array
    holds one source, or one in each row.
    """
    sources = list(landmarks)
    lows = np.concatenate([np.zeros(0), *(each[..., :-1].ravel() for each in sources)])
    highs = np.concatenate([np.zeros(0), *(each[..., 1:].ravel() for each in sources)])
    lows = lows[highs < np.inf]
    highs = highs[highs < np.inf]
    order = np.argsort(lows)
    # The greedy choice is optimal: of the gaps that are still open, serve the one that ends first, at its end.
    starts = lows[order]
    first_end = np.minimum.accumulate(highs[order][::-1])[::-1]
    times = []
    place = 0
    while place < len(starts):
        times.append(first_end[place])
        place = max(place + 1, int(np.searchsorted(starts, times[-1])))
    return np.unique(np.concatenate([times, lows[lows == highs]]))
