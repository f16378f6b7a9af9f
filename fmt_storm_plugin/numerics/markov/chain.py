"""A continuous-time Markov chain, and what it does without a bound on time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, coo_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ...common.arrays import Floats, Mask
from ...common.errors import NoAnswerError
from .elimination import eliminate
from .iteration import Tick, UnprovenError, iterate

# Elimination takes the cube of the states: about a second here, and minutes and 800 MB at the limit.
_ELIMINATED_AT_ONCE = 1_500
_MAX_ELIMINATED = 10_000


@dataclass(frozen=True)
class MarkovChain:
    """`rates[i, j]` leads from state i to another state j, and `start` is a distribution.

    Rewards are rates per state, one in each column, and not negative. `tick` is called now and then in long work.
    What is 0 or infinite is decided on the graph, never from a number.
    """

    rates: csr_array
    start: Floats
    tick: Tick

    @staticmethod
    def without_loops(matrix: csr_array, start: Floats, tick: Tick) -> MarkovChain:
        """The chain of a matrix whose diagonal is to be ignored."""
        entries = coo_array(matrix)
        kept = (entries.row != entries.col) & (entries.data != 0)
        rates = csr_array((entries.data[kept], (entries.row[kept], entries.col[kept])), shape=matrix.shape)
        return MarkovChain(rates, start, tick)

    def stopped_in(self, states: Mask) -> MarkovChain:
        return MarkovChain.without_loops(diags_array((~states).astype(float)) @ self.rates, self.start, self.tick)

    def fading(self, rate: float, rewards: Floats) -> tuple[MarkovChain, Floats]:
        """With a last state that all others lead to at this rate, and that earns nothing. That is a discount."""
        size = len(self.start)
        rates = block_array([[self.rates, np.full((size, 1), rate)], [None, np.zeros((1, 1))]], format="csr")
        return MarkovChain(rates, np.append(self.start, 0.0), self.tick), np.pad(rewards, ((0, 1), (0, 0)))

    def reachable(self) -> Mask:
        return _spread(self.rates, self.start > 0)

    def can_reach(self, states: Mask) -> Mask:
        return _spread(csr_array(self.rates.T), states)

    def probability_of_reaching(self, goal: Mask) -> float:
        return float(self._value_on_arrival(goal, np.ones((len(goal), 1)))[0])

    def total_until(self, goal: Mask, reward: Floats) -> float:
        """The expected total of one reward until the goal; infinite if the goal may never be reached."""
        return float(self.totals_until(goal, reward[:, None])[0])

    def totals_until(self, goal: Mask, rewards: Floats) -> Floats:
        stopped = self.stopped_in(goal)
        before = stopped.reachable() & ~goal
        if not stopped.can_reach(goal)[before].all():
            return np.full(rewards.shape[1], math.inf)
        return self._totals_within(before, rewards)

    def recurrent_classes(self) -> list[np.ndarray]:
        """The sets of states in which the chain can end up for good."""
        count, classes = connected_components(self.rates, connection="strong")
        sources, targets = self.rates.nonzero()
        is_left = np.zeros(count, bool)
        is_left[classes[sources[classes[sources] != classes[targets]]]] = True
        states = np.flatnonzero(~is_left[classes] & self.reachable())
        states = states[np.argsort(classes[states], kind="stable")]
        return np.split(states, np.flatnonzero(np.diff(classes[states])) + 1)

    def long_run(self, rewards: Floats) -> Floats:
        """The expected mean of each reward per unit of time, in the limit."""
        recurs = np.zeros(len(self.start), bool)
        means = rewards.astype(float)
        classes = self.recurrent_classes()
        for states in classes:
            recurs[states] = True
            if len(states) > 1:
                means[states] = self._mean_over_class(states, rewards[states])
        return means[classes[0][0]] if len(classes) == 1 else self._value_on_arrival(recurs, means)

    def _mean_over_class(self, states: np.ndarray, rewards: Floats) -> Floats:
        """By renewal and reward: what a round trip from one state earns, over how long it takes."""
        rates = csr_array(self.rates[states][:, states])
        start = np.eye(1, len(states))[0]
        returns = rates[:, [0]].toarray()[:, 0]
        onward = csr_array(rates @ diags_array(1 - start))
        totals = _totals(onward, returns, np.column_stack([np.ones(len(states)), rewards]), start, self.tick)
        return np.asarray(totals[1:] / totals[0])

    def _value_on_arrival(self, goal: Mask, values: Floats) -> Floats:
        """The expected values of the state in which the goal is first entered; 0 if it never is."""
        stopped = self.stopped_in(goal)
        values = values * goal[:, None]
        before = stopped.reachable() & stopped.can_reach(goal) & ~goal
        return self.start @ values + self._totals_within(before, self.rates @ values)

    def _totals_within(self, inside: Mask, rewards: Floats) -> Floats:
        if not self.start[inside].any():
            return np.zeros(rewards.shape[1])
        rows = csr_array(self.rates[inside])
        exits = rows @ (~inside).astype(float)
        return _totals(csr_array(rows[:, inside]), exits, rewards[inside], self.start[inside], self.tick)


def _spread(edges: csr_array, sources: Mask) -> Mask:
    if not sources.any():
        return sources
    return np.isfinite(dijkstra(edges, indices=np.flatnonzero(sources), unweighted=True, min_only=True))


def _totals(rates: csr_array, exits: Floats, rewards: Floats, start: Floats, tick: Tick) -> Floats:
    """Elimination never fails, but its work grows with the cube of the states."""
    totals = None
    with np.errstate(all="ignore"):
        if len(exits) > _ELIMINATED_AT_ONCE:
            try:
                totals = iterate(rates, exits, rewards, start, tick)
            except UnprovenError:
                if len(exits) > _MAX_ELIMINATED:
                    raise
        if totals is None:
            totals = start @ eliminate(rates.toarray(), exits, rewards)
    if not np.isfinite(totals).all():
        raise NoAnswerError("the result is beyond the range of numbers")
    return totals
