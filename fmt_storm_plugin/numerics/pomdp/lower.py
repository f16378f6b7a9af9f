"""A cost that no rule can beat, by the sawtooth bound.

To be told more can only help. So a belief x may be split into a share w of a chosen belief b and a rest whose state is
told outright. With bounds v for states that are known (the *corners*), and the *lift* of b above them,

    V(x) >= x v + w lift(b),        lift(b) = bound(b) - b v,        w = min over states of x / b.

Put into Bellman's equation at the chosen beliefs, that is an ordinary decision process, whose value is a lower bound.
Which b is taken for an x only decides how good the bound is.

In a cycle it is iterated from 0, so every step is a bound. If a pass raises all values by at least d, the later ones
add at least d f / (1 - f), where f is the least share that a pass carries over. It stops when little more can come.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...common.arrays import Floats, Indices
from ..markov.iteration import Tick
from .problem import Option, Pomdp

# A smaller chance counts as tiny, so that this power of it stays a float.
_POWER = 16
_TINY = 1e-15
_SETTLED = 1e-6
# Budgets of time and memory.
_MOST_PASSES = 2_000
_AT_ONCE = 2_000_000


class _Teeth:
    """Those of a node's chosen beliefs that have a lift, by their `places`."""

    def __init__(self, beliefs: Floats, lifts: Floats) -> None:
        self.places = np.flatnonzero(lifts > 1e-9 * lifts.max(initial=0.0))
        self._beliefs = beliefs[self.places]
        self._lifts = lifts[self.places] / lifts.max(initial=_TINY)
        self._roots = np.sqrt(self._beliefs)
        ratios = np.where(self._beliefs > _TINY, self._beliefs, 0.0) / np.maximum(self._lifts, 1e-3)[:, None]
        self._powers = ratios**_POWER

    def split(self, masses: Floats) -> tuple[Indices, Floats]:
        """For each x a b, and its w. To try every b would take too long, so two are picked, by a product of matrices
        each: the nearest, and that with the least sum of (b / x / lift)^p, which is nearly the greatest w lift."""
        shares = np.maximum(masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300), _TINY)
        picks = np.array(
            [(np.sqrt(shares) @ self._roots.T).argmax(axis=1), (shares**-_POWER @ self._powers.T).argmin(axis=1)]
        )
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            weights = np.fmin.reduce(masses / self._beliefs[picks], axis=2)
        better = (weights * self._lifts[picks]).argmax(axis=0), np.arange(len(masses))
        return self.places[picks[better]], weights[better]


Links = dict[int, Any]
"""For each node that an option leads to: the sparse matrix of the w, from each belief to that node's chosen ones."""


class LowerBound:
    """If the corners are `among_beliefs`, they come first in each node's. Otherwise a state that is known stays so."""

    def __init__(self, problem: Pomdp, tick: Tick, *, among_beliefs: bool) -> None:
        self._problem = problem
        self._tick = tick
        self._among_beliefs = among_beliefs
        size = len(problem.start)
        self._corners = [np.zeros(size) for _ in problem.nodes]
        self._lifts = [np.zeros(0) for _ in problem.nodes]
        self._teeth = [_Teeth(np.zeros((0, size)), np.zeros(0)) for _ in problem.nodes]

    def costs(self, node: int, beliefs: Floats) -> Floats:
        """Of each option, at each belief."""
        links = [self._links(option, beliefs) for option in self._problem.nodes[node]]
        return self._costs(node, beliefs, links)[1]

    def _links(self, option: Option, beliefs: Floats) -> Links:
        self._tick()
        predicted = option.forwards(beliefs)
        links = {}
        for successor in np.unique(option.successors).tolist():
            teeth = self._teeth[successor]
            if len(teeth.places):
                likelihoods = option.likelihoods[option.successors == successor]
                count = len(beliefs) * len(likelihoods) * max(len(teeth.places), beliefs.shape[1]) // _AT_ONCE
                chunks = (each[:, None] * likelihoods for each in np.array_split(predicted, 1 + count))
                found = [teeth.split(chunk.reshape(-1, beliefs.shape[1])) for chunk in chunks]
                places, shares = map(np.concatenate, zip(*found, strict=True))
                rows = len(likelihoods) * np.arange(len(beliefs) + 1)
                links[successor] = csr_array((shares, places, rows), (len(beliefs), len(self._lifts[successor])))
        return links

    def _costs(self, node: int, beliefs: Floats, links: Sequence[Links]) -> tuple[Floats, Floats]:
        """Of each option: from each state if the next state is told, and at each belief."""
        options = self._problem.nodes[node]
        told = np.empty((len(options), beliefs.shape[1]))
        lifted = np.zeros((len(options), len(beliefs)))
        for place, option in enumerate(options):
            corners = np.reshape([self._corners[each] for each in option.successors], option.likelihoods.shape)
            told[place] = option.costs + option.backwards((option.likelihoods * corners).sum(axis=0))
            for successor, shares in links[place].items():
                lifted[place] += shares @ self._lifts[successor]
        return told, told @ beliefs.T + lifted

    def _update(self, node: int, beliefs: Floats, links: Sequence[Links]) -> Floats:
        """Gives the bounds of the corners and of the beliefs."""
        told, costs = self._costs(node, beliefs, links)
        values = costs.min(axis=0)
        self._corners[node] = values[: beliefs.shape[1]] if self._among_beliefs else told.min(axis=0)
        mixed = beliefs @ self._corners[node]
        self._lifts[node] = np.maximum(values - mixed, 0.0)
        return np.concatenate([self._corners[node], mixed + self._lifts[node]])

    def improved(self, beliefs: Sequence[Floats]) -> float:
        """The bound at the start, on these beliefs of each node."""
        problem = self._problem
        if problem.fading:
            self._iterate(beliefs)
        else:
            for node in reversed(range(len(problem.nodes))):
                self._update(node, beliefs[node], [self._links(each, beliefs[node]) for each in problem.nodes[node]])
                self._teeth[node] = _Teeth(beliefs[node], self._lifts[node])
        return float(self.costs(0, problem.start[None]).min())

    def _iterate(self, beliefs: Sequence[Floats]) -> None:
        nodes = range(len(self._problem.nodes))
        # The last bound, looking one step ahead, shows which of the new beliefs will have a lift.
        guesses = [self.costs(node, beliefs[node]).min(axis=0) for node in nodes]
        for node in nodes:
            corners = guesses[node][: beliefs[node].shape[1]] if self._among_beliefs else self._corners[node]
            self._teeth[node] = _Teeth(beliefs[node], guesses[node] - beliefs[node] @ corners)
            self._corners[node] = np.zeros(beliefs[node].shape[1])
            self._lifts[node] = np.zeros(len(beliefs[node]))
        links = [[self._links(option, beliefs[node]) for option in self._problem.nodes[node]] for node in nodes]
        carried = self._least_carried()
        before = np.zeros(1)
        for _ in range(_MOST_PASSES):
            self._tick()
            values = np.concatenate([self._update(node, beliefs[node], links[node]) for node in reversed(nodes)])
            rises = values - before
            to_come = max(rises.min(), 0.0) * carried / (1 - carried)
            self._corners = [corners + to_come for corners in self._corners]
            before = values + to_come
            if np.abs(rises).max() <= _SETTLED * (1 - self._problem.fading) * values.min():
                break
        self._teeth = [_Teeth(beliefs[node], self._lifts[node]) for node in nodes]

    def _least_carried(self) -> float:
        """A pass takes the new values of later nodes, and the old ones of the others."""
        carried = np.ones(len(self._problem.nodes))
        for node in reversed(range(len(carried))):
            shares = (
                option.backwards(carried[option.successors] @ option.likelihoods)
                for option in self._problem.nodes[node]
            )
            carried[node] = min(each.min() for each in shares)
        return float(carried.min())
