"""Random histories of maintenance, by the controller's own rules."""

from __future__ import annotations

import random
from bisect import bisect
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import accumulate

from ...semantics.control import Control
from ...semantics.controller import Branches, Components, Controller, Step
from ...semantics.system import System

History = list[tuple[float, int]]
"""When each operator is applied: a check's "nothing noticed", or after those in number an action's effect."""


class Recorder(Components[int]):
    """It follows one branch, so its mass says nothing."""

    def __init__(self, system: System, horizon: Fraction, seed: int) -> None:
        self._controller = Controller(system, [horizon])
        self._checks = len(system.checks)
        self._rng = random.Random(seed)
        self._end = int(horizon * self._controller.ticks_per_unit)
        self._steps = cache(self._steps_from)
        self._quiet: Sequence[float] = ()
        self._found: History = []
        self._time = 0.0

    def history(self, quiet: Sequence[float]) -> History:
        """`quiet` is how often each check is to notice nothing."""
        self._quiet = quiet
        self._found = []
        self._time = 0.0
        self._controller.run(self._controller.begin(0, self), (0, self._end), self, self._wait)
        return self._found

    def _steps_from(self, control: Control) -> tuple[list[Step], list[float]]:
        steps = list(self._controller.steps(control))
        return steps, list(accumulate(step.rate for step in steps))

    def notice(self, check: int, mass: int) -> tuple[int | None, int | None]:
        # What is noticed is everything less what is missed. Both are products, so each is followed by itself.
        quiet = self._quiet[check]
        draw = self._rng.random()
        if draw < quiet + (1 - quiet) * quiet / (1 + quiet):
            self._found.append((self._time, check))
        return (None, mass) if draw < quiet else (mass, None)

    def count(self, check: int, mass: int) -> None:
        pass

    def end(self, action: int, mass: int) -> int:
        self._found.append((self._time, self._checks + action))
        return mass

    def _wait(self, branches: Branches[int], span: tuple[int, int]) -> Branches[int]:
        time = self._controller.length(span)
        end = self._time + time
        while True:
            steps, rates = self._steps(next(iter(branches)))
            self._time += self._rng.expovariate(rates[-1]) if steps else time
            if self._time >= end:
                self._time = end
                return branches
            branches = self._controller.take(steps[bisect(rates, self._rng.random() * rates[-1])], 0, self)
