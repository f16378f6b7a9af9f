"""Storm's models as matrices, for the methods in `markov`. Runs in the child process."""

from __future__ import annotations

from collections.abc import Iterable
from operator import attrgetter

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...common.arrays import Floats, Mask
from ...numerics.markov.chain import MarkovChain
from ...numerics.markov.poisson import poisson, steps_needed
from .solver import Model


def mask(model: Model, states: Iterable[int]) -> Mask:
    found = np.zeros(model.nr_states, bool)
    found[list(states)] = True
    return found


def labelled(model: Model, label: str) -> Mask:
    return mask(model, model.labeling.get_states(label))


def reward_rates(model: Model, name: str) -> Floats:
    """What each state of a Markov chain earns per unit of time, its transitions included."""
    rates = np.zeros(model.nr_states)
    if model.has_reward_model(name):  # Storm drops a reward that nothing earns
        reward = model.get_reward_model(name)
        if reward.has_state_rewards:
            rates += reward.state_rewards
        if reward.has_state_action_rewards:
            rates += np.array(reward.state_action_rewards) * model.exit_rates
    return rates


def chain_of(model: Model, goal: Mask | None = None) -> MarkovChain:
    """The chain of a model without choices. It skips the states that take no time, except those of the `goal`."""
    matrix = _matrix(model)
    start = mask(model, model.initial_states).astype(float)
    if not model.is_nondeterministic_model:
        return MarkovChain.without_loops(matrix, start, lambda: None)
    timed = mask(model, model.markovian_states)
    passing = (~timed if goal is None else ~timed & ~goal).astype(float)
    rates = csr_array(diags_array(np.array(model.exit_rates) * timed) @ matrix)
    onward = diags_array(1 - passing) + diags_array(passing) @ matrix
    while (rates @ passing).any() or start @ passing:  # a dynamic tree has no cycle
        rates = rates @ onward
        start = start @ onward
    return MarkovChain.without_loops(rates, start, lambda: None)


def survival_bounds(model: Model, time: float, depth: int) -> tuple[float, float]:
    """Bounds on the probability of no failure by `time`, over all resolutions of a model's choices.

    In the uniformised model, a resolution that knew how many jumps are to come could do no worse than any real one.
    The bounds meet if the choices don't matter, and keep their digits when they are tiny.
    """
    matrix = _matrix(model)
    timed = mask(model, model.markovian_states)
    up = ~labelled(model, "failed")
    first_choices = [model.transition_matrix.get_row_group_start(state) for state in range(model.nr_states)]
    rates = np.array(model.exit_rates) * timed * up
    fastest = float(rates.max()) or 1.0
    weights = poisson(fastest * time, steps_needed(fastest * time, depth))[0]

    def extreme(pick: np.ufunc) -> float:
        values = up.astype(float)
        total = 0.0
        for weight in weights:
            while not np.array_equal(
                values, settled := np.where(timed | ~up, values, pick.reduceat(matrix @ values, first_choices))
            ):
                values = settled
            total += weight * values[model.initial_states[0]]
            values = (1 - rates / fastest) * values + rates / fastest * (matrix @ values)[first_choices]
        return float(total)

    return extreme(np.minimum), extreme(np.maximum)


def _matrix(model: Model) -> csr_array:
    """A row for each choice. It holds rates for a chain, and probabilities for a Markov automaton."""
    matrix = model.transition_matrix
    values, columns = np.fromiter(map(attrgetter("value", "column"), matrix), (float, 2), matrix.nr_entries).T
    starts = np.cumsum([0, *(len(matrix.get_row(row)) for row in range(matrix.nr_rows))])
    return csr_array((values.copy(), columns.astype(np.intp), starts), shape=(matrix.nr_rows, model.nr_states))
