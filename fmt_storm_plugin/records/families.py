"""The laws that can be fitted, each in coordinates that may take any real value."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from ..common import limits
from ..common.formula import number
from ..laws.exponential import Exponential
from ..laws.gamma import Gamma
from ..laws.gompertz import Gompertz
from ..laws.law import Law
from ..laws.lognormal import LogNormal
from ..laws.normal import Normal
from ..laws.weibull import Weibull


class Unknown(NamedTuple):
    """An argument of a law. Its coordinate is the logarithm of its excess over `least`. `time` is its power of time."""

    name: str
    time: int = 1
    least: int = 0

    def value(self, coordinate: float) -> float:
        return self.least + math.exp(coordinate)


@dataclass(frozen=True)
class Family:
    """`start` takes the scale and shape of a Weibull law, and gives values with which this one is roughly alike."""

    LARGEST_COORDINATE: ClassVar[float] = math.log(10) * (limits.DECIMAL_EXPONENT - 1)
    """A model can't write a number beyond it."""

    keyword: str
    unknowns: tuple[Unknown, ...]
    made: Callable[..., Law]
    start: Callable[[float, float], Sequence[float]]
    given_shape: float | None = None

    def law(self, coordinates: Sequence[float]) -> Law:
        return self.made(*(each.value(coordinate) for each, coordinate in zip(self.unknowns, coordinates, strict=True)))


def _family(kind: type[Law], start: Callable[[float, float], Sequence[float]], *unknowns: Unknown) -> Family:
    def made(*values: float) -> Law:
        return kind.written({each.name: number(value) for each, value in zip(unknowns, values, strict=True)})

    return Family(kind.keyword(), unknowns, made, start)


def _moments(scale: float, shape: float) -> tuple[float, float]:
    return scale, scale / shape


_MEAN = Unknown("mean")
_SD = Unknown("sd")
EXPONENTIAL = _family(Exponential, lambda scale, _: [scale], _MEAN)
WEIBULL = _family(Weibull, lambda *both: both, Unknown("scale"), Unknown("shape", 0))
LOGNORMAL = _family(
    LogNormal, lambda scale, shape: (scale, math.exp(min(2 / shape, 50))), Unknown("median"), Unknown("factor", 0, 1)
)
PHASES = Family(
    "phases",
    (Unknown("phases", 0), Unknown("mttf")),
    lambda phases, mttf: Gamma(number(phases), number(phases / mttf)),
    lambda scale, shape: (shape**2, scale),
)
_ALL = (
    EXPONENTIAL,
    WEIBULL,
    LOGNORMAL,
    _family(Gamma, _moments, _MEAN, _SD),
    _family(Normal, _moments, _MEAN, _SD),
    _family(
        Gompertz,
        lambda scale, shape: (1 / math.expm1(min(shape, 200)), shape / scale),
        Unknown("shape", 0),
        Unknown("rate", -1),
    ),
    PHASES,
)
FAMILIES = {family.keyword: family for family in _ALL}
"""Those that are fitted by default."""

WEIBULL3 = Family(
    "weibull3",
    (*WEIBULL.unknowns, Unknown("location")),
    lambda *values: Weibull(*map(number, values)),
    lambda scale, shape: (scale, shape, 0.0),
)


def weibull_of_shape(shape: float) -> Family:
    def made(scale: float) -> Law:
        return Weibull(number(scale), number(shape))

    return Family(WEIBULL.keyword, WEIBULL.unknowns[:1], made, lambda scale, _: [scale], shape)
