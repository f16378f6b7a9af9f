"""Every metric of a system that is never restored follows from the distribution of its one failure."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from functools import cache

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...semantics.metrics import DOWN, DOWNTIME, FAILURE, FAILURES, LONG_RUN, MTTF, SURVIVAL, UPTIME, Quantity
from ...semantics.system import Event, LogNormal, Weibull
from ...tree.formula import ONE
from ..question import Totals

Curve = Callable[[Floats], tuple[Floats, Floats]]
"""The probabilities of being up and of being failed at each time. Both are given, since either may be tiny."""

_TOLERANCE = 1e-7
_FADED = 60
_MOST_PANELS = 2_000


def event_curve(event: Event) -> Curve:
    def curve(times: Floats) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore", over="ignore"):
            up, failed = _lifetime(event, times)
        able, unable = float(event.can_fail), float(ONE - event.can_fail)
        if event.rate and event.starts_failed:
            able, first = float(ONE - event.starts_failed), float(event.starts_failed)
            return able * up, first + able * failed
        return unable + able * up, able * failed

    return curve


def _lifetime(event: Event, times: Floats) -> tuple[Floats, Floats]:
    steps = event.phases - event.start_level
    if not event.lifetime and not (event.rate and steps):
        failed = event.starts_failed if steps else ONE
        return np.full_like(times, float(ONE - failed)), np.full_like(times, float(failed))
    if event.lifetime or steps == 1:
        hazard = cumulative_hazard(event, times)
        return np.exp(-hazard), -np.expm1(-hazard)
    from scipy.special import gammainc, gammaincc

    return gammaincc(steps, float(event.rate) * times), gammainc(steps, float(event.rate) * times)


def failure_density(event: Event, times: Floats) -> Floats:
    """The derivative of the probability of being failed."""
    law, steps, ages = event.lifetime, event.phases - event.start_level, float(event.start_age) + times
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        if isinstance(law, Weibull):
            if float(law.shape) < 1 and float(event.start_age) <= float(law.location):
                raise NoAnswerError("a Weibull event with a shape below 1 starts with an infinite rate of failure")
            worn = (ages - float(law.location)) / float(law.scale)
            hazard = np.where(worn >= 0, float(law.shape / law.scale) * np.abs(worn) ** (float(law.shape) - 1), 0)
        elif law:
            hazard = np.nan_to_num(_log_normal_hazard(law, ages))
        elif event.rate and steps:
            from scipy.special import xlogy

            mean, able = float(event.rate) * times, float(event.can_fail * (ONE - event.starts_failed))
            return np.asarray(able * float(event.rate) * np.exp(xlogy(steps - 1, mean) - mean - math.lgamma(steps)))
        else:
            return np.zeros_like(times)
        return np.asarray(hazard * event_curve(event)(times)[0])


def _log_normal_hazard(law: LogNormal, ages: Floats) -> Floats:
    from scipy.special import log_ndtr

    score = (np.log(ages) - float(law.mean)) / float(law.deviation)
    return np.asarray(
        np.exp(-(score**2) / 2 - log_ndtr(-score)) / (math.sqrt(2 * math.pi) * float(law.deviation) * ages)
    )


def cumulative_hazard(event: Event, times: Floats) -> Floats:
    """From the age at which an event of one step starts, over these times."""
    law, age = event.lifetime, float(event.start_age)
    if isinstance(law, Weibull):
        scale, shape, age = float(law.scale), float(law.shape), age - float(law.location)
        if age < 0:
            times, age = np.maximum(times + age, 0), 0.0
        return (age / scale) ** shape * np.expm1(shape * np.log1p(times / age)) if age else (times / scale) ** shape
    if law is None:
        return float(event.rate) * times
    from scipy.special import log_ndtr

    def score(ages: Floats) -> Floats:
        return (np.log(ages) - float(law.mean)) / float(law.deviation)

    hazard = log_ndtr(-score(np.array(age))) - log_ndtr(-score(age + times))
    if not age:
        return np.asarray(hazard)
    # Over a short time the difference loses its digits, and the hazard rate in the middle is as good.
    with np.errstate(invalid="ignore"):
        is_short = times < 1e-6 * age * float(law.deviation)
        return np.where(is_short, _log_normal_hazard(law, age + times / 2) * times, hazard)


def unrepaired_totals(curve: Curve, wanted: Collection[tuple[Quantity, float]], *, is_constant: bool = False) -> Totals:
    @cache
    def at(time: float) -> tuple[float, float]:
        if time and is_constant:
            return at(0.0)
        up, failed = curve(np.array([time]))
        return float(up[0]), float(failed[0])

    totals: Totals = {}
    sides = {SURVIVAL: 0, UPTIME: 0, FAILURE: 1, FAILURES: 1, DOWNTIME: 1, DOWN: 1}
    running = {UPTIME: (0.0, 0.0), DOWNTIME: (0.0, 0.0)}
    for quantity, time in sorted(wanted):
        if quantity == MTTF:
            value = math.inf if at(LONG_RUN)[0] > 0 else _mean_time(curve, at)
        elif quantity.discount:
            value = _present_value(curve, sides[Quantity(quantity.kind)], quantity, time)
        elif quantity in running and time != LONG_RUN and is_constant:
            value = time * at(time)[sides[quantity]]
        elif quantity in running and time != LONG_RUN:
            start, value = running[quantity]
            value += integral(curve, sides[quantity], start, time, value)
            running[quantity] = time, value
        else:
            value = 0.0 if (quantity, time) == (FAILURES, LONG_RUN) else at(time)[sides[quantity]]
        totals[quantity, time] = value
    return totals


def _present_value(curve: Curve, side: int, quantity: Quantity, time: float) -> float:
    rate = quantity.discount

    def discounted(times: Floats) -> tuple[Floats, Floats]:
        up, failed = curve(times)
        return up * np.exp(-rate * times), failed * np.exp(-rate * times)

    end = min(time, _FADED / rate)
    total = integral(discounted, side, 0.0, min(end, 1 / rate), 0.0)
    for start in range(1, math.ceil(end * rate)):
        total += integral(discounted, side, start / rate, min(end, (start + 1) / rate), total)
    if quantity.kind == FAILURES.kind:  # by parts
        total = rate * total + float(discounted(np.array([end]))[side][0])
    return rate * total if time == LONG_RUN else total


def _mean_time(curve: Curve, at: Callable[[float], tuple[float, float]]) -> float:
    if not (up_at_start := at(0.0)[0]):
        return 0.0
    end = 1.0
    while at(end)[0] < up_at_start / 2 and end > 1e-300:
        end /= 4
    total = integral(curve, 0, 0.0, end, 0.0)
    while at(end)[0] * end > 1e-11 * total:
        if end > 1e300:
            raise NoAnswerError("the mean time to failure is beyond the range of numbers")
        total += integral(curve, 0, end, 2 * end, total)
        end *= 2
    return total


@cache
def clenshaw_curtis(intervals: int) -> tuple[Floats, Floats]:
    """Clenshaw–Curtis nodes and weights on [0, 1]."""
    nodes = -np.cos(np.pi * np.arange(intervals + 1) / intervals)
    moments = [0.0 if degree % 2 else 1 / (1 - degree**2) for degree in range(intervals + 1)]
    return (nodes + 1) / 2, np.linalg.solve(np.polynomial.chebyshev.chebvander(nodes, intervals).T, moments).astype(
        float
    )


def integral(curve: Curve, side: int, start: float, end: float, so_far: float) -> float:
    """Adaptive Clenshaw–Curtis quadrature, whose error is estimated from the rule of half the order.

    The rule includes its ends, so no step of a monotone curve can hide between nodes.
    """
    (nodes, fine), (_, coarse) = clenshaw_curtis(16), clenshaw_curtis(8)

    def panel(low: float, high: float) -> tuple[float, float, float, float]:
        values = (high - low) * curve(low + (high - low) * nodes)[side]
        return abs(float(fine @ values - coarse @ values[::2])), float(fine @ values), low, high

    panels = [panel(start, end)]
    while sum(error for error, *_ in panels) > _TOLERANCE * (so_far + sum(entry[1] for entry in panels)):
        if len(panels) > _MOST_PANELS:
            raise NoAnswerError("the integral of the reliability doesn't converge")
        panels.sort()
        _, _, low, high = panels.pop()
        panels += [panel(low, (low + high) / 2), panel((low + high) / 2, high)]
    return sum(entry[1] for entry in panels)
