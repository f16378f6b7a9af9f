"""The weights of uniformisation.

Uniformisation: A. Jensen, "Markoff chains as an aid in the study of Markoff processes", Skandinavisk Aktuarietidskrift
36, 1953, 87–91.
"""

import math

import numpy as np
from numpy.typing import NDArray


def steps_needed(mean: float, depth: int) -> int:
    """Enough steps that even a state `depth` steps from the start gets its mass to ten digits."""
    return math.ceil(mean + 7 * math.sqrt(mean)) + 12 + depth


def poisson(mean: float, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The probabilities of exactly k, and of more than k, for k below `count`. Both keep their digits when tiny."""
    mode = min(int(mean), count - 1)
    above = np.cumprod(mean / np.arange(mode + 1, count + 1))
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1] if mode else np.empty(0)
    weights = np.concatenate([below, [1.0], above]).astype(np.float64)
    weights /= weights.sum()
    return weights[:-1], np.cumsum(weights[::-1])[::-1][1:]
