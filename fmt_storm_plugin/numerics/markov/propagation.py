"""Carries distributions of a Markov chain over lengths of time. All terms are positive."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import diags_array

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from .chain import MarkovChain
from .poisson import poisson, steps_needed
from .transient import MAX_DENSE_STATES, MAX_STEPS, exponential, too_stiff

# A guess at how often a length of time comes again, and a budget of 160 MB. No result depends on them.
_REUSES = 8
_KEPT_ENTRIES = 20_000_000


class Propagator:
    """By uniformisation, cut where a state `depth` jumps away has ten digits, or by a dense matrix if that pays."""

    def __init__(self, chain: MarkovChain, rewards: Floats, depth: int) -> None:
        self._chain, self._rewards, self._depth = chain, rewards, depth
        leaving = chain.rates.sum(axis=1)
        self._fastest = float(leaving.max()) or 1.0
        self._jump = (chain.rates.T + diags_array(self._fastest - leaving)).tocsr() / self._fastest
        self._exponentials: dict[float, tuple[Floats, Floats]] = {}

    def advance(self, masses: Floats, time: float) -> tuple[Floats, Floats]:
        """The masses after this time, and the rewards that they earn meanwhile. States run along the last axis."""
        size, steps = len(self._rewards), steps_needed(self._fastest * time, self._depth)
        seconds_stepping = steps * (2e-5 + 2e-9 * self._jump.nnz * masses.size / size)
        seconds_squaring = (18 + math.log2(size + steps)) * (1e-5 + 6e-11 * size**3)
        if (
            time not in self._exponentials
            and size <= MAX_DENSE_STATES
            and seconds_squaring < _REUSES * seconds_stepping
        ):
            if len(self._exponentials) * size**2 > _KEPT_ENTRIES:
                self._exponentials.clear()
            self._exponentials[time] = exponential(self._chain.rates.toarray(), time, self._rewards)
        if time in self._exponentials:
            matrix, totals = self._exponentials[time]
            return masses @ matrix, masses @ totals
        if steps > MAX_STEPS:
            raise NoAnswerError(too_stiff(size, steps))
        columns = np.ascontiguousarray(masses.T)
        after, spent = np.zeros(columns.shape), np.zeros(columns.shape)
        for exactly, more in zip(*poisson(self._fastest * time, steps), strict=True):
            self._chain.tick()
            after += exactly * columns
            spent += more * columns
            columns = self._jump @ columns
        return after.T, spent.T @ self._rewards / self._fastest
