"""From moments to readings with 95% intervals."""

from __future__ import annotations

import math

from ...semantics.metrics import DOWNTIME, FAILURES, UPTIME, Quantity
from ...semantics.prices import charges
from ..question import Question, Reading
from . import kernel
from .batches import Moments

_Z = 1.959963984540054


def half_width(variance: float, runs: int, jump: float) -> float:
    """A score interval. It allows for rare outcomes of size `jump` that the sample may lack, and tends to the usual
    normal interval as they are seen. With none seen it is 3.84 jumps in `runs`, just wider than the exact bound."""
    slack = _Z**2 * jump / (2 * runs)
    return slack + math.sqrt(slack**2 + _Z**2 * variance / runs)


class Estimator:
    def __init__(self, question: Question) -> None:
        self._question, system = question, question.relevant
        self._horizon = {float(time): index for index, time in enumerate(question.times)}
        self._prices = [(float(price), quantity) for _, price, quantity in charges(system.prices, system)]
        self._counted = [Quantity("cause", event.name) for event in system.events]
        self._counted += [Quantity("check", check.name) for check in system.checks]
        self._counted += [Quantity("action", action.name) for action in system.actions]

    def interval(self, moments: Moments, metric: str, time: float) -> tuple[float, float, float]:
        index = self._horizon[time]
        record, unit, jump, highest = kernel.FAILED, 1.0, 1.0, 1.0
        most_failures = max(1.0, float(moments.largest[index, kernel.FAILURES]))
        if metric == "availability" and time:
            record, unit = kernel.UPTIME, time
        elif metric == "failures":
            record, jump, highest = kernel.FAILURES, most_failures, math.inf
        elif metric == "cost":
            sizes = {UPTIME: time, DOWNTIME: time, FAILURES: most_failures}
            jump = max((price * sizes.get(quantity, 1.0) for price, quantity in self._prices), default=0.0)
            record, highest = kernel.COST, math.inf
        value = float(moments.mean[index, record]) / unit
        if record == kernel.FAILED and metric != "unreliability":
            value = 1 - value
        half = half_width(moments.squares[index, record] / unit**2 / max(moments.runs - 1, 1), moments.runs, jump)
        return min(max(value, 0.0), highest), max(value - half, 0.0), min(value + half, highest)

    def roughness(self, moments: Moments) -> float:
        """The largest half-width as a share of its value. What is still 0 at time 0 has nothing to be a share of."""
        shares = [0.0]
        for metric, time in self._question.wanted():
            value, low, high = self.interval(moments, metric, time)
            if half := max(high - value, value - low):
                shares.append(half / value if value else math.inf if time else 0.0)
        return max(shares)

    def readings(self, moments: Moments) -> dict[tuple[str, float], Reading]:
        readings = {}
        for metric, time in self._question.wanted():
            index, parts = self._horizon[time], {}
            if metric == "cost" or (metric == "failures" and self._question.causes):
                totals = {
                    (q, time): count / moments.runs
                    for q, count in zip(self._counted, moments.counts[index], strict=True)
                }
                for quantity, record in (
                    (UPTIME, kernel.UPTIME),
                    (DOWNTIME, kernel.DOWNTIME),
                    (FAILURES, kernel.FAILURES),
                ):
                    totals[quantity, time] = moments.mean[index, record]
                parts = dict(self._question.reading(metric, time, totals).parts)
            readings[metric, time] = Reading(*self.interval(moments, metric, time), parts)
        return readings
