"""Every metric of a system that is never restored follows from the distribution of its one failure."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from functools import cache

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...semantics.metrics import DOWNTIME, FAILURE, FAILURES, LONG_RUN, MTTF, SURVIVAL, UPTIME, Quantity
from ...semantics.system import Event, LogNormal, Weibull
from ...tree.formula import ONE
from ..question import Totals

Curve = Callable[[Floats], tuple[Floats, Floats]]
"""The probabilities of being up and of being failed at each time. Both are given, since either may be tiny."""

_TOLERANCE = 1e-7
_MOST_PANELS = 2_000


def event_curve(event: Event) -> Curve:
    def curve(times: Floats) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore", over="ignore"):
            up, failed = _lifetime(event, times)
        able, unable = float(event.can_fail), float(ONE - event.can_fail)
        return unable + able * up, able * failed

    return curve


def _lifetime(event: Event, times: Floats) -> tuple[Floats, Floats]:
    law = event.lifetime
    if isinstance(law, LogNormal):
        from scipy.special import ndtr

        score = (np.log(times) - float(law.mean)) / float(law.deviation)
        return ndtr(-score), ndtr(score)
    if not (law or event.rate):
        return np.full_like(times, float(ONE - event.starts_failed)), np.full_like(times, float(event.starts_failed))
    hazard = (times / float(law.scale)) ** float(law.shape) if isinstance(law, Weibull) else float(event.rate) * times
    if event.phases == 1:
        return np.exp(-hazard), -np.expm1(-hazard)
    from scipy.special import gammainc, gammaincc

    return gammaincc(event.phases, hazard), gammainc(event.phases, hazard)


def unrepaired_totals(curve: Curve, wanted: Collection[tuple[Quantity, float]]) -> Totals:
    @cache
    def at(time: float) -> tuple[float, float]:
        up, failed = curve(np.array([time]))
        return float(up[0]), float(failed[0])

    totals: Totals = {}
    sides = {SURVIVAL: 0, UPTIME: 0, FAILURE: 1, FAILURES: 1, DOWNTIME: 1}
    running = {UPTIME: (0.0, 0.0), DOWNTIME: (0.0, 0.0)}
    for quantity, time in sorted(wanted):
        if quantity == MTTF:
            value = math.inf if at(LONG_RUN)[0] > 0 else _mean_time(curve, at)
        elif quantity in running and time != LONG_RUN:
            start, value = running[quantity]
            value += _integral(curve, sides[quantity], start, time, value)
            running[quantity] = time, value
        else:
            value = 0.0 if (quantity, time) == (FAILURES, LONG_RUN) else at(time)[sides[quantity]]
        totals[quantity, time] = value
    return totals


def _mean_time(curve: Curve, at: Callable[[float], tuple[float, float]]) -> float:
    if not (up_at_start := at(0.0)[0]):
        return 0.0
    end = 1.0
    while at(end)[0] < up_at_start / 2 and end > 1e-300:
        end /= 4
    total = _integral(curve, 0, 0.0, end, 0.0)
    while at(end)[0] * end > 1e-11 * total:
        if end > 1e300:
            raise NoAnswerError("the mean time to failure is beyond the range of numbers")
        total += _integral(curve, 0, end, 2 * end, total)
        end *= 2
    return total


@cache
def _rule(intervals: int) -> tuple[Floats, Floats]:
    """Clenshaw–Curtis nodes and weights on [0, 1]."""
    nodes = -np.cos(np.pi * np.arange(intervals + 1) / intervals)
    moments = [0.0 if degree % 2 else 1 / (1 - degree**2) for degree in range(intervals + 1)]
    return (nodes + 1) / 2, np.linalg.solve(np.polynomial.chebyshev.chebvander(nodes, intervals).T, moments).astype(
        float
    )


def _integral(curve: Curve, side: int, start: float, end: float, so_far: float) -> float:
    """Adaptive quadrature. The rule includes its ends, so no step of a monotone curve can hide between nodes."""
    (nodes, fine), (_, coarse) = _rule(16), _rule(8)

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
