"""Each metric as a term that adds up over modules in series, and the best choice from tables of such terms.

The costs of work and the logarithm of reliability add up exactly. The rest does so as far as modules are seldom down at
once. That is good enough to say where to solve, and the whole model decides.

With a table t_i for each parameter, whose rows are its values, Lagrange's method splits

    minimise  sum_i t_i[row_i, 0]    subject to  sum_i t_i[row_i, j] <= room_j

into one choice for each table, of the least t_i[row, 0] + sum_j price_j t_i[row, j]. Each price is found by bisection.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...analysis.results import Results
from ...common.arrays import Floats, Indices
from ...common.intervals import Z
from ...semantics.metrics import HIGHER_IS_BETTER, PROBABILITIES, percentile_of
from ..solves.scales import central
from .goals import Goal

# In place of infinity, so that differences can be taken.
_HUGE = 1e100
# Ten times the error of a solve, so that a plan at its requirement's edge still meets it.
_MARGIN = 1e-5
_HALVINGS = 45
_ROUNDS = 8
# Budgets of time, for a mixed-integer programme.
_MAX_ROWS_EXACTLY = 600
_MAX_NODES = 500
# Its numbers are scaled so that a table spans about the first, and none exceeds the second.
_RESOLUTION = 1e3
_LARGEST = 1e9


class Visit(NamedTuple):
    """It is paid for if, in any of some tables, one of these `rows` is chosen."""

    price: float
    rows: Mapping[int, Indices]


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

    def samples_of(self, results: Results, runs: int) -> Floats:
        """A row for each term, whose spread over the runs is that which its metric gives it, to the first order."""
        rows = [results.get(metric) for metric in self.metrics]
        count = min((len(row._samples) for row in rows if row._samples is not None), default=2)
        found = np.zeros((len(rows), count))
        for samples, row in zip(found, rows, strict=True):
            low, high = row._interval
            spread = _term(row.metric, high, 1 - high) - _term(row.metric, low, 1 - low)
            if row._samples is not None:
                samples += row._samples[:count] * (spread / (high - low) if high > low else 0.0)
            else:  # nothing is known of its pairs, so it gets noise of its own
                noise = np.random.default_rng(abs(hash(row.value))).standard_normal(count)
                samples += noise * spread * math.sqrt(runs) / (2 * Z)
        return found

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
    picks = np.minimum(picks, [len(table) - 1 for table in tables])
    if prices[1:].any() and sum(map(len, tables)) <= _MAX_ROWS_EXACTLY:
        picks = best_rows(tables, room, picks)
    return picks, prices


def best_rows(tables: Sequence[Floats], room: Floats, start: Indices, visits: Sequence[Visit] = ()) -> Indices:
    """The same choice as a mixed-integer programme, with what the `visits` cost. Multipliers miss a best choice that
    lies in a dent of the trade-off. It gives the `start` where no choice keeps within the room."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import lil_array

    rows = np.concatenate(tables)
    firsts = np.cumsum([0, *map(len, tables)])
    needs = [(number, table, picks) for number, visit in enumerate(visits) for table, picks in visit.rows.items()]
    matrix = lil_array((len(tables) + len(room) + len(needs), len(rows) + len(visits)))
    for table in range(len(tables)):
        matrix[table, firsts[table] : firsts[table + 1]] = 1.0
    # HiGHS's tolerances are absolute.
    sizes = np.median([np.ptp(table, axis=0) for table in tables], axis=0) / _RESOLUTION + 1e-300
    scaled = (rows / sizes).clip(-_LARGEST, _LARGEST)
    matrix[len(tables) : len(tables) + len(room), : len(rows)] = scaled[:, 1:].T
    for line, (number, table, picks) in enumerate(needs, len(tables) + len(room)):
        matrix[line, firsts[table] + picks] = 1.0
        matrix[line, len(rows) + number] = -1.0
    highest = np.concatenate([np.ones(len(tables)), (room / sizes[1:]).clip(-_LARGEST, _LARGEST), np.zeros(len(needs))])
    lowest = np.concatenate([np.ones(len(tables)), np.full(len(room) + len(needs), -np.inf)])
    found = milp(
        np.concatenate([scaled[:, 0], [min(visit.price / sizes[0], _LARGEST) for visit in visits]]),
        integrality=np.arange(len(rows) + len(visits)) < len(rows),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(matrix.tocsr(), lowest, highest),
        options={"node_limit": _MAX_NODES, "mip_rel_gap": 1e-7},
    )
    if found.x is None:
        return start
    return np.array([found.x[first:end].argmax() for first, end in pairwise(firsts)])
