"""How finely a law must be cut up.

A density is cut at *marks*, between which a polynomial follows it. They lie at given values of the cumulative hazard
H(t) = -log S(t), so they go where the mass is, however narrow or wide the law. Where H starts like t^p with a p that is
no whole number, the marks close in on the start geometrically.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...laws.law import with_limits
from ...numerics.convolution import Kernel
from ...semantics.lifetimes import Life

# Cumulative hazards that cut the right tail into pieces of about the same smoothness. At the last, 2e-16 is left.
_RIGHT_TAIL = np.array([0.3, 1, 2.5, 5, 9, 15, 24, 36])
# A heavy tail goes on, with each hazard this factor above the last, until it holds only this share of the mean.
_TAIL_RATIO = 1.2
_LOST_OF_THE_MEAN = 1e-13
# From mark to mark, the left tail's hazard grows by the first factor, and the time by at most the second.
_HAZARD_RATIO = 12.0
_TIME_RATIO = 4.0
_MAX_MARKS = 400


@dataclass(frozen=True)
class Shape:
    """`width` is the time within which most of a life ends, or the time over which its risk rises if that is less. Its
    cumulative hazard starts like the `power` of time, which `is_smooth` if that is a small whole number."""

    width: float
    power: float
    is_smooth: bool


@with_limits
def _times_at(life: Life, hazards: Floats) -> Floats:
    assert life.law
    before = float(life.law.cumulative_hazard(np.array(life.age)))
    times = np.maximum(life.law.inverse_cumulative_hazard(before + hazards) - life.age, 0.0)
    return np.where(hazards >= 1e-6 * before, times, hazards / life.hazard(np.zeros(()))) if before else times


def time_by_hazard(life: Life, hazard: float) -> float:
    """When its cumulative hazard reaches this."""
    return float(_times_at(life, np.array([hazard]))[0])


@with_limits
def _right_tail(life: Life) -> Floats:
    """Cumulative hazards. Each time by the probability of surviving it is about what the tail adds to the mean
    there."""
    hazards = np.append(_RIGHT_TAIL, _RIGHT_TAIL[-1] * _TAIL_RATIO ** np.arange(1, 17))
    parts = np.log(_times_at(life, hazards)) - hazards
    matters = parts > parts.max() + math.log(_LOST_OF_THE_MEAN)
    return hazards[: max(int(np.flatnonzero(matters).max(initial=0)) + 2, len(_RIGHT_TAIL))]


@lru_cache(maxsize=4096)
@with_limits
def shape_of(life: Life, end: float = math.inf) -> Shape:
    top = min(float(life.cumulative_hazard(np.array(end))), 2.3) or 2.3
    start, *times = _times_at(life, top * np.array([0, 1e-8, 2e-8, 1e-3, 2e-3, 0.045, 1]))
    powers = math.log(2) / np.log((np.array(times[1:4:2]) - start) / (np.array(times[0:4:2]) - start))
    powers = np.nan_to_num(powers, nan=1.0).clip(1e-2, 1e3)
    is_smooth = bool(np.abs(powers - np.round(powers[0])).max() < 0.02 and 0.5 < powers[0] < 3.5)
    return Shape(float(times[-1] - times[-2]), float(powers.min()), is_smooth)


class Marks(NamedTuple):
    """As in a `Kernel`: the `times` between which a density is smooth, and its `kinks`."""

    times: Floats
    kinks: Floats


@lru_cache(maxsize=4096)
@with_limits
def marks_of(life: Life, end: float, level: int) -> Marks:
    """From where the life can end, until `end` or until it has ended."""
    start, longest = _times_at(life, np.array([0, math.inf]))
    last = min(end, longest if longest < math.inf else _times_at(life, _right_tail(life)[-1:])[0])
    if not math.isfinite(last):
        raise NoAnswerError("a law reaches beyond the range of numbers")
    if last <= start or not (top := min(float(life.cumulative_hazard(np.array(last))), _RIGHT_TAIL[0])):
        return Marks(np.array([last, last]), np.zeros(0))
    shape = shape_of(life, end)
    # Below the first mark the mass is right, but not where it lies. The error is that mass times that time.
    digits = 1 if shape.is_smooth else (7.5 + level / 2) * shape.power / (1 + shape.power)
    left = top * _HAZARD_RATIO ** -np.arange(math.ceil(digits / math.log10(_HAZARD_RATIO)), -1.0, -1)
    times = _times_at(life, np.append(left, _right_tail(life)[: 2 if longest < math.inf else None]))
    times = np.unique(np.append(times[(times > start) & (times < 0.98 * last + 0.02 * start)], last)) - start
    counts = np.ceil(np.log(times[1:] / times[:-1]) / math.log(_TIME_RATIO))
    if counts.sum() > _MAX_MARKS:
        raise NoAnswerError("a law spreads over too many powers of ten")
    spans = zip(times, times[1:], counts.astype(int), strict=False)
    marks = start + np.concatenate(
        [[0, times[0]], *(low * (high / low) ** (np.arange(1, n + 1) / n) for low, high, n in spans)]
    )
    assert life.law
    kinks = np.array([start, longest, *(age - life.age for age in life.law.kinks)])
    kinks = kinks[(kinks >= start) & (kinks <= last)]
    return Marks(np.unique(np.concatenate([marks[:-1], kinks, [last]])), kinks)


def density_of(life: Life, end: float, level: int) -> Kernel:
    @with_limits
    def mass(low: Floats, high: Floats) -> Floats:
        before = life.cumulative_hazard(low)
        return np.nan_to_num(-np.exp(-before) * np.expm1(before - life.cumulative_hazard(high)))

    return Kernel(life.density, *marks_of(life, end, level), mass=mass)


def layers_of(life: Life, level: int) -> Floats:
    """A few times that resolve how a short delay smooths a jump."""
    start = _times_at(life, np.zeros(1))
    times = _times_at(life, np.geomspace(0.03 / (1 + level), 14 + 3 * level, 4 + level))
    kinks = marks_of(life, math.inf, 0).kinks
    return np.unique(np.concatenate([start, times, kinks]))
