"""Closes in on the least cost from both sides, at the beliefs that runs come to.

Each round sends out runs. Half of them take the best option by the plans so far, and half the one that the lower bound
hopes for. Their beliefs join the chosen ones, and both bounds are made again. Each round sends twice as many runs as
the last. It stops when the bounds meet, when the rule has stopped improving, or at a budget of counted work. The runs
are seeded.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Indices
from ..markov.iteration import Tick
from .lower import LowerBound
from .plans import Plans
from .problem import Pomdp
from .upper import UpperBound

# The bounds have met, or a rule is no better than the last, within this share.
_NEAR = 1e-4
# Nominal seconds: what is always spent while the bounds are apart, and what never is.
_USUAL_WORK = 1.5
_MOST_WORK = 40.0
_SECONDS_PER_PRODUCT = 8e-11
_SECONDS_PER_ENTRY = 3e-8
_SECONDS_PER_CALL = 1.5e-4
# The share of the steps in which a run that follows the plans takes any option.
_STRAYING = 0.1
# And that in which one that follows the lower bound is told the state, as that bound supposes.
_TELLING = 0.2
_FIRST_RUNS = 16
_FEWEST_RUNS = 128
_MOST_RUNS = 8_192
# In a cycle: the passes of each round, and how often a run goes round at most.
_PASSES = 4
_MOST_CYCLES = 400
# Each corner is a chosen belief, if their successors have at most so many entries.
_ENTRIES_OF_CORNERS = 1e7


class BoundedPlans(NamedTuple):
    """The `plans` have this `value`, and no rule's is below the `bound`. It took so many `beliefs`."""

    plans: Plans
    value: float
    bound: float
    beliefs: int


class _Search:
    def __init__(self, problem: Pomdp, tick: Tick) -> None:
        self._problem = problem
        size = len(problem.start)
        self._random = np.random.default_rng(0)
        self.upper = UpperBound(problem, tick)
        outcomes = sum(len(option.successors) for options in problem.nodes for option in options)
        has_corners = outcomes * size**2 <= _ENTRIES_OF_CORNERS
        self.lower = LowerBound(problem, tick, among_beliefs=has_corners)
        first = np.eye(size) if has_corners else np.full((1, size), 1 / size)
        self.beliefs = [first for _ in problem.nodes]
        self._known = [set(map(_key, first)) for _ in problem.nodes]
        self._choose(0, problem.start[None])

    def _choose(self, node: int, beliefs: Floats) -> None:
        new = {key: belief for belief in beliefs if (key := _key(belief)) not in self._known[node]}
        self._known[node].update(new)
        self.beliefs[node] = np.vstack([self.beliefs[node], *new.values()])

    def explore(self, visits: int, options_at: Callable[[int, Floats], Indices], telling: float = 0.0) -> None:
        """Each node gets about so many."""
        problem = self._problem
        cycles = min(math.ceil(2 / (1 - problem.fading)), _MOST_CYCLES) if problem.fading else 1
        arrivals = defaultdict[int, list[Floats]](list)
        arrivals[0].append(np.tile(problem.start, (max(visits // cycles, 2), 1)))
        for _ in range(cycles):
            for node, options in enumerate(problem.nodes):
                if node not in arrivals:
                    continue
                beliefs = np.concatenate(arrivals.pop(node))
                is_told = self._random.random(len(beliefs)) < telling
                beliefs[is_told] = np.eye(beliefs.shape[1])[self._drawn(beliefs[is_told])]
                self._choose(node, beliefs)
                taken = options_at(node, beliefs) if len(options) > 1 else np.zeros(len(beliefs), np.intp)
                for place in np.unique(taken):
                    if len(options[place].successors):
                        after, successors = self._step(node, place, beliefs[taken == place])
                        for successor in np.unique(successors).tolist():
                            arrivals[successor].append(after[successors == successor])

    def by_plans(self, node: int, beliefs: Floats) -> Indices:
        at_random = self._random.integers(len(self._problem.nodes[node]), size=len(beliefs))
        strays = self._random.random(len(beliefs)) < _STRAYING
        return np.where(strays, at_random, self.upper.choices(node, beliefs).options)

    def by_hope(self, node: int, beliefs: Floats) -> Indices:
        return np.asarray(self.lower.costs(node, beliefs).argmin(axis=0))

    def _step(self, node: int, place: int, beliefs: Floats) -> tuple[Floats, Indices]:
        """Rare observations are drawn more often than they happen, since they matter more."""
        option = self._problem.nodes[node][place]
        predicted = option.forwards(beliefs)
        observations = self._drawn(np.sqrt(predicted @ option.likelihoods.T))
        after = predicted * option.likelihoods[observations]
        masses = after.sum(axis=1)
        goes_on = masses > 0
        return after[goes_on] / masses[goes_on, None], option.successors[observations[goes_on]]

    def _drawn(self, weights: Floats) -> Indices:
        """A column for each row."""
        sums = np.cumsum(weights, axis=1)
        return np.asarray((sums > self._random.random((len(sums), 1)) * sums[:, -1:]).argmax(axis=1))

    def work_of_a_round(self) -> float:
        """In nominal seconds."""
        size = len(self._problem.start)
        passes = _PASSES if self._problem.fading else 1
        work = 0.0
        for options, beliefs in zip(self._problem.nodes, self.beliefs, strict=True):
            for option in options:
                work += (passes + 2) * (_SECONDS_PER_CALL + _SECONDS_PER_PRODUCT * beliefs.size * size)
                for successor in option.successors:
                    rivals = passes * self.upper.count_at(successor) + len(self.beliefs[successor])
                    work += beliefs.size * (_SECONDS_PER_ENTRY + _SECONDS_PER_PRODUCT * rivals)
        return work


def _key(belief: Floats) -> bytes:
    return belief.astype(np.float32).tobytes()


def solve(problem: Pomdp, tick: Tick = lambda: None, share_of_work: float = 1.0) -> BoundedPlans:
    """It may spend this share of the usual budget."""
    search = _Search(problem, tick)
    bound = 0.0
    work = 0.0
    values = []
    visits = _FIRST_RUNS
    while True:
        for _ in range(_PASSES if problem.fading else 1):
            search.upper.improve(search.beliefs)
        bound = max(bound, search.lower.improved(search.beliefs))
        value = search.upper.value
        values.append(value)
        latest = search.work_of_a_round() / share_of_work
        work += latest
        has_settled = visits > _FEWEST_RUNS and values[-3] - values[-1] <= _NEAR * values[-1]
        # The next round is about three times the work of this one.
        is_spent = work + 3 * latest > (_USUAL_WORK if has_settled else _MOST_WORK) and len(values) > 1
        if value - bound <= _NEAR * value or is_spent or visits > _MOST_RUNS:
            return BoundedPlans(search.upper.best_plans(), value, min(bound, value), sum(map(len, search.beliefs)))
        search.explore(visits // 2, search.by_plans)
        search.explore(visits // 2, search.by_hope, _TELLING)
        visits *= 2
