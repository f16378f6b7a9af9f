"""When an event fails if it is left to itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats
from ..common.formula import ONE, ZERO, number
from ..laws.exponential import Exponential
from ..laws.gamma import Gamma
from ..laws.hypoexponential import Hypoexponential
from ..laws.law import Law, with_limits
from .system import Event


@dataclass(frozen=True)
class Life:
    """It is failed from the start, never fails, or follows the `law` from this `age`, each with its probability.

    All three are given, since any may be tiny. Arrays of times may have any shape, and results have the same.
    With `probability_at`, that gives the `probabilities`, and nothing else is known.
    """

    at_start: float
    never: float
    by_law: float = 0.0
    law: Law | None = None
    age: float = 0.0
    probability_at: Callable[[float], float] | None = None

    def cumulative_hazard(self, times: Floats) -> Floats:
        """Given that it follows the law."""
        return self.law.further_hazard(self.age, times) if self.law else np.zeros_like(times)

    def hazard(self, times: Floats) -> Floats:
        """Given that it follows the law."""
        return self.law.hazard(self.age + times) if self.law else np.zeros_like(times)

    def probabilities(self, times: Floats) -> tuple[Floats, Floats]:
        """Of being up, and of being failed."""
        if self.probability_at:
            failed = np.vectorize(self.probability_at, otypes=[float])(times)
            return 1 - failed, failed
        hazard = self.cumulative_hazard(times)
        return self.never + self.by_law * np.exp(-hazard), self.at_start - self.by_law * np.expm1(-hazard)

    @with_limits
    def density(self, times: Floats) -> Floats:
        """The derivative of the probability of being failed; 0 at the one moment at which that may be infinite."""
        density = self.by_law * self.hazard(times) * np.exp(-self.cumulative_hazard(times))
        return np.where(np.isfinite(density), density, 0.0)

    def landmarks(self) -> Floats:
        return self.law.landmarks(self.age) if self.law else np.zeros(1)


def _law_of_steps(event: Event) -> Law:
    steps = event.phases - event.start_level
    if event.stays:
        return Hypoexponential(event.stays[event.start_level :])
    return Exponential(event.rate) if steps == 1 else Gamma(number(steps), event.rate)


def life_of(event: Event) -> Life:
    """Without its maintenance, its own repair and its rate factors."""
    if event.probability_at:
        return Life(0.0, 1.0, probability_at=event.probability_at)
    steps = event.phases - event.start_level
    if not event.lifetime and not (event.rate and steps):
        failed = event.starts_failed if steps else ONE
        return Life(float(failed), float(ONE - failed))
    law = event.lifetime or _law_of_steps(event)
    if event.starts_failed == ZERO and event.can_fail == ONE:  # the usual case, spared the exact arithmetic
        return Life(0.0, 0.0, 1.0, law, float(event.start_age))
    working = ONE - event.starts_failed
    shares = event.starts_failed, working * (ONE - event.can_fail), working * event.can_fail
    at_start, never, by_law = map(float, shares)
    return Life(at_start, never, by_law, law, float(event.start_age))
