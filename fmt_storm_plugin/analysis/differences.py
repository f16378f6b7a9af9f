"""The difference of two results, and whether it tells them apart.

Two simulations on one seed make the same draws, run for run, so their difference is far surer than either value. With
n and m runs, the variances u and v of a run's values, and their covariance c on the runs that they share,

    var(difference) = u / n + v / m - 2 c / max(n, m).

For n = m that is the variance of the differences of the pairs, over n.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..common.intervals import half_width
from ..semantics.metrics import EXACT_TO, HIGHER_IS_BETTER, PROBABILITIES
from .results import Result

# Once so many pairs differ, their spread can be trusted. Before that, the interval allows for larger ones unseen.
_OFTEN_SEEN = 20


class Difference(NamedTuple):
    """`low` and `high` are a 95% interval if a result is simulated, and otherwise the bounds that the two allow."""

    value: float
    low: float
    high: float

    @property
    def is_clear(self) -> bool:
        return self.low > 0 or self.high < 0

    def scaled(self, factor: float) -> Difference:
        low, high = sorted((self.low * factor + 0.0, self.high * factor + 0.0))
        return Difference(self.value * factor + 0.0, low, high)


def difference(row: Result, other: Result) -> Difference:
    """The first less the second."""
    is_near_one = row.metric in PROBABILITIES and min(row._interval[0], other._interval[0]) > 0.5
    # Near 1, only the complements have the digits.
    first, second = (
        (other._complement_interval, row._complement_interval) if is_near_one else (row._interval, other._interval)
    )
    if first == second and row.low is None:
        return Difference(0.0, 0.0, 0.0)
    low = first[0] - second[1]
    high = first[1] - second[0]
    if row.value is None or other.value is None or not (row.runs or other.runs):
        return Difference((low + high) / 2, low, high)
    value = row.value - other.value
    half = 0.0 if row.time == 0 and not value else _paired_half_width(row, other)
    return Difference(value, max(low, value - half), min(high, value + half))


def _paired_half_width(row: Result, other: Result) -> float:
    if row._samples is None or other._samples is None or row.seed != other.seed or not (row.runs and other.runs):
        return math.inf
    shared = min(len(row._samples), len(other._samples))
    first = row._samples[:shared]
    second = other._samples[:shared]
    gaps = first - second
    fewer, more = sorted((row.runs, other.runs))
    # The formula, rearranged so that nothing cancels: the runs that one of them lacks count in full.
    unpaired = (first if row.runs == fewer else second).var() * (1 / fewer - 1 / more)
    variance = float(gaps.var(ddof=1) + unpaired * more)
    if not (seen := int((gaps != 0).sum())):
        largest = max(float(abs(first).max()), float(row.metric in PROBABILITIES))
    else:
        largest = float(abs(gaps).max()) * min(1.0, (_OFTEN_SEEN / seen) ** 2)
    return half_width(variance, more, largest * more / shared)


def verdict(row: Result, other: Result) -> int | None:
    """1 if `row` is better, -1 if worse, 0 if the same, and None if the numbers can't tell."""
    gap = difference(row, other)
    size = min(row._interval[0], row._complement_interval[0]) if row.metric in PROBABILITIES else row._interval[0]
    is_rounding = row.low is None and other.low is None and abs(gap.value) <= EXACT_TO * size < math.inf
    if is_rounding or (row.time == 0 and row.value == other.value) or (row.low is None and gap == (0, 0, 0)):
        return 0
    if not gap.is_clear:
        return None
    return 1 if (gap.low > 0) == (row.metric in HIGHER_IS_BETTER) else -1
