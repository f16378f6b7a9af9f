"""The best value of one parameter under simulation, with few runs for the poor ones.

All values are simulated on the same random numbers, and each is scored by

    score = sum_j price_j term_j,

where the terms are the objective and the requirements as in `additive`. A value drops out once the 95% interval of its
paired difference from the leader shows that it can't gain more than the `indifference`. Those that are left get more
runs. The race ends when only the leader is left, or at the most runs.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...analysis.results import Results
from ...common.arrays import Floats
from ...common.intervals import Z
from ...semantics.open_model import Point
from ..solves.study import Study
from .additive import AdditiveTerms
from .lattice import Dimension

# Budgets of time: values at the start, all of them if there are few, and rivals of the leader in each later heat.
_SCANNED = 9
_FEW = 12
_RIVALS = 3
# Closer than this share of a range, two values differ by less than any affordable number of runs could show.
_FINEST = 1 / 48


class Measurement(NamedTuple):
    """The signed terms of a value: their `means`, and a row of `samples` for each, whose spread is that of one run."""

    means: Floats
    samples: Floats
    runs: int


class Race:
    """Along one `dimension`, in the `modules` that it touches. `changes` has, for each index that has been tried, by
    how much its terms exceed those of the `current` one."""

    def __init__(self, dimension: Dimension, modules: Sequence[Study], terms: AdditiveTerms) -> None:
        self.dimension = dimension
        self.modules = modules
        self._terms = terms
        self.current = 0
        self.changes: dict[int, Floats] = {}
        self._others: Point = {}
        self._latest: dict[int, Measurement] = {}
        self._runs = 0

    def index_of(self, value: Fraction | None) -> int:
        varied = self.dimension
        return varied.index_of(value or Fraction(0)) if varied.axis else varied.choices.index(value)

    def begin(self, point: Point, runs: int, *, scans: bool) -> None:
        """With `scans` over the whole range, and otherwise beside the present value."""
        varied = self.dimension
        self._others = point
        self.current = self.index_of(point[varied.name])
        self.changes = {}
        self._runs = 0
        if not scans:
            entrants = self._beside(self.current)
        elif varied.size <= _FEW or not varied.axis:
            entrants = list(range(varied.size))
        else:
            entrants = [varied.index_at(place) for place in np.linspace(-1, 1, _SCANNED).tolist()]
        self._heat(entrants, runs)

    def _beside(self, index: int) -> list[int]:
        varied = self.dimension
        near = []
        for side in (-1, 1):
            far = varied.index_at(varied.place(index) + side * 4 * _FINEST) if varied.axis else index
            near.append(varied.clipped(index + side) if far == index else far)
        return near

    def _heat(self, entrants: Iterable[int], runs: int) -> None:
        if runs != self._runs:
            self._latest = {}
            self._runs = runs
        new = [index for index in dict.fromkeys([self.current, *entrants]) if index not in self._latest]
        name = self.dimension.name
        by_module = []
        for module in self.modules:
            points = [
                module.space.allowed(
                    {each: self._others[each] for each in module.space.names} | {name: self.dimension.value(index)}
                )
                for index in new
            ]
            by_module.append(list(module.solve_afresh(points, f"trying {name} on {runs:,} runs", runs=runs)))
        for index, solved in zip(new, zip(*by_module, strict=True), strict=True):
            self._latest[index] = self._measured(solved, runs)
        present = self._latest[self.current].means
        self.changes |= {index: each.means - present for index, each in self._latest.items()}

    def _measured(self, solved: Sequence[Results], runs: int) -> Measurement:
        means = np.sum([self._terms.of(results) for results in solved], axis=0)
        samples = [self._terms.samples_of(results, runs) for results in solved]
        signs = self._terms.signs
        return Measurement(signs * means, signs[:, None] * np.sum(samples, axis=0), runs)

    def table(self) -> Floats:
        return np.array(list(self.changes.values()))

    def index_in_table(self, row: int) -> int:
        return list(self.changes)[row]

    def _gap(self, index: int, leader: int, prices: Floats) -> tuple[float, float]:
        """By how much it is worse than the leader, and the half-width of that."""
        first = self._latest[index]
        second = self._latest[leader]
        spread = float((prices @ (first.samples - second.samples)).std())
        return float(prices @ (first.means - second.means)), Z * spread / math.sqrt(first.runs)

    def _halfway(self, leader: int) -> list[int]:
        """Between the leader and the nearest values that have been tried, or beyond it where there are none."""
        varied = self.dimension
        found = []
        for side, beyond in zip((-1, 1), self._beside(leader), strict=True):
            tried = [index for index in self.changes if (index - leader) * side > 0]
            nearest = min(tried, key=lambda index: abs(index - leader), default=None)
            if nearest is None:
                found.append(beyond)
            elif varied.axis and abs(varied.place(nearest) - varied.place(leader)) > 3 * _FINEST:
                found.append((leader + nearest) // 2)
        return [index for index in found if index not in self.changes]

    def go_on(self, leader: int, prices: Floats, indifference: float, next_runs: int | None) -> bool:
        """One more heat, unless the race is decided. Without `next_runs`, the runs may not grow."""
        if leader not in self._latest or (self._halfway(leader) and self._runs):
            self._heat([leader, *self._halfway(leader)], self._runs)
            return True
        gaps = {index: self._gap(index, leader, prices) for index in self._latest if index != leader}
        rivals = sorted((gap, index) for index, (gap, half) in gaps.items() if half - gap > indifference)
        if not (rivals and next_runs):
            return False
        self._heat([leader, *(index for _, index in rivals[:_RIVALS])], next_runs)
        return True

    @property
    def runs(self) -> int:
        return self._runs

    def move_to(self, index: int) -> None:
        gained = self.changes[index]
        self.changes = {each: change - gained for each, change in self.changes.items()}
        self.current = index
