"""The exponential of a generator with rewards, applied from either side. Every term is positive, so tiny
probabilities keep their digits."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from ...common.arrays import Floats
from .poisson import poisson, steps_needed

# Up to here, squaring a dense matrix is quicker than a pass for each jump.
_MAX_DENSE = 500


class Exponential:
    """The `generator` is sparse, and may lose mass. `rewards` has a column for each reward. `depth` is the number of
    jumps that the rarest event of interest needs."""

    def __init__(self, generator: Any, rewards: Floats, depth: int, tick: Callable[[], None]) -> None:
        self._size, self._depth, self._tick = len(rewards), depth, tick
        whole = block_array([[generator, csr_array(rewards)], [None, csr_array((rewards.shape[1],) * 2)]], format="csr")
        self._rate = float(-generator.diagonal().min()) or 1.0
        self._jumps = csr_array(eye_array(whole.shape[0]) + whole / self._rate)
        self.matrix = lru_cache(maxsize=32)(self._dense)

    def _series(self, jumps: Any, start: Floats, time: float) -> Floats:
        total, weights = (
            np.zeros_like(start),
            poisson(self._rate * time, steps_needed(self._rate * time, self._depth + 1))[0],
        )
        for step, weight in enumerate(weights):
            if not step % 32:
                self._tick()
            total, start = total + weight * start, jumps @ start
        return total

    def _dense(self, time: float) -> Floats:
        squarings = max(math.ceil(math.log2(self._rate * time / 2)), 0)
        matrix = self._series(self._jumps, np.eye(self._jumps.shape[0]), time / 2**squarings)
        matrix[self._size :, self._size :] = np.eye(len(matrix) - self._size)
        for _ in range(squarings):
            matrix = matrix @ matrix
        return matrix

    def forward(self, masses: Floats, time: float) -> tuple[Floats, Floats]:
        """The masses after the time, and the rewards in it."""
        start = np.pad(masses, (0, self._jumps.shape[0] - self._size))
        found = start @ self.matrix(time) if self._size <= _MAX_DENSE else self._series(self._jumps.T, start, time)
        return found[: self._size], found[self._size :]

    def backward(self, values: Floats, time: float) -> Floats:
        """The values before the time, with all rewards in it."""
        start = np.pad(values, (0, self._jumps.shape[0] - self._size), constant_values=1)
        return (self.matrix(time) @ start if self._size <= _MAX_DENSE else self._series(self._jumps, start, time))[
            : self._size
        ]
