"""The mean time to failure over boxes, by Storm's parameter lifting.

Storm tries only the corners of a box. That is sound if, for each parameter x, all rates are of the form a + b x, or all
of the form a + b / x, and none comes to 0. Storm doesn't check that, so it is checked here.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...common.formula import ONE, Formula
from ...runtime.isolation import run_isolated
from ...semantics.metrics import EXACT_TO
from ...semantics.open_model import Point
from ...semantics.reduction import reduce
from ...semantics.system import System
from ..solves.study import Study
from .boxes import Bounds, Enclosure, whole_box
from .rates import Rate, rates_of

# Nominal seconds: for all boxes; for a state in rational arithmetic; and for a state and a jump, in floats.
_BUDGET = 60
_SECONDS_PER_EXACT_STATE = 1e-3
_SECONDS_PER_JUMP = 1e-8
_FEWEST_BOXES = 8
_MOST_BOXES = 4_000


class LiftedMeanTime(Enclosure):
    def __init__(self, study: Study, system: System, chosen: Point) -> None:
        self._study = study
        self._axes = study.space.axes
        self._system = reduce(system, keep_costs=False, keep_stops=False)
        rates = rates_of(self._system)
        corners = [study.space.point(corner, chosen) for corner in product((-1, 1), repeat=len(self._axes))]
        for axis in self._axes:
            _require_liftable(axis.name, rates, corners)
        self._at_corners = [results.get("mttf")._interval for results in study.solve(corners, "solving the corners")]
        if not all(0 < high < math.inf for _, high in self._at_corners):
            raise NoAnswerError("mttf is 0 or infinite at a corner of the ranges, so parameter lifting can't bound it")
        states, is_exact = self._in_storm("size")
        jumps = np.array([high * self._pace(at) for (_, high), at in zip(self._at_corners, corners, strict=True)])
        seconds = states * (np.full(1, _SECONDS_PER_EXACT_STATE) if is_exact else _SECONDS_PER_JUMP * jumps)
        self.error = 0.0
        self.most_boxes = min(int(_BUDGET / np.exp(np.log(seconds).mean())), _MOST_BOXES)
        self.method = f"Storm's parameter lifting on {states:,} states"
        if _FEWEST_BOXES * seconds.max() > _BUDGET:
            raise NoAnswerError(
                f"{self.method} would take about {seconds.max():.2g} s for a box; narrow the ranges where mttf is "
                "longest, or use fewer Erlang stages"
            )
        self._confirm()

    def _pace(self, point: Point) -> float:
        """About how many jumps there are in a unit of time."""
        timers = [check.period.stage_rate for check in self._system.checks if check.period]
        return float(sum(rate.at(point) for rate in [*timers, *(event.rate for event in self._system.events)]))

    def _in_storm(self, function: str, *arguments: Any) -> Any:
        return run_isolated(
            f"engines.storm.lifting:{function}",
            self._system,
            tuple(axis.name for axis in self._axes),
            *arguments,
            progress=self._study.progress,
            memory=self._study.options.memory_limit,
        )

    def _confirm(self) -> None:
        ((low,), (high,)) = self.excess(whole_box(len(self._axes)), Fraction(0))
        if any(most < low * (1 - EXACT_TO) or least > high * (1 + EXACT_TO) for least, most in self._at_corners):
            raise NoAnswerError(f"Storm's bounds on mttf, {low:.7g} and {high:.7g}, leave out a value that was solved")

    def excess(self, boxes: Floats, reference: Fraction) -> Bounds:
        ranges = [
            {axis.name: tuple(map(axis.exactly_at, ends)) for axis, ends in zip(self._axes, box, strict=True)}
            for box in boxes
        ]
        low, high = np.reshape(self._in_storm("bounds", ranges), (-1, 2)).T
        return Bounds(low * (1 - EXACT_TO) - float(reference), high * (1 + EXACT_TO) - float(reference))


def _require_liftable(name: str, rates: Sequence[Rate], corners: Sequence[Point]) -> None:
    # A state has any of a rate's factors, so it has no power that this product lacks.
    whole = (math.prod((ONE + factor for factor in rate.factors), start=rate.base) for rate in rates)
    powers = set().union(*(_powers(formula, name) for formula in whole)) - {0}
    if powers not in (set(), {1}, {-1}):
        raise NoAnswerError(
            f"parameter lifting needs the rates to be linear in {name}, or all in 1/{name}, and they aren't; "
            "give each use a parameter of its own"
        )
    formulas = (formula for rate in rates for formula in (rate.base, *rate.factors) if name in formula.parameters())
    for formula, corner in product(formulas, corners):
        try:
            is_positive = formula.at(corner) > 0
        except ZeroDivisionError:
            is_positive = False
        if not is_positive:
            raise NoAnswerError(f"parameter lifting needs every rate above 0 and finite; narrow the range of {name}")


def _powers(formula: Formula, name: str) -> set[float]:
    """Of the parameter, if the formula is a sum of those. Otherwise infinity is among them."""

    def join(symbol: str, left: set[float], right: set[float]) -> set[float]:
        if symbol in "+-":
            return left | right
        if symbol == "/":
            right = {-power for power in right} if len(right) == 1 else {math.inf}
        return {one + other for one, other in product(left, right)}

    return formula.fold(lambda leaf: {float(leaf == name)}, join)
