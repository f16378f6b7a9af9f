"""Where a Markov chain is at a given time, and what it has earned by then. All terms are positive.

Uniformisation is cited in `poisson`. For scaling and squaring see C. Moler and C. Van Loan, "Nineteen dubious ways to
compute the exponential of a matrix, twenty-five years later", SIAM Review 45(1), 2003, 3–49.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import diags_array

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from .chain import MarkovChain
from .poisson import poisson, steps_needed

MAX_DENSE_STATES = 1_500
"""The most states for which a dense matrix is squared."""

# Of the Poisson series for a step of at most one expected jump: 1/18! is below the rounding of a float.
_TERMS = 18
# The rounding of so many steps stays well below 1e-6.
MAX_STEPS = 3e7


def too_stiff(states: int, steps: int) -> str:
    work = f"{states:,} states would take {steps:.2g} steps"
    return f"the rates are too far apart: {work}, above the limit of {MAX_STEPS:,.0f}"


def exponential(rates: Floats, time: float, rewards: Floats) -> tuple[Floats, Floats]:
    """The matrix of transition probabilities over `time`, and from each state the expected totals of `rewards`.

    This is scaling and squaring, with uniformisation for the first short step, so the work grows only with the
    logarithm of the fastest rate. There are more short steps than a path has states, so none needs many jumps. Each row
    is normalised after each squaring; otherwise the rounding of a diagonal near 1 would double every time.
    """
    size, leaving = len(rates), rates.sum(axis=1)
    fastest = float(leaving.max())
    if not (fastest and time):
        return np.eye(size), time * rewards
    squarings = math.ceil(math.log2(size + 2 * fastest * time))
    jump = (rates + np.diag(fastest - leaving)) / fastest
    exactly, more = poisson(fastest * time / 2**squarings, _TERMS)
    matrix, totals = np.zeros((size, size)), np.zeros(rewards.shape)
    for term in reversed(range(_TERMS)):
        matrix = jump @ matrix
        matrix.flat[:: size + 1] += exactly[term]
        totals = jump @ totals + more[term] / fastest * rewards
    for _ in range(squarings):
        matrix /= matrix.sum(axis=1, keepdims=True)
        totals = totals + matrix @ totals
        matrix = matrix @ matrix
    return matrix, totals


class Transient:
    """The expected `rewards` of a chain at any time, and their totals up to it.

    Uniformisation (Jensen's method) serves all times from one series. It is cut where even a state `depth` jumps from
    the start has ten digits. Where that takes more work than squaring a dense matrix, the matrix is squared.
    """

    def __init__(self, chain: MarkovChain, rewards: Floats, depth: int) -> None:
        self._chain, self._rewards, self._depth = chain, rewards, depth
        leaving = chain.rates.sum(axis=1)
        self._fastest = float(leaving.max()) or 1.0
        self._jump = (chain.rates.T + diags_array(self._fastest - leaving)).tocsr() / self._fastest
        self._mass = chain.start
        self._series: list[Floats] = []

    def at(self, time: float) -> tuple[Floats, Floats]:
        chain, size = self._chain, len(self._mass)
        steps = steps_needed(self._fastest * time, self._depth)
        seconds_stepping = (steps - len(self._series)) * (1e-5 + 2e-9 * chain.rates.nnz) + steps * 3e-8
        seconds_squaring = (_TERMS + math.log2(size + steps)) * (1e-5 + 6e-11 * size**3)
        if size <= MAX_DENSE_STATES and seconds_squaring < seconds_stepping:
            chain.tick()
            matrix, totals = exponential(chain.rates.toarray(), time, self._rewards)
            return chain.start @ matrix @ self._rewards, chain.start @ totals
        if steps > MAX_STEPS:
            raise NoAnswerError(too_stiff(size, steps))
        while len(self._series) < steps:
            chain.tick()
            self._series.append(self._mass @ self._rewards)
            self._mass = self._jump @ self._mass
        exactly, more = poisson(self._fastest * time, steps)
        series = np.array(self._series[:steps])
        return exactly @ series, more @ series / self._fastest
