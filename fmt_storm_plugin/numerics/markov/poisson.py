"""The weights of uniformisation, as `propagation` defines them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats

# Beyond so many deviations and so many further terms, a Poisson law has less than 1e-11 left, whatever its mean.
_DEVIATIONS = 7
_FURTHER_TERMS = 12


class Weights(NamedTuple):
    """For each number of jumps: the probability of `exactly` so many, and that of `more`."""

    exactly: Floats
    more: Floats


def steps_needed(mean: float, depth: int) -> int:
    """Enough steps that even a state `depth` steps from the start gets its mass to ten digits."""
    return math.ceil(mean + _DEVIATIONS * math.sqrt(mean)) + _FURTHER_TERMS + depth


def poisson(mean: float, count: int) -> Weights:
    """For numbers below `count`. They are multiplied outwards from the mode, so they keep their digits when tiny."""
    mode = min(int(mean), count - 1)
    above = np.cumprod(mean / np.arange(mode + 1, count + 1))
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1] if mode else np.empty(0)
    weights = np.concatenate([below, [1.0], above]).astype(np.float64)
    weights /= weights.sum()
    return Weights(weights[:-1], np.cumsum(weights[::-1])[::-1][1:])


def at_and_up_to(series: Floats, rate: float, time: float) -> tuple[Floats, Floats]:
    """From what was measured after each jump at this `rate`: its expected value at the time, and its integral."""
    weights = poisson(rate * time, len(series))
    return weights.exactly @ series, weights.more @ series / rate
