"""The distribution of the time to failure, for a model of Storm's that has no choices.

Storm starts afresh for each time, and on a Markov automaton its method for a tiny reliability doesn't end.
"""

from __future__ import annotations

from operator import attrgetter
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..poisson import poisson, steps_needed


class Lifetime:
    """Uniformisation, which passes through the instantaneous states at each step. No path is longer than `depth`."""

    def __init__(self, model: Any, depth: int) -> None:
        size, matrix = model.nr_states, model.transition_matrix
        values, columns = np.fromiter(map(attrgetter("value", "column"), matrix), (float, 2), matrix.nr_entries).T
        rows = np.repeat(np.arange(size), [len(matrix.get_row(row)) for row in range(size)])
        chances = values / np.bincount(rows, values)[rows]
        self._successors = csr_array((chances, (columns.astype(np.intp), rows)), shape=(size, size))
        instant, self._alive = np.zeros(size), np.ones(size)
        if model.is_nondeterministic_model:
            instant[list(~model.markovian_states)] = 1
        self._alive[list(model.labeling.get_states("failed"))] = 0
        self._failed, self._passing = 1 - self._alive, instant * self._alive
        rates = np.array(model.exit_rates) * (1 - instant) * self._alive
        self._rate, self._depth = float(rates.max()) or 1.0, depth
        self._step = self._successors @ diags_array(rates / self._rate) + diags_array(1 - rates / self._rate)
        self._mass = self._at_rest(np.eye(1, size, model.initial_states[0])[0])
        self._series: list[tuple[float, float]] = []

    def _at_rest(self, mass: Any) -> Any:
        while (passing := mass * self._passing).any():
            mass = mass - passing + self._successors @ passing
        return mass

    def at(self, time: float) -> tuple[float, float]:
        """The probabilities of being up and of being failed."""
        count = steps_needed(self._rate * time, self._depth)
        while len(self._series) < count:
            self._series.append((self._mass @ self._alive, self._mass @ self._failed))
            self._mass = self._at_rest(self._step @ self._mass)
        up, failed = poisson(self._rate * time, count)[0] @ np.array(self._series[:count])
        return float(up), float(failed)
