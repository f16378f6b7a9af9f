"""How large a metric can be where one parameter is complex.

A path of the chain up to the time t has the density  prod(rates of its jumps) exp(-integral of the rates that are
enabled). With complex rates z_j, its modulus is its density under the real rates |z_j|, times at most exp(g t), where

    g = sum_j (|z_j| - Re z_j)

over the kinds of jump. So for any total X of a path,  |E_z[X]| <= exp(g t) E_|z|[|X|].  The last factor is at most 1
for a probability. Counts of failures and checks are at most t times their rates, and each job needs a check. A discount
is one more rate, at which a path ends.

The parameter's coordinate u runs over the *Bernstein ellipses* u = cosh(s + i a), for all angles a. The rings between a
ladder of these are covered with discs, in whose arithmetic the rates are evaluated. A pole shows as NaN, and ends the
ladder. The other parameters stay real, and are covered with discs too.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError, quote
from ...common.formula import ONE, OPERATIONS, Formula
from ...numerics.discs import Discs
from ...semantics.cascades import instant_actions, most_rounds
from ...semantics.metrics import PROBABILITIES, Quantity
from ...semantics.prices import LENGTHS_OF_TIME, charges
from ...semantics.system import Check, System
from ..solves.space import Axis
from .rates import Rate, rates_of, rates_of_wear

METRICS = (
    "reliability",
    "unreliability",
    "availability",
    "unavailability",
    "point-unavailability",
    "failures",
    "failure-frequency",
    "cost",
)

LADDER = np.geomspace(1e-3, 12, 200)
"""The values of s, the logarithms of the ellipses' rho."""
# Budgets of time. Coarser discs only loosen the bound. The lower half of an ellipse mirrors the upper.
_ANGLES = 384
_REAL_DISCS = 32
# A margin for the rounding in the discs.
_MARGIN = 2


class _Reach(NamedTuple):
    """The largest modulus and angle of a value, for each ring and angle of the ladder."""

    modulus: Floats
    angle: Floats


@cache
def _rings() -> Discs:
    """The modulus of du/d(s + i a) is the root of sinh(s)^2 + sin(a)^2."""
    outer = LADDER[:, None]
    inner = np.append(0.0, LADDER[:-1])[:, None]
    step = math.pi / _ANGLES
    angles = step * (np.arange(_ANGLES) + 0.5)
    slope = np.hypot(np.sinh(outer), np.sin(angles) + step / 2)
    return Discs(np.cosh((inner + outer) / 2 + 1j * angles), slope * np.hypot(outer - inner, step) / 2)


def _around(axis: Axis) -> Discs:
    """The parameter on the rings. The coordinate stands only once, which keeps the discs small."""
    a, b, c, d = axis.coefficients
    if not c:
        return Discs(d / a) * _rings() - Discs(b / a)
    return Discs((a * d - b * c) / c**2) / (Discs(a / c) - _rings()) - Discs(d / c)


def _along(axis: Axis, count: int) -> list[Discs]:
    """The parameter on its range."""
    ends = np.array([float(axis.spread(place)) for place in np.linspace(-1, 1, count + 1)])
    return [Discs(*disc) for disc in zip((ends[1:] + ends[:-1]) / 2, np.diff(ends) / 2, strict=True)]


def _in_discs(formula: Formula, values: Mapping[str, Discs]) -> Discs:
    return formula.fold(
        lambda leaf: values[leaf] if isinstance(leaf, str) else Discs(float(leaf)),
        lambda symbol, left, right: OPERATIONS[symbol](left, right),
    )


class Growth:
    """Of the metrics at this `time`, where the parameter of `axis` is complex and the others of the `axes` are real."""

    def __init__(self, system: System, axes: Sequence[Axis], axis: Axis, time: float) -> None:
        self._system = system
        self._axes = axes
        self._axis = axis
        self._time = time
        self._complex = _around(axis)
        self._of_formula = cache(self._reach_of_formula)
        self._rates = Counter(rates_of(system))

    def logarithms(self, metric: str) -> Floats:
        """Of the largest modulus within each ellipse of the `LADDER`; infinite from the first pole on."""
        rates = self._rates + Counter([Rate(self._system.prices.discount)] * (metric == "cost"))
        with np.errstate(all="ignore"):
            excess = sum(count * self._excess(rate) for rate, count in rates.items())
            size = np.maximum(_MARGIN * self._size(metric), np.finfo(float).tiny)
            on_discs = np.broadcast_to(self._time * excess + np.log(size), self._complex.centre.shape)
        return np.maximum.accumulate(np.nan_to_num(on_discs, nan=np.inf, posinf=np.inf).max(axis=1))

    def _reach_of_formula(self, formula: Formula) -> _Reach:
        names = formula.parameters()
        real = [axis for axis in self._axes if axis.name in names and axis is not self._axis]
        count = round(_REAL_DISCS ** (1 / max(len(real), 1)))
        reach = _Reach(np.zeros(()), np.zeros(()))
        for discs in product(*(_along(axis, count) for axis in real)):
            values = {axis.name: disc for axis, disc in zip(real, discs, strict=True)}
            found = _in_discs(formula, values | {self._axis.name: self._complex})
            angle = found.widest_angle if self._axis.name in names else 0.0
            reach = _Reach(np.maximum(reach.modulus, found.largest), np.maximum(reach.angle, angle))
        return reach

    def _modulus(self, rate: Rate) -> Floats:
        factors = (np.maximum(self._of_formula(factor).modulus, 1) for factor in rate.factors)
        return math.prod(factors, start=rate.copies * self._of_formula(rate.base).modulus)

    def _excess(self, rate: Rate) -> Floats:
        """|z| - Re z."""
        angle = sum(self._of_formula(formula).angle for formula in (rate.base, *rate.factors))
        return np.asarray(self._modulus(rate) * 2 * np.sin(np.minimum(angle, np.pi) / 2) ** 2)

    # What the real chain with the rates |z| gives at most

    def _size(self, metric: str) -> Floats | float:
        if metric in PROBABILITIES:
            return 1.0
        if metric != "cost":  # a failure at time 0 is a constant, which interpolation keeps
            return self._failures() / (self._time if metric == "failure-frequency" else 1)
        checks = [self._happenings(check) for check in self._system.checks]
        priced = charges(self._system.prices, self._system)
        return sum(self._of_formula(each.price).modulus * self._total(each.quantity, checks) for each in priced)

    def _failures(self) -> Floats | float:
        return self._time * sum(self._modulus(rate) for event in self._system.events for rate in rates_of_wear(event))

    def _happenings(self, check: Check) -> Floats | float:
        """A timer needs all its stages. Any other check may follow each jump, and time 0."""
        system = self._system
        if check.period:
            delays = filter(None, (check.period, check.first))
            return self._time * sum(self._of_formula(ONE / delay.mean).modulus for delay in delays)
        for action in (system.actions[index] for index in instant_actions(system)):
            if action.success != ONE:
                raise NoAnswerError(
                    f"a proof can't count the jobs of {quote(action.name)}, which has success= and takes no time; "
                    "give it a duration="
                )
        jumps = self._time * sum(count * self._modulus(rate) for rate, count in self._rates.items())
        return most_rounds(system) * (1 + jumps)

    def _total(self, quantity: Quantity, happenings: Sequence[Floats | float]) -> Floats | float:
        system = self._system
        if quantity.kind in ("working", "held", "waited"):
            return self._time * (len(system.actions) + sum(stock.size + stock.batch for stock in system.stocks))
        if quantity.kind in LENGTHS_OF_TIME:
            return self._time
        if quantity.kind in ("failures", "element-failures"):
            return 1 + self._failures()
        total: Floats | float = 0.0
        for check, count in zip(system.checks, happenings, strict=True):
            action = system.actions[check.action]
            counted = {"check": check.name, "action": action.name, "targets": action.name}
            if counted.get(quantity.kind, quantity.name) == quantity.name:  # any job may need a call-out or an order
                total = total + count * (len(action.effects) if quantity.kind == "targets" else 1)
        return total
