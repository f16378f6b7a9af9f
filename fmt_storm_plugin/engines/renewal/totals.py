"""The totals of a textbook case, by renewal theory.

In the long run each is E[amount in a cycle] / E[length of a cycle]. For replacement at the age T, with the survival
function S, a cycle has 1 - S(T) failures and S(T) planned jobs, and is up for the integral of S from 0 to T. Under
minimal repair the failures are the cumulative hazard, and under block replacement the renewal function.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...common.formula import ZERO
from ...numerics.landmarks import merged, of_markov_chain
from ...numerics.quadrature import integrals, of_one_curve
from ...semantics.lifetimes import Life, life_of
from ...semantics.metrics import DOWN, DOWNTIME, FAILURE, FAILURES, MTTF, SURVIVAL, UPTIME, Quantity
from ...semantics.prices import checks_done, jobs_ended
from ...semantics.system import Event
from ...statespace.unrestored import Unrestored
from .textbook import OnFailure, TextbookCase

_PLANNED = Quantity("planned")
# In units of one over the discount rate. After so long, even the largest float weighs less than the smallest.
_FADED = 1_500


class NoFormulaError(NoAnswerError):
    def __init__(self) -> None:
        super().__init__("the number of renewals under age replacement has no formula")


class Formulas:
    """The totals of a policy. Renewals within a span are counted on the grid of this `level`; `residuals` has that of
    each such count."""

    def __init__(self, case: TextbookCase, level: int) -> None:
        self._case = case
        self._level = level
        self.residuals: list[float] = []

    def total(self, quantity: Quantity, time: Fraction | None) -> float:
        """Up to `time`, or with None in the long run."""
        case = self._case
        plain = Quantity(quantity.kind, quantity.name)
        if plain.stops_at_failure:
            return _first_failure(case, plain, time)
        cycles = _Cycles(case, quantity.discount, self._renewals)
        if plain.kind not in ("check", "action"):
            return cycles.total(plain, time)
        causes = []
        for cause, task in ((FAILURES, case.alarm), (_PLANNED, case.planned)):
            causes += [cause] if task and plain in (checks_done(task[0]), jobs_ended(task[1])) else []
        return sum(cycles.total(cause, time) for cause in causes)

    def _renewals(self, discount: float, span: float) -> float:
        """The discounted failures of a new component that is replaced on failure."""
        from ...statespace.ageing.component import failures_of_renewals

        life = life_of(self._case.event)
        failures, residual = failures_of_renewals(life, Fraction(span), discount, self._level)
        self.residuals.append(residual)
        return failures


def _unrepaired(event: Event, quantity: Quantity, time: float) -> float:
    life = life_of(event)
    return Unrestored(life.probabilities, [life]).totals([(quantity, time)])[quantity, time]


def _minimal_repairs(life: Life, rate: float, time: float) -> float:
    """Their number is the cumulative hazard. With a discount, it is integrated by parts."""

    def discounted(times: Floats) -> Floats:
        with np.errstate(all="ignore"):  # either factor alone may leave the range of floats
            return np.exp(np.log(life.cumulative_hazard(times)) - rate * times)

    landmarks = life.landmarks()
    end = min(time, landmarks[0] + _FADED / rate) if rate else time
    total = float(discounted(np.array(end)))
    if not math.isfinite(total):
        raise NoAnswerError("the number of minimal repairs is beyond the range of numbers")
    if not rate:
        return total
    # A power of time, discounted, has a peak as narrow as that of an Erlang law with any number of phases.
    edges = merged([landmarks, landmarks[0] + of_markov_chain(rate, math.inf, end - landmarks[0])])
    return total + rate * float(integrals(of_one_curve(discounted), edges, np.array([end]))[0][0, 0])


def _first_failure(case: TextbookCase, quantity: Quantity, time: Fraction | None) -> float:
    """What happens after a failure doesn't matter, so every period is a new life."""
    first = case.event
    period = case.period
    if period is None or (time is not None and time < period):
        return _unrepaired(first, quantity, math.inf if time is None else float(time))
    new = replace(first, start_age=ZERO)

    def log_survival(event: Event, length: Fraction) -> float:
        up, failed = (_unrepaired(event, each, float(length)) for each in (SURVIVAL, FAILURE))
        return math.log1p(-failed) if failed < 0.5 else math.log(up) if up else -1e300

    if time is None:
        assert quantity == MTTF
        failing = _unrepaired(new, FAILURE, float(period))
        later = _unrepaired(new, UPTIME, float(period)) / failing if failing else math.inf
        return _unrepaired(first, UPTIME, float(period)) + math.exp(log_survival(first, period)) * later
    periods, rest = divmod(time, period)
    logarithm = log_survival(first, period) + (periods - 1) * log_survival(new, period) + log_survival(new, rest)
    return math.exp(logarithm) if quantity == SURVIVAL else -math.expm1(logarithm)


class _Cycles:
    """`rate` is that of the discount."""

    def __init__(self, case: TextbookCase, rate: float, renewals: Callable[[float, float], float]) -> None:
        self._case = case
        self._rate = rate
        self._renewals = renewals
        self._new = replace(case.event, start_age=ZERO)
        self._period = math.inf if case.period is None else float(case.period)

    def total(self, quantity: Quantity, time: Fraction | None) -> float:
        case = self._case
        rate = self._rate
        if case.on_failure is not OnFailure.NOTHING and quantity in (UPTIME, DOWNTIME, DOWN):
            return (1.0 if time is None else self._annuity(float(time))) if quantity == UPTIME else 0.0
        if case.on_failure is OnFailure.RENEWAL and (case.by_age or case.period is None):
            return self._by_age(quantity, time)
        if case.period is None:
            if time is None and not rate and case.on_failure is OnFailure.MINIMAL:
                raise NoAnswerError("under minimal repair alone the failures never settle to a steady rate")
            end = math.inf if time is None else float(time)
            total = self._within(case.event, quantity, end)
            return total * rate if time is None and case.on_failure is OnFailure.MINIMAL else total
        return self._by_calendar(quantity, time, case.period)

    def _annuity(self, time: float) -> float:
        return -math.expm1(-self._rate * time) / self._rate if self._rate else time

    def _by_calendar(self, quantity: Quantity, time: Fraction | None, period: Fraction) -> float:
        """Each period begins anew, and only the first may differ."""
        first = self._case.event
        rate = self._rate
        fading = math.exp(-self._rate * self._period)

        def whole(event: Event) -> float:
            return fading if quantity == _PLANNED else self._within(event, quantity, self._period)

        if time is None:
            later = whole(self._new) / self._annuity(self._period)
            return rate * whole(first) + fading * later
        periods, rest = divmod(time, period)
        last = 0.0 if quantity == _PLANNED else self._within(self._new if periods else first, quantity, float(rest))
        if not periods or quantity == DOWN:
            return last
        between = fading * self._annuity((periods - 1) * self._period) / self._annuity(self._period)
        return whole(first) + between * whole(self._new) + fading**periods * last

    def _within(self, event: Event, quantity: Quantity, time: float) -> float:
        """From this start, without planned replacement."""
        on_failure = self._case.on_failure
        rate = self._rate
        if on_failure is OnFailure.NOTHING:
            return _unrepaired(event, quantity._replace(discount=rate), time)
        if not time:
            return 0.0
        if on_failure is OnFailure.RENEWAL:
            return self._renewals(rate, time)
        return _minimal_repairs(life_of(event), rate, time)

    def _by_age(self, quantity: Quantity, time: Fraction | None) -> float:
        event = self._new
        rate = self._rate
        period = self._case.period
        surviving = _unrepaired(event, SURVIVAL, self._period) * math.exp(-rate * self._period) if period else 0.0
        if time is None:  # renewal and reward: what a cycle earns, over its discounted length
            if period:
                length = _unrepaired(event, UPTIME._replace(discount=rate), self._period)
                failing = _unrepaired(event, FAILURES._replace(discount=rate), self._period)
            elif rate:
                length, failing = (_unrepaired(event, q._replace(discount=rate), math.inf) for q in (UPTIME, FAILURES))
            else:
                length = _unrepaired(event, MTTF, math.inf)
                failing = 1.0
            return (failing if quantity == FAILURES else surviving) / length
        if not time:
            return 0.0
        if period is None or time < period:
            return self._renewals(rate, float(time)) if quantity == FAILURES else 0.0
        raise NoFormulaError
