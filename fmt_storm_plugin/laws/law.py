"""What every distribution offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property, wraps
from typing import Any, ClassVar, NamedTuple, ParamSpec, TypeVar

import numpy as np

from ..common.arrays import Floats
from ..common.formula import Formula

P = ParamSpec("P")
R = TypeVar("R")

# Cumulative hazards at which a law's landmarks lie. In the left tail each halves the logarithm of the one before, and
# from there on each is four times as large. At the last the probability of survival is below the smallest float.
_LEFT_TAIL = np.array([1e-300, 1e-150, 1e-75, 1e-37, 1e-18, 1e-9, 1e-4, 1e-2])
_BODY = np.array([1 / 16, 1 / 4, 1, 4, 16, 64, 256, 750])
# A tail that spreads over more than this factor from time 0 is like a low power of time, and hides no peak.
_WIDE = 20
# A difference of two cumulative hazards keeps ten digits while it is above this share of them.
_CANCELLING = 1e-6


def with_limits(method: Callable[P, R]) -> Callable[P, R]:
    """Overflow and the logarithm of 0 give the right limits, 0 and infinity, so NumPy needn't warn of them."""

    @wraps(method)
    def quietly(*arguments: P.args, **keywords: P.kwargs) -> R:
        with np.errstate(all="ignore"):
            return method(*arguments, **keywords)

    return quietly


class Argument(NamedTuple):
    """What a model gives a law. `time` is 1 for a length of time, -1 for a rate, and 0 for a plain number."""

    name: str
    time: int = 1
    may_be_zero: bool = False


@dataclass(frozen=True)
class Law(ABC):
    """The distribution of a length of time. Its fields are its parameters, as formulas.

    Each method takes an array of any shape, from 0 to infinity, and gives one of the same shape without a NaN. Results
    keep their relative accuracy in both tails. `name` is the law's word in messages, and without capitals and hyphens
    its keyword. `forms` are the sets of arguments that a model may give it.
    """

    name: ClassVar[str]
    forms: ClassVar[tuple[tuple[Argument, ...], ...]]
    has_density: ClassVar[bool] = True

    @classmethod
    def keyword(cls) -> str:
        return cls.name.lower().replace("-", "")

    @classmethod
    def written(cls, given: Mapping[str, Formula]) -> Law:
        """From the arguments of one of its forms. Where they leave no spread, that is another law."""
        return cls(**given)

    @staticmethod
    def fault(given: Mapping[str, Fraction]) -> tuple[str, str] | None:
        """The argument that doesn't go with the others, and what it must be."""
        return None

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))

    @property
    def base(self) -> Law:
        """The law of the registry whose hazard it has a share of."""
        return self

    @property
    def share_of_base(self) -> float:
        return 1.0

    def with_share(self, share: Formula) -> Law | None:
        """The law with this share of its hazard, if that is one of its kind."""
        return None

    def as_erlang(self) -> tuple[int, Formula] | None:
        """Its stages and its mean, if it is a sum of equal exponential times."""
        return None

    @cached_property
    def parameters(self) -> tuple[float, ...]:
        """The fields as numbers, in their order."""
        return tuple(map(float, self.formulas))

    @abstractmethod
    def cumulative_hazard(self, ages: Floats) -> Floats:
        """Minus the logarithm of the probability of reaching each age."""

    @abstractmethod
    def hazard(self, ages: Floats) -> Floats:
        """The derivative of the cumulative hazard."""

    @abstractmethod
    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        """The age at each cumulative hazard. At 0 that is the earliest age of failure."""

    @property
    def mean(self) -> float:
        return self._expectation(lambda ages: ages)

    @cached_property
    def known_mean(self) -> float:
        """The mean, computed once."""
        return self.mean

    @property
    def variance(self) -> float:
        return self._expectation(lambda ages: (ages - self.mean) ** 2)

    @property
    def kinks(self) -> tuple[float, ...]:
        """The ages between its earliest and its latest at which its density is not smooth."""
        return ()

    def can_reach(self, age: float) -> bool:
        return bool(np.isfinite(self.cumulative_hazard(np.array(age))))

    def survival(self, ages: Floats) -> Floats:
        return np.exp(-self.cumulative_hazard(ages))

    @with_limits
    def further_hazard(self, age: float, times: Floats) -> Floats:
        """The cumulative hazard over these times, from an `age` that has been reached."""
        if not age:
            return self.cumulative_hazard(times)
        before = self.cumulative_hazard(np.array(age))
        gained = self.cumulative_hazard(age + times) - before
        # Where the difference has lost its digits, the hazard in the middle is as good.
        gained = np.where(gained >= _CANCELLING * before, gained, self.hazard(age + times / 2) * times)
        return np.where(times > 0, gained, 0.0)

    @with_limits
    def landmarks(self, age: float) -> Floats:
        """Quantiles of the time that is left at this age, for `numerics.landmarks`. All mass lies before the last."""
        before = self.cumulative_hazard(np.array(age))
        hazards = np.concatenate([[0.0], _LEFT_TAIL, _BODY])
        times = np.maximum(self.inverse_cumulative_hazard(before + hazards) - age, 0.0)
        if before:
            times = np.where(hazards >= _CANCELLING * before, times, hazards / self.hazard(np.array(age)))
        first, tail, body = np.split(np.maximum.accumulate(times), [1, 1 + len(_LEFT_TAIL)])
        is_narrow = _WIDE * tail > np.append(tail[1:], body[0])
        return np.concatenate([first, first, tail[is_narrow], body])  # the hazard may jump where it begins

    @with_limits
    def _expectation(self, function: Callable[[Floats], Floats]) -> float:
        """The trapezoidal rule in the logarithm of the cumulative hazard, in which the integrand fades at both ends."""
        logarithms, step = np.linspace(-45, np.log(_BODY[-1]), 20_001, retstep=True)
        hazards = np.exp(logarithms)
        weights = hazards * np.exp(-hazards) * step
        return float(weights[weights > 0] @ function(self.inverse_cumulative_hazard(hazards[weights > 0])))


class SampledLaw(Law):
    """A law that the simulator can draw from.

    It compiles these two functions with Numba. So they work on single floats, with `math`, `random_streams` and plain
    functions of the laws' files. Both get the law's `parameters` as the first entries of an array.
    """

    @staticmethod
    @abstractmethod
    def draw(parameters: Floats, age: float, source: Any) -> float:
        """The time that is left, given that this age has been reached."""

    @staticmethod
    @abstractmethod
    def hazard_at(parameters: Floats, age: float) -> float:
        """As `hazard`, for an age above 0."""
