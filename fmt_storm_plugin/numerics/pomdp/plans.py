"""Rules with a finite memory, and their values.

A *plan* takes one option at one node, and goes on with another plan after each observation. Its expected cost from
each hidden state is the vector

    a = c + M sum_o l_o * a_o.

Without a cycle these follow from the last node backwards. With one they are a linear system, which GMRES solves.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Indices
from ...common.errors import NoAnswerError
from .problem import Option, Pomdp

# Of the residual, beside the costs: the values are then good to that, whatever the discount.
_TOLERANCE = 1e-9
# Budgets of memory and time.
_KRYLOV_VECTORS = 80
_RESTARTS = 40


class Plans(NamedTuple):
    """For each plan its node, its option there, and the plan that follows each observation. The rest of a row of
    `following` is 0. The rule begins with plan 0."""

    nodes: Indices
    options: Indices
    following: Indices

    def groups(self, problem: Pomdp) -> Iterator[tuple[Option, Indices]]:
        """The plans that take each option, from the last node to the first."""
        order = np.lexsort([self.options, -self.nodes])
        changes = (np.diff(self.nodes[order]) != 0) | (np.diff(self.options[order]) != 0)
        for members in np.split(order, np.flatnonzero(changes) + 1):
            yield problem.nodes[self.nodes[members[0]]][self.options[members[0]]], members

    def reached_from(self, first: int, problem: Pomdp) -> Plans:
        """Only those that the plan `first` can lead to, in the order in which they are met."""
        order = [first]
        numbers = {first: 0}
        rows = []
        for plan in order:
            count = len(problem.nodes[self.nodes[plan]][self.options[plan]].successors)
            successors = self.following[plan, :count].tolist()
            for successor in successors:
                if successor not in numbers:
                    numbers[successor] = len(order)
                    order.append(successor)
            rows.append([numbers[each] for each in successors] + [0] * (self.following.shape[1] - count))
        return Plans(self.nodes[order], self.options[order], np.array(rows, np.intp).reshape(len(order), -1))


def expected_after(option: Option, following: Indices, values: Floats) -> Floats:
    """M sum_o l_o * a_o, for each row of plans that follow."""
    after = values[following[:, : len(option.successors)]]
    return option.backwards(np.einsum("pos,os->ps", after, option.likelihoods))


def values_of(problem: Pomdp, plans: Plans, guess: Floats | None = None) -> Floats:
    """A row for each plan."""
    groups = [(option, members, plans.following[members]) for option, members in plans.groups(problem)]
    shape = len(plans.nodes), len(problem.start)

    def swept(flat: Floats, *, with_costs: bool) -> Floats:
        values = flat.reshape(shape).copy()
        for option, members, following in groups:
            values[members] = expected_after(option, following, values) + with_costs * option.costs
        return values.reshape(-1)

    costs = swept(np.zeros(shape), with_costs=True)
    if not problem.fading:
        return costs.reshape(shape)
    from scipy.sparse.linalg import LinearOperator, gmres

    system = LinearOperator((costs.size,) * 2, lambda flat: flat - swept(flat, with_costs=False), dtype=float)
    first = None if guess is None else guess.reshape(-1)
    values, failure = gmres(system, costs, first, rtol=_TOLERANCE, restart=_KRYLOV_VECTORS, maxiter=_RESTARTS)
    if failure:
        raise NoAnswerError("the value of a rule doesn't settle, as the discount is too slight; ask for a time")
    return np.asarray(values.reshape(shape))
