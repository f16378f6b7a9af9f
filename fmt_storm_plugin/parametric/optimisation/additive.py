"""Each metric as a term that adds up over modules in series, and the best choice from tables of such terms.

The costs of work and the logarithm of reliability add up exactly. The rest does so as far as modules are seldom down at
once. That is good enough to say where to solve, and the whole model decides.

With a table t_i for each parameter, whose rows are its values, Lagrange's method splits

    minimise  sum_i t_i[row_i, 0]    subject to  sum_i t_i[row_i, j] <= room_j

into one choice for each table, of the least t_i[row, 0] + sum_j price_j t_i[row, j]. Each price is found by bisection.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...analysis.results import Results
from ...common.arrays import Floats, Indices
from ...semantics.metrics import HIGHER_IS_BETTER, PROBABILITIES, percentile_of
from ..solves.scales import central
from .goals import Goal

# In place of infinity, so that differences can be taken.
_HUGE = 1e100
# Ten times the error of a solve, so that a plan at its requirement's edge still meets it.
_MARGIN = 1e-5
_HALVINGS = 45
_ROUNDS = 8


def _term(metric: str, value: float, complement: float) -> float:
    if metric in PROBABILITIES:
        bad, good = (complement, value) if metric in HIGHER_IS_BETTER else (value, complement)
        return -math.log1p(-bad) if bad < 0.5 else -math.log(good) if good > 0 else _HUGE
    return min(1 / value if value else _HUGE, _HUGE) if metric in HIGHER_IS_BETTER else min(value, _HUGE)


class AdditiveTerms:
    """A vector has the objective and then each requirement. With the `signs`, less is better in each."""

    def __init__(self, goal: Goal) -> None:
        self.metrics = [goal.objective.metric, *(need.metric for need in goal.required)]
        wanted = [goal.objective.sign, *(-need._direction for need in goal.required)]
        self.signs = np.array(
            [-sign if metric in HIGHER_IS_BETTER else sign for metric, sign in zip(self.metrics, wanted, strict=True)]
        )
        bounds = np.array([_term(need.metric, float(need.bound), float(1 - need.bound)) for need in goal.required])
        self._bounds = self.signs[1:] * bounds - _MARGIN * bounds

    @property
    def add_up(self) -> bool:
        return not any(map(percentile_of, self.metrics))

    def of(self, results: Results) -> Floats:
        return np.array([_term(metric, *central(results.get(metric))) for metric in self.metrics])

    def room(self, results: Results) -> Floats:
        """By how much each requirement's term may still get worse. A simulated one must clear its interval twice."""
        rows = (results.get(metric) for metric in self.metrics[1:])
        noise = [
            abs(_term(row.metric, high, 1 - high) - _term(row.metric, low, 1 - low))
            for row in rows
            for low, high in [row._interval]
        ]
        return np.asarray(self._bounds - (self.signs * self.of(results))[1:] - noise)


def allocate(tables: Sequence[Floats], room: Floats) -> tuple[Indices, Floats]:
    """A row of each table, with the least sum of the first column whose other sums keep within the `room`, or come
    nearest. Also the price of each column: 1, and then Lagrange's multipliers."""
    longest = max(map(len, tables))
    values = np.stack([np.pad(table, ((0, longest - len(table)), (0, 0)), "edge") for table in tables])
    rows = np.arange(len(tables))
    prices = np.eye(1, values.shape[2])[0]
    spans = np.median(np.ptp(values, axis=1), axis=0) + 1e-300

    def chosen() -> Indices:
        return np.asarray((values @ prices).argmin(axis=1))

    def excess(picks: Indices) -> Floats:
        return np.asarray(values[rows, picks, 1:].sum(axis=0) - room)

    for _ in range(_ROUNDS if len(room) > 1 else 1):
        for column in range(1, len(prices)):
            prices[column] = 0.0
            if excess(chosen())[column - 1] <= 0:
                continue
            low, high = math.log(max(spans[0], 1e-100) / max(spans[column], 1e-100)) + np.array([-40.0, 40.0])
            for _ in range(_HALVINGS):
                prices[column] = math.exp(middle := (low + high) / 2)
                low, high = (low, middle) if excess(chosen())[column - 1] <= 0 else (middle, high)
            prices[column] = math.exp(high)
    picks = chosen()
    for _ in range(len(tables) if len(room) else 0):  # whole steps leave some room, which one more may use
        changes = values - values[rows, picks][:, None]
        gains = np.where((changes[..., 1:] <= np.maximum(-excess(picks), 0)).all(axis=2), changes[..., 0], 0)
        table, row = np.unravel_index(gains.argmin(), gains.shape)
        if gains[table, row] >= 0:
            break
        picks[table] = row
    return np.minimum(picks, [len(table) - 1 for table in tables]), prices
