"""Every metric of a system that is never restored follows from the distribution of its one failure."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from ..common.arrays import Floats
from ..common.errors import NoAnswerError
from ..numerics.landmarks import merged
from ..numerics.quadrature import integrals, of_one_curve
from ..semantics.metrics import DOWNTIME, FAILURES, LONG_RUN, MTTF, SURVIVAL, UPTIME, Quantity, Totals

Curve = Callable[[Floats], tuple[Floats, Floats]]
"""The probabilities of being up and of being failed at each time. Both are given, since either may be tiny."""

# The share of an integral that may be cut off: a thousandth of what `exact` promises.
_NEGLIGIBLE = 1e-9
# Times in units of one over the discount rate. Most present values are complete at the first, and after the second the
# weight is below the smallest float.
_USUALLY_FADED = 40
_FADED = 750
# Nearly the largest float.
_LATEST = 1e300
_UP = 0
_FAILED = 1


class IndependentPart(Protocol):
    """Something that fails once, independently of the others."""

    def landmarks(self) -> Floats:
        """As in `numerics.landmarks`. It doesn't change after the last."""


class Unrestored:
    """The totals that follow from the `curve` of a system of these `parts`."""

    def __init__(self, curve: Curve, parts: Collection[IndependentPart], *, is_constant: bool = False) -> None:
        self._curve = curve
        self._parts = parts
        self._is_constant = is_constant
        self._known: dict[float, tuple[float, float]] = {}

    def totals(self, wanted: Collection[tuple[Quantity, float]]) -> Totals:
        times: dict[Quantity, list[float]] = defaultdict(list)
        for quantity, time in sorted(wanted):
            times[quantity].append(time)
        return {
            (quantity, time): float(value)
            for quantity, its_times in times.items()
            for time, value in zip(its_times, self._values(quantity, its_times), strict=True)
        }

    def _values(self, quantity: Quantity, times: list[float]) -> Sequence[float]:
        side = _UP if quantity.kind in (SURVIVAL.kind, UPTIME.kind) else _FAILED
        if quantity == MTTF:
            return [self._mean_time()]
        if quantity.discount:
            return self._present_values(quantity, side, times)
        finite = [time for time in times if time != LONG_RUN]
        if quantity not in (UPTIME, DOWNTIME):
            values = [self._at(time)[side] for time in finite]
        elif self._is_constant or not any(finite):
            values = [time * self._at(time)[side] for time in finite]
        else:
            values = self._integrals(lambda moments: self._curve(moments)[side], self._edges, finite)
        if LONG_RUN in times:
            values.append(0.0 if quantity == FAILURES else self._at(LONG_RUN)[side])
        return values

    def _at(self, time: float) -> tuple[float, float]:
        time = 0.0 if self._is_constant else time
        if time not in self._known:
            up, failed = self._curve(np.array([time]))
            self._known[time] = float(up[0]), float(failed[0])
        return self._known[time]

    @cached_property
    def _landmarks(self) -> list[Floats]:
        return [part.landmarks() for part in set(self._parts)]

    @cached_property
    def _edges(self) -> Floats:
        return merged(self._landmarks)

    def _integrals(
        self,
        curve: Callable[[Floats], Floats],
        edges: Floats,
        ends: Sequence[float],
        start: float = 0.0,
        so_far: float = 0.0,
    ) -> list[float]:
        width = len(self._parts)
        found, _ = integrals(of_one_curve(curve), edges, np.array(ends), start=start, so_far=so_far, width=width)
        return list(map(float, found[0]))

    def _present_values(self, quantity: Quantity, side: int, times: list[float]) -> list[float]:
        rate = quantity.discount
        edges = np.concatenate([self._edges, 2.0 ** np.arange(1, 10) / rate])

        def discounted(moments: Floats) -> Floats:
            return self._curve(moments)[side] * np.exp(-rate * moments)

        def up_to(cut: float) -> list[float]:
            return self._integrals(discounted, edges, [min(time, cut / rate) for time in times])

        totals = up_to(_USUALLY_FADED) if times[-1] else [0.0]
        # A probability is at most 1, so what comes after x / rate is at most exp(-x) / rate.
        least = min(
            (total for time, total in zip(times, totals, strict=True) if time * rate > _USUALLY_FADED), default=1e300
        )
        if (needed := -math.log(_NEGLIGIBLE * rate * least or math.ulp(0))) > _USUALLY_FADED:
            totals = up_to(min(needed, _FADED))
        if quantity.kind == FAILURES.kind:  # by parts
            ends = (math.exp(-rate * time) and math.exp(-rate * time) * self._at(time)[side] for time in times)
            totals = [rate * total + end for total, end in zip(totals, ends, strict=True)]
        return [rate * total if time == LONG_RUN else total for time, total in zip(times, totals, strict=True)]

    def _mean_time(self) -> float:
        if self._at(LONG_RUN)[_UP] > 0:
            return math.inf
        if not (up_at_start := self._at(0.0)[_UP]):
            return 0.0
        last = min(max(float(each[-1]) for each in self._landmarks), _LATEST)
        start = 0.0
        end = 1.0
        total = 0.0
        while self._at(end)[_UP] < up_at_start / 2 and end > 1 / _LATEST:
            end /= 4
        while True:
            total += self._integrals(lambda moments: self._curve(moments)[_UP], self._edges, [end], start, total)[0]
            # The curve never rises, and is 0 after the last landmark. That bounds all that is left.
            if self._at(end)[_UP] * max(last, end) <= _NEGLIGIBLE * total:
                return total
            if end > _LATEST:
                raise NoAnswerError("the mean time to failure is beyond the range of numbers")
            start = end
            end = 4 * end
