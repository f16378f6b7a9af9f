"""From moments to readings with 95% intervals."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats
from ...common.intervals import half_width
from ...semantics.metrics import COSTS, FAILURES, Quantity, Totals
from ...semantics.prices import LENGTHS_OF_TIME, charges
from ..question import Question, Reading
from . import workspace as record
from .batches import Moments
from .layout import counted_quantities

# After so many runs with downtime, the largest seen stands for the largest possible. A rule of thumb.
_OFTEN_SEEN = 200
RECORD_OF = {
    "reliability": record.FAILED,
    "unreliability": record.FAILED,
    "availability": record.UPTIME,
    "unavailability": record.DOWNTIME,
    "point-unavailability": record.DOWN,
    "failures": record.FAILURES,
    "failure-frequency": record.FAILURES,
    "cost": record.COST,
    "mttf": record.LIFETIME,
}


@dataclass(frozen=True)
class Window:
    """Where a value is read: at this horizon, from records that cover this length of time, and times `scale`."""

    horizon: int
    length: float
    scale: float = 1.0


def _source_of(metric: str, window: Window) -> tuple[int, float, bool]:
    """The record that gives it, what that is divided by, and whether the metric is 1 minus that."""
    plain = metric.removeprefix("long-run-")
    field = RECORD_OF[plain]
    unit = 1 / window.scale
    if field in (record.UPTIME, record.DOWNTIME):
        field, unit = (field, window.length) if window.length else (record.FAILED, 1.0)
    return field, unit, field == record.FAILED and plain in ("reliability", "availability")


class Estimator:
    """For the metrics and times that have `windows`."""

    def __init__(self, question: Question, windows: Mapping[tuple[str, float], Window]) -> None:
        self._question = question
        self.windows = windows
        system = question.relevant
        self._prices = [(float(price), quantity) for _, price, quantity in charges(system.prices, system)]
        self._counted = counted_quantities(system)
        self._counters = {quantity: index for index, quantity in enumerate(self._counted)}
        self._most_targets = max((len(action.effects) for action in system.actions), default=1)

    def interval(self, moments: Moments, metric: str, window: Window) -> tuple[float, float, float]:
        index = window.horizon
        field, unit, is_complement = _source_of(metric, window)
        jump = 1.0
        highest = 1.0
        most_failures = max(1.0, float(moments.largest[index, record.FAILURES]))
        # A requirement on the availability needs the digits that the unavailability has.
        is_downtime = field == record.DOWNTIME or (field == record.UPTIME and self._question.complements)
        if is_downtime and moments.hits[index, record.DOWNTIME] >= _OFTEN_SEEN:
            jump = float(moments.largest[index, record.DOWNTIME]) / unit
        elif field == record.FAILURES:
            jump = most_failures
            highest = math.inf
        elif field == record.COST:
            jump = self._largest_charge(moments, window, most_failures) / unit
            highest = math.inf
        elif field == record.LIFETIME:
            jump = float(moments.largest[index, field])
            highest = math.inf
        value = float(moments.mean[index, field]) / unit
        if is_complement:
            value = 1 - value
        half = half_width(moments.variance[index, field] / unit**2, moments.runs, jump)
        return min(max(value, 0.0), highest), max(value - half, 0.0), min(value + half, highest)

    def _largest_charge(self, moments: Moments, window: Window, most_failures: float) -> float:
        """What an outcome that the runs have missed may cost. A price of time may run for all of it; but once many
        runs have been down, the dearest of them bounds each such price that has been paid at all."""
        sizes = {FAILURES.kind: most_failures, "targets": self._most_targets}
        is_often_down = moments.hits[window.horizon, record.DOWNTIME] >= _OFTEN_SEEN
        charges = [0.0]
        for price, quantity in self._prices:
            if quantity.kind not in LENGTHS_OF_TIME:
                charges.append(price * sizes.get(quantity.kind, 1.0))
            elif is_often_down and moments.counts[window.horizon, self._counters[quantity]]:
                charges.append(min(price * window.length, float(moments.largest[window.horizon, record.COST])))
            else:
                charges.append(price * window.length)
        return max(charges)

    def relative_width(self, moments: Moments) -> float:
        """The largest half-width as a share of its value. What is still 0 at time 0 has nothing to be a share of."""
        shares = [0.0]
        for (metric, time), window in self.windows.items():
            value, low, high = self.interval(moments, metric, window)
            if half := max(high - value, value - low):
                shares.append(half / value if value else math.inf if time else 0.0)
        return max(shares)

    def readings(self, moments: Moments) -> dict[tuple[str, float], Reading]:
        runs = np.concatenate(moments.values) if moments.values else None
        return {
            (metric, time): Reading(
                *self.interval(moments, metric, window),
                self._parts(moments, metric, time),
                samples=None if runs is None else self.samples(runs, metric, window),
            )
            for (metric, time), window in self.windows.items()
        }

    def samples(self, runs: Floats, metric: str, window: Window) -> Floats | None:
        """Each run's value, from all its records. A constant may be left out."""
        field, unit, is_complement = _source_of(metric, window)
        return runs[:, window.horizon, field] / (-unit if is_complement else unit)

    def _parts(self, moments: Moments, metric: str, time: float) -> Mapping[str, float]:
        if metric not in COSTS and not (metric == "failures" and self._question.causes):
            return {}
        window = self.windows[metric, time]
        discount = float(self._question.model.prices.discount)
        totals: Totals = defaultdict(float)
        for quantity, count in zip(self._counted, moments.counts[window.horizon].tolist(), strict=True):
            measured = Quantity(quantity.kind, quantity.name, discount if metric in COSTS else 0.0)
            totals[measured, time] += count / moments.runs * window.scale
        return self._question.reading(metric, time, totals).parts
