"""Better and better plans, by Bellman's equation at chosen beliefs (point-based value iteration).

At each belief, the best option is taken together with the best known plan after each observation. That makes a new
plan. In a cycle that alone gains little in a pass, so the new plans are also tied to each other in place of the old
ones, and solved for their values. Each belief then keeps the best of the old, the new and the tied plans. So every
vector of values is that of a rule which can be followed, and V is at most the least of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Indices
from ..markov.iteration import Tick
from .plans import Plans, expected_after, values_of
from .problem import Option, Pomdp

# So that a plan is chosen sensibly after an observation that seems impossible, too.
_DOUBT = 1e-14
# Tied plans make a smaller rule, so they win unless they are worse by this share.
_TIE = 1e-7


class _Choices(NamedTuple):
    """For each belief: the option, and the number of the plan after each observation."""

    options: Indices
    following: Indices

    def distinct(self) -> tuple[_Choices, Indices, Indices]:
        """The plans among them, a belief that has each, and the plan of each belief."""
        rows, firsts, uses = np.unique(np.column_stack(self), axis=0, return_index=True, return_inverse=True)
        return _Choices(rows[:, 0], rows[:, 1:]), firsts, uses.reshape(-1)


class _Rivals(NamedTuple):
    """Some plans of one node: their `numbers` among all that were ever made, and their `values`."""

    numbers: Indices
    values: Floats


def _together(rivals: Sequence[_Rivals]) -> _Rivals:
    return _Rivals(np.concatenate([each.numbers for each in rivals]), np.concatenate([each.values for each in rivals]))


class UpperBound:
    def __init__(self, problem: Pomdp, tick: Tick) -> None:
        self._problem = problem
        self._tick = tick
        self._made: list[Plans] = []
        self._count = 0
        # Any rule will do to begin with: always the first option.
        following = np.zeros((len(problem.nodes), problem.most_observations), np.intp)
        for row, (option, *_) in zip(following, problem.nodes, strict=True):
            row[: len(option.successors)] = option.successors
        nodes = np.arange(len(problem.nodes))
        first = Plans(nodes, np.zeros_like(nodes), following)
        values = values_of(problem, first)
        self._rivals = [_Rivals(number[None], values[number, None]) for number in self._kept(first)]

    def _kept(self, plans: Plans) -> Indices:
        """Gives their numbers."""
        self._made.append(plans)
        self._count += len(plans.nodes)
        return np.arange(self._count - len(plans.nodes), self._count)

    def count_at(self, node: int) -> int:
        return len(self._rivals[node].numbers)

    @property
    def value(self) -> float:
        return float((self._rivals[0].values @ self._problem.start).min())

    def best_plans(self) -> Plans:
        everything = Plans(*map(np.concatenate, zip(*self._made, strict=True)))
        numbers, values = self._rivals[0]
        return everything.reached_from(int(numbers[(values @ self._problem.start).argmin()]), self._problem)

    def _looking_ahead(self, option: Option, beliefs: Floats) -> tuple[Floats, Indices]:
        """The cost with this option, and the best plan after each observation."""
        costs = beliefs @ option.costs
        following = np.zeros((len(beliefs), self._problem.most_observations), np.intp)
        predicted = option.forwards(beliefs + _DOUBT)
        for observation, (likelihood, successor) in enumerate(zip(option.likelihoods, option.successors, strict=True)):
            numbers, values = self._rivals[successor]
            scores = (predicted * likelihood) @ values.T
            best = scores.argmin(axis=1)
            following[:, observation] = numbers[best]
            costs = costs + scores[np.arange(len(beliefs)), best]
        return costs, following

    def choices(self, node: int, beliefs: Floats) -> _Choices:
        self._tick()
        found = [self._looking_ahead(option, beliefs) for option in self._problem.nodes[node]]
        options = np.argmin([costs for costs, _ in found], axis=0)
        return _Choices(options, np.array([following for _, following in found])[options, np.arange(len(beliefs))])

    def improve(self, beliefs: Sequence[Floats]) -> None:
        """By one more pass over the beliefs of each node."""
        old = list(self._rivals)
        options = {}
        witnesses = {}
        for node in reversed(range(len(old))):
            chosen = self.choices(node, beliefs[node])
            options[node] = chosen.options
            plans, witnesses[node], _ = chosen.distinct()
            values = self._values_of_new(node, plans)
            self._rivals[node] = _Rivals(self._kept(Plans(np.full(len(values), node), *plans)), values)
        if self._problem.fading:
            for node, tied in enumerate(self._tied(beliefs, options, witnesses)):
                numbers, values = _together([tied, old[node], self._rivals[node]])
                handicaps = np.where(np.arange(len(numbers)) < len(tied.numbers), 1.0, 1 + _TIE)
                best = np.unique((beliefs[node] @ values.T * handicaps).argmin(axis=1))
                order = best[np.argsort(numbers[best])]
                self._rivals[node] = _Rivals(numbers[order], values[order])

    def _values_of_new(self, node: int, plans: _Choices) -> Floats:
        values = np.empty((len(plans.options), len(self._problem.start)))
        for place in np.unique(plans.options):
            option = self._problem.nodes[node][place]
            members = plans.options == place
            known = [self._rivals[successor] for successor in {node, *option.successors.tolist()}]
            numbers, after = _together(known)
            order = np.argsort(numbers)
            following = order[np.searchsorted(numbers, plans.following[members], sorter=order)]
            values[members] = option.costs + expected_after(option, following, after)
        return values

    def _tied(
        self, beliefs: Sequence[Floats], options: dict[int, Indices], witnesses: dict[int, Indices]
    ) -> list[_Rivals]:
        """Each belief keeps its option, and goes on with the new plans. Each of those is then replaced by the tied plan
        of its witness, a belief that has it."""
        problem = self._problem
        tied = []
        replacement = np.zeros(self._count, np.intp)
        starts = [0]
        for node in range(len(problem.nodes)):
            following = np.zeros((len(beliefs[node]), problem.most_observations), np.intp)
            for place in np.unique(options[node]):
                members = options[node] == place
                following[members] = self._looking_ahead(problem.nodes[node][place], beliefs[node][members])[1]
            choices, _, of_belief = _Choices(options[node], following).distinct()
            replacement[self._rivals[node].numbers] = starts[-1] + of_belief[witnesses[node]]
            starts.append(starts[-1] + len(choices.options))
            tied.append(choices)
        guess = np.concatenate([self._values_of_new(node, choices) for node, choices in enumerate(tied)])
        taken, following = map(np.concatenate, zip(*tied, strict=True))
        plans = Plans(np.repeat(range(len(tied)), np.diff(starts)), taken, replacement[following])
        values = values_of(problem, plans, guess)
        numbers = self._kept(plans._replace(following=plans.following + self._count))
        return list(map(_Rivals, np.split(numbers, starts[1:-1]), np.split(values, starts[1:-1])))
