"""A walk from instant to instant. A mass is an array whose last axis runs over the combinations of levels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats
from ..common.errors import NoAnswerError
from ..common.machine import show_size
from ..common.progress import Progress
from ..semantics.controller import Branches, Components, Controller
from ..semantics.metrics import DOWN, SURVIVAL, Quantity
from ..semantics.prices import checks_done, jobs_ended, targets_treated
from .space import LevelSpace

Tally = dict[Quantity, Floats]
"""The total so far of each quantity that is wanted, for each row of the masses."""


class Flow(ABC):
    """What happens between two instants."""

    method: str

    @abstractmethod
    def advance(self, branches: Branches[Floats], time: float, tally: Tally) -> Branches[Floats]:
        """Let time pass. What is earned meanwhile is in the tally after `flush` at the latest."""

    @abstractmethod
    def flush(self, tally: Tally) -> None:
        """Add what is still owed."""

    @abstractmethod
    def states(self, branches: int) -> int:
        """How many states it has held, for the user's information."""


class Walk(Components[Floats]):
    def __init__(self, space: LevelSpace, controller: Controller, flow: Flow, memory: int, progress: Progress) -> None:
        self.space, self.controller, self.flow = space, controller, flow
        self._memory, self._progress = memory, progress
        self.most_branches = 1
        self._tally: Tally = {}

    def notice(self, check: int, mass: Floats) -> tuple[Floats | None, Floats | None]:
        noticed, missed = (mass * chances for chances in self.space.detection(check))
        return noticed if noticed.any() else None, missed if missed.any() else None

    def count(self, check: int, mass: Floats) -> None:
        self.book(checks_done(self.space.system.checks[check]), mass)

    def book(self, quantity: Quantity, mass: Floats) -> None:
        if quantity in self._tally:
            self._tally[quantity] = self._tally[quantity] + mass.sum(axis=-1)

    def end(self, action: int, mass: Floats) -> Floats:
        own = self.space.system.actions[action]
        self.book(jobs_ended(own), mass)
        if (quantity := targets_treated(own)) in self._tally:
            self._tally[quantity] = self._tally[quantity] + mass @ self.space.treated(action)
        for chance, destinations in self.space.outcomes(action):
            moved = np.zeros(mass.shape)
            np.add.at(moved.T, destinations, mass.T)
            mass = moved if chance == 1 else chance * moved + (1 - chance) * mass
        return mass

    def unit(self, levels: int) -> Floats:
        mass = np.zeros(self.space.size)
        mass[levels] = 1.0
        return mass

    def begin(self, tally: Tally) -> Branches[Floats]:
        self._tally = tally
        return self.controller.begin(self.unit(self.space.start), self)

    def run(
        self, branches: Branches[Floats], span: tuple[int, int], tally: Tally, flow: Flow | None = None
    ) -> Branches[Floats]:
        self._tally, chosen = tally, flow or self.flow

        def advance(branches: Branches[Floats], time: float) -> Branches[Floats]:
            self._progress.tick()
            self.most_branches = max(self.most_branches, len(branches))
            if 3 * sum(mass.nbytes for mass in branches.values()) > self._memory:
                raise NoAnswerError(
                    f"{len(branches):,} sets of deadlines need more than the memory limit of {show_size(self._memory)}"
                )
            return chosen.advance(branches, time, tally)

        branches = self.controller.run(branches, span, self, advance)
        chosen.flush(tally)
        return branches

    def cycle(self, branches: Branches[Floats], tally: Tally, flow: Flow | None = None) -> Branches[Floats]:
        """One cycle of the calendar, after which the deadlines count as from its start."""
        controller = self.controller
        after = self.run(branches, (controller.lead, controller.lead + controller.cycle), tally, flow)
        return {controller.a_cycle_earlier(control): mass for control, mass in after.items()}

    def probability(self, quantity: Quantity, branches: Branches[Floats]) -> float:
        """Of `SURVIVAL` or `DOWN`, now."""
        found = ((mass, self.space.rate_of(quantity, control.running)) for control, mass in branches.items())
        return float(sum(mass @ indicator for mass, indicator in found if indicator is not None))


def new_tally(quantities: Sequence[Quantity]) -> Tally:
    return {quantity: np.zeros(()) for quantity in quantities if quantity not in (SURVIVAL, DOWN)}
