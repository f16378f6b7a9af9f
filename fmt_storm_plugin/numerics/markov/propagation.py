"""Carries a Markov chain over a length of time, by uniformisation (Jensen's method).

With the generator Q, a rate L at which no state is left faster, and the matrix of jumps P = I + Q / L,

    exp(Q t) = sum_k p_k P^k        and its integral from 0 to t is        sum_k q_k P^k / L,

where p_k is the Poisson probability of k jumps at the mean L t, and q_k that of more than k. Masses are rows that go
forwards, and values are columns that go backwards. Every term is positive, so tiny probabilities keep their digits.

The sums stop where a state `depth` jumps from the start has ten digits. Where that is more work than squaring a dense
matrix, they are taken over a short time only, which is then doubled.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from .poisson import at_and_up_to, poisson, steps_needed

if TYPE_CHECKING:
    from .chain import MarkovChain
    from .iteration import Tick

_MAX_DENSE_STATES = 1_500
# The terms for a mean of at most one jump: 1/18! is below the rounding of a float.
_TERMS = 18
# Where a step isn't squared often, 1/16! is small enough.
_TERMS_OF_ONE_STEP = 16
# The rounding of so many steps stays well below 1e-6.
_MAX_STEPS = 3e7
# For times of their own: up to so many expected jumps, one sum is quicker than powers of a step.
_JUMPS_IN_ONE_SUM = 12
# A guess at how often a length of time comes again, and a budget of 160 MB. No result depends on them.
_REUSES = 8
_KEPT_ENTRIES = 20_000_000
# Nominal seconds, which only choose between the sum and squaring.
_SECONDS_PER_CALL = 2e-5
_SECONDS_PER_SPARSE_ENTRY = 2e-9
_SECONDS_PER_DENSE_PRODUCT = 6e-11


class Jumps(ABC):
    """The matrix P over `size` states, with about so many `entries`, at the `rate` L. It acts on the first axis.

    `lost` is what each row lacks to sum to 1: the chance that a jump leaves the states altogether.
    """

    rate: float
    size: int
    entries: int
    lost: Floats | float = 0.0

    @abstractmethod
    def forwards(self, masses: Floats) -> Floats:
        """Where these masses are after a jump."""

    @abstractmethod
    def backwards(self, values: Floats) -> Floats:
        """The expected values after a jump from each state."""


class SparseJumps(Jumps):
    """`generator` acts on columns of masses, so it is the transpose of Q. It may lose mass, but then `Propagator` must
    only take it `each_forwards`."""

    def __init__(self, generator: Any) -> None:
        from scipy.sparse import csr_array, eye_array  # slow to load, and jumps by axes do without

        self.rate = float(-generator.diagonal().min()) or 1.0
        self.size = generator.shape[0]
        self._transposed = csr_array(self.rate * eye_array(self.size) + generator) / self.rate
        self.entries = self._transposed.nnz

    @staticmethod
    def of(chain: MarkovChain) -> SparseJumps:
        from scipy.sparse import csr_array, diags_array

        return SparseJumps(csr_array(chain.rates.T - diags_array(chain.rates.sum(axis=1))))

    @cached_property
    def _matrix(self) -> Any:
        return self._transposed.T.tocsr()

    def forwards(self, masses: Floats) -> Floats:
        return self._transposed @ masses

    def backwards(self, values: Floats) -> Floats:
        return self._matrix @ values


class MatrixExponential(NamedTuple):
    """The probabilities of going from each state to each, and from each state the expected `totals` of the rewards."""

    matrix: Floats
    totals: Floats


class Propagator:
    """`rewards` are rates per state, one in each column. `tick` is called now and then in long work."""

    def __init__(self, jumps: Jumps, depth: int, tick: Tick = lambda: None, rewards: Floats | None = None) -> None:
        self._jumps = jumps
        self._depth = depth
        self._tick = tick
        self._rewards = np.zeros((jumps.size, 0)) if rewards is None else rewards
        self._exponentials: dict[float, MatrixExponential] = {}
        self._powers: list[Any] = []

    def forwards(self, masses: Floats, time: float) -> tuple[Floats, Floats]:
        """The masses after this time, and the rewards that they earn meanwhile. States run along the last axis."""
        if self._prefers_matrix(time, masses.size // self._jumps.size):
            matrix, totals = self.exponential(time)
            return masses @ matrix, masses @ totals
        after, spent = self._sums(self._jumps.forwards, np.ascontiguousarray(masses.T), time)
        return after.T, spent.T @ self._rewards

    def backwards(self, values: Floats, time: float) -> Floats:
        """The values this much earlier, with all rewards in between. States run along the first axis."""
        if self._prefers_matrix(time, values.size // self._jumps.size):
            matrix, totals = self.exponential(time)
            return np.asarray(matrix @ values + (totals.sum(axis=1) if totals.size else 0))
        exactly, more = poisson(self._jumps.rate * time, self._steps(time))
        rewards = self._rewards.sum(axis=1) / self._jumps.rate if self._rewards.size else 0.0
        total = np.zeros(values.shape)
        for step in reversed(range(len(exactly))):
            self._tick()
            total = self._jumps.backwards(total) + exactly[step] * values + more[step] * rewards
        return total

    def integral(
        self, starts: Mapping[float, Floats], discount: float, *, backwards: bool = False, is_rare: bool = True
    ) -> Floats:
        """For masses by the lengths of their times, the discounted time spent in each state. `backwards` they are rates
        of reward, and it gives their totals from each state.

        Unless what is asked about `is_rare`, the error is small only beside the whole.
        """
        jumps = self._jumps
        rate = jumps.rate + discount
        count = steps_needed(rate * max(starts), self._depth if is_rare else 0)
        tails = [(poisson(rate * time, count).more / rate, start) for time, start in starts.items()]
        total = np.zeros(next(iter(starts.values())).shape)
        for step in reversed(range(count)):
            self._tick()
            total = jumps.backwards(total) if backwards else jumps.forwards(total)
            if discount:
                total *= jumps.rate / rate
            for tail, start in tails:
                if is_rare or tail[step] > 1e-16 * tail[0]:
                    total += tail[step] * start
        return total

    def exponential(self, time: float) -> MatrixExponential:
        if time not in self._exponentials:
            if len(self._exponentials) * self._jumps.size**2 > _KEPT_ENTRIES:
                self._exponentials.clear()
            self._exponentials[time] = self._squared(time)
        return self._exponentials[time]

    def _squared(self, time: float) -> MatrixExponential:
        """There are more short steps than a path has states, so none needs many jumps."""
        jumps = self._jumps
        squarings = math.ceil(math.log2(jumps.size + 2 * jumps.rate * time))
        exactly, more = poisson(jumps.rate * time / 2**squarings, _TERMS)
        matrix = np.zeros((jumps.size, jumps.size))
        # The last column is the mass that is lost.
        per_jump = np.column_stack([self._rewards / jumps.rate, np.broadcast_to(jumps.lost, jumps.size)])
        totals = np.zeros(per_jump.shape)
        for term in reversed(range(_TERMS)):
            matrix = jumps.backwards(matrix)
            matrix.flat[:: jumps.size + 1] += exactly[term]
            if per_jump.any():
                totals = jumps.backwards(totals) + more[term] * per_jump
        for _ in range(squarings):
            self._tick()
            # Or the rounding of a diagonal near 1 would double each time.
            matrix /= matrix.sum(axis=1, keepdims=True) + totals[:, -1:]
            totals = totals + matrix @ totals
            matrix = matrix @ matrix
        return MatrixExponential(matrix, np.ascontiguousarray(totals[:, :-1]))

    def _steps(self, time: float) -> int:
        steps = steps_needed(self._jumps.rate * time, self._depth)
        if steps > _MAX_STEPS:
            work = f"{self._jumps.size:,} states would take {steps:.2g} steps"
            raise NoAnswerError(f"the rates are too far apart: {work}, above the limit of {_MAX_STEPS:,.0f}")
        return steps

    def _sums(self, jump: Callable[[Floats], Floats], start: Floats, time: float) -> tuple[Floats, Floats]:
        after = np.zeros(start.shape)
        spent = np.zeros(start.shape)
        for exactly, more in zip(*poisson(self._jumps.rate * time, self._steps(time)), strict=True):
            self._tick()
            after += exactly * start
            if self._rewards.size:
                spent += more * start
            start = jump(start)
        return after, spent / self._jumps.rate

    def _prefers_matrix(self, time: float, vectors: int, *, uses: int = _REUSES, steps_known: int = 0) -> bool:
        size = self._jumps.size
        steps = steps_needed(self._jumps.rate * time, self._depth)
        by_steps = (steps - steps_known) * (
            _SECONDS_PER_CALL + _SECONDS_PER_SPARSE_ENTRY * self._jumps.entries * vectors
        )
        by_squaring = (_TERMS + math.log2(size + steps)) * (
            _SECONDS_PER_CALL / 2 + _SECONDS_PER_DENSE_PRODUCT * size**3
        )
        return time in self._exponentials or (size <= _MAX_DENSE_STATES and by_squaring < uses * by_steps)

    def each_forwards(self, columns: Floats, times: Floats) -> Floats:
        """Columns of masses, each by a time of its own. Long times go by binary powers of a step of one jump."""
        means = times * self._jumps.rate
        longest = float(means.max(initial=0))
        terms = _TERMS_OF_ONE_STEP + self._depth
        if longest <= _JUMPS_IN_ONE_SUM:
            return self._nested_sum(columns, means, terms + int(3 * longest))
        whole, rest = np.divmod(means, 1)
        columns = self._nested_sum(columns, rest, terms)
        for bit in range(int(longest).bit_length()):
            if bit == len(self._powers):
                self._powers.append(self._powers[-1] @ self._powers[-1] if bit else self._one_step(terms))
            chosen = (whole // 2**bit) % 2 == 1
            columns[:, chosen] = self._powers[bit] @ columns[:, chosen]
        return columns

    def _nested_sum(self, columns: Any, means: Floats | float, terms: int) -> Any:
        """By Horner's rule, which needs no table of weights."""
        total = columns.copy()
        for term in range(terms if np.any(means) else 0, 0, -1):
            total = self._jumps.forwards(total)
            total *= means / term
            total += columns
        return total * np.exp(-means)

    def _one_step(self, terms: int) -> Any:
        from scipy.sparse import eye_array

        return self._nested_sum(eye_array(self._jumps.size, format="csr"), 1.0, terms)


class Transient(Propagator):
    """The expected rewards of a chain from its start, at any time. One series of jumps serves all times."""

    def __init__(self, chain: MarkovChain, rewards: Floats, depth: int) -> None:
        super().__init__(SparseJumps.of(chain), depth, chain.tick, rewards)
        self._start = chain.start
        self._latest = chain.start
        self._series: list[Floats] = []

    def at(self, time: float) -> tuple[Floats, Floats]:
        """Their rates at this time, and their totals up to it."""
        if self._prefers_matrix(time, 1, uses=1, steps_known=len(self._series)):
            matrix, totals = self._squared(time)
            return self._start @ matrix @ self._rewards, self._start @ totals
        steps = self._steps(time)
        while len(self._series) < steps:
            self._tick()
            self._series.append(self._latest @ self._rewards)
            self._latest = self._jumps.forwards(self._latest)
        return at_and_up_to(np.array(self._series[:steps]), self._jumps.rate, time)
