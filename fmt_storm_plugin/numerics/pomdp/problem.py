"""A partially observable Markov decision process, as a graph of *nodes* at which an option is chosen.

A *belief* b is a row with the chance of each hidden state. It needn't sum to 1: what is discounted has gone from it.
An option costs b c, moves the belief to b M, and ends in an observation o, whose chance in each state is l_o. The least
expected cost from a node on obeys Bellman's equation,

    V(b) = min over options of  b c + sum_o V_o(b M * l_o),

where V_o is that of the node to which o leads. V is concave, and proportional to the mass of b. Costs are not negative.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...common.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Option:
    """M is the product of the `factors`, dense or sparse. Each observation has a row of `likelihoods`, and one of the
    `successors`. An option without observations ends the run."""

    costs: Floats
    factors: Sequence[Any]
    likelihoods: Floats
    successors: Indices

    def forwards(self, beliefs: Floats) -> Floats:
        for factor in self.factors:
            beliefs = beliefs @ factor
        return beliefs

    def backwards(self, values: Floats) -> Floats:
        """For values in rows, their expectations before M."""
        for factor in reversed(self.factors):
            values = (factor @ values.T).T
        return values


@dataclass(frozen=True, eq=False)
class Pomdp:
    """It begins at node 0 with the belief `start`. Options lead to later nodes, unless the problem goes round in a
    cycle, of which the share `fading` is left each time."""

    nodes: Sequence[Sequence[Option]]
    start: Floats
    fading: float = 0.0

    @cached_property
    def most_observations(self) -> int:
        return max(len(option.successors) for options in self.nodes for option in options)
