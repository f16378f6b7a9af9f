"""Random histories of maintenance, by the controller's own rules."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...semantics.controller import Branches, Components, Controller
from ...semantics.system import System

History = list[tuple[float, int]]
"""When each operator is applied: a check's "nothing noticed", or after those in number an action's effect."""


def history(system: System, horizon: Fraction, quiet: Sequence[float], rng: np.random.Generator) -> History:
    """`quiet` is how often each check is to notice nothing."""
    recorder = _Recorder(system, horizon, quiet, rng)
    controller = recorder.controller
    controller.run(
        controller.begin(0, recorder), (0, int(horizon * controller.ticks_per_unit)), recorder, recorder.wait
    )
    return recorder.found


class _Recorder(Components[int]):
    """It follows one branch, so its mass says nothing."""

    def __init__(self, system: System, horizon: Fraction, quiet: Sequence[float], rng: np.random.Generator) -> None:
        self.controller = Controller(system, [horizon])
        self._checks, self._quiet, self._rng, self._time = len(system.checks), quiet, rng, 0.0
        self.found: History = []

    def notice(self, check: int, mass: int) -> tuple[int | None, int | None]:
        # What is noticed is everything less what is missed. Both are products, so each is followed by itself.
        quiet, luck = self._quiet[check], self._rng.random()
        if luck < quiet + (1 - quiet) * quiet / (1 + quiet):
            self.found.append((self._time, check))
        return (None, mass) if luck < quiet else (mass, None)

    def count(self, check: int, mass: int) -> None:
        pass

    def end(self, action: int, mass: int) -> int:
        self.found.append((self._time, self._checks + action))
        return mass

    def wait(self, branches: Branches[int], time: float) -> Branches[int]:
        end = self._time + time
        while steps := list(self.controller.steps(next(iter(branches)))):
            waits = self._rng.standard_exponential(len(steps)) / [step.rate for step in steps]
            self._time += waits.min()
            if self._time >= end:
                break
            branches = self.controller.take(steps[waits.argmin()], 0, self)
        self._time = end
        return branches
