"""The tiny reliability of a Markov automaton without choices.

One minus Storm's unreliability has lost its digits there, and Storm's method for the reliability itself doesn't end.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..poisson import poisson, steps_needed


class Survival:
    """Uniformisation, which passes through the instantaneous states at each step."""

    def __init__(self, model: Any) -> None:
        size, matrix = model.nr_states, model.transition_matrix
        entries = [(entry.value, row, entry.column) for row in range(size) for entry in matrix.get_row(row)]
        values, rows, columns = zip(*entries, strict=True)
        self._successors = csr_array((values, (columns, rows)), shape=(size, size))
        self._instant, self._alive = np.ones(size), np.ones(size)
        self._instant[list(model.markovian_states)] = 0
        self._alive[list(model.labeling.get_states("failed"))] = 0
        rates = np.array(model.exit_rates) * (1 - self._instant) * self._alive
        self._rate = float(rates.max()) or 1.0
        self._step = self._successors @ diags_array(rates / self._rate) + diags_array(1 - rates / self._rate)
        self._mass = self._at_rest(np.eye(1, size, model.initial_states[0])[0])
        self._series: list[float] = []

    def _at_rest(self, mass: Any) -> Any:
        mass = mass * self._alive
        while (passing := mass * self._instant).any():
            mass = (mass - passing + self._successors @ passing) * self._alive
        return mass

    def at(self, time: float) -> float:
        count = steps_needed(self._rate * time, 0)
        while len(self._series) < count:
            self._series.append(float(self._mass.sum()))
            self._mass = self._at_rest(self._step @ self._mass)
        return float(poisson(self._rate * time, count)[0] @ self._series[:count])
