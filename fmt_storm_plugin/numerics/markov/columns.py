"""Carries many distributions of a small Markov chain forward at once, each by a time of its own."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csr_array, eye_array

from ...common.arrays import Floats

# Of the Poisson series for a step of at most one expected jump: 1/16! is 5e-14.
_TERMS = 16


class BatchPropagator:
    """exp(t L) on columns with a time each, by uniformisation. Long times go by binary powers of a short step."""

    def __init__(self, generator: csr_array, depth: int = 0) -> None:
        """A state that is `depth` jumps away keeps its digits, however short the time."""
        self._terms = _TERMS + depth
        self._rate = float(-generator.diagonal().min()) or 1.0
        self._jump = csr_array(eye_array(generator.shape[0]) + generator / self._rate)
        self._powers: list[csr_array] = []

    def __call__(self, columns: Floats, times: Floats) -> Floats:
        if (longest := float(times.max(initial=0)) * self._rate) <= 12:
            return self._series(columns, times * self._rate, self._terms + int(3 * longest))
        whole, rest = np.divmod(times * self._rate, 1)
        columns = self._series(columns, rest, self._terms)
        for bit in range(int(longest).bit_length()):
            if bit == len(self._powers):
                self._powers.append(self._powers[-1] @ self._powers[-1] if bit else self._first_power())
            chosen = (whole // 2**bit) % 2 == 1
            columns[:, chosen] = self._powers[bit] @ columns[:, chosen]
        return columns

    def _series(self, columns: Floats, means: Floats, terms: int) -> Floats:
        total = columns.copy()
        for term in range(terms if means.any() else 0, 0, -1):
            total = self._jump @ total
            total *= means / term
            total += columns
        return total * np.exp(-means)

    def _first_power(self) -> csr_array:
        identity = total = eye_array(self._jump.shape[0], format="csr")
        for term in range(self._terms, 0, -1):
            total = identity + self._jump @ total / term
        return csr_array(total / math.e)
