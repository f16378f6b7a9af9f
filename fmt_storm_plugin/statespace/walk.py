"""The process forwards, from instant to instant. A mass is an array whose last axis runs over the combinations of
levels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats
from ..common.errors import NoAnswerError
from ..common.machine import show_size
from ..common.progress import Progress
from ..semantics.control import Control
from ..semantics.controller import Branches, Components
from ..semantics.metrics import DOWN, SURVIVAL, Quantity
from ..semantics.prices import checks_done, jobs_ended, targets_treated
from .answers import Answers
from .process import Process

Tally = dict[Quantity, Floats]
"""The total so far of each quantity that is wanted, for each row of the masses."""


class Flow(ABC):
    """What happens between two instants."""

    method: str

    @abstractmethod
    def advance(self, branches: Branches[Floats], span: tuple[int, int], tally: Tally) -> Branches[Floats]:
        """Let time pass from one tick to another. What is earned is in the tally after `flush` at the latest."""

    def flush(self, tally: Tally) -> None:
        """Add what is still owed."""
        return

    def states(self, branches: int) -> int:
        """How many states it has held, for the user's information."""
        return branches


class Walk(Components[Floats]):
    """`answers` are those to the open checks. `instants` counts the ones that it has passed."""

    def __init__(
        self, process: Process, flow: Flow, memory: int, progress: Progress, answers: Answers | None = None
    ) -> None:
        self.process = process
        self.space = process.space
        self.controller = process.controller
        self.flow = flow
        self.most_branches = 1
        self.instants = 0
        self._memory = memory
        self._progress = progress
        self._answers = answers
        self._tally: Tally = {}

    def notice(self, check: int, mass: Floats) -> tuple[Floats | None, Floats | None]:
        noticed, missed = self.space.detection(check)
        return _if_any(mass * noticed), _if_any(mass * missed)

    def decide(
        self, check: int, control: Control, now: int | None, mass: Floats
    ) -> tuple[Floats | None, Floats | None]:
        assert self._answers and now is not None
        yes = mass * self._answers.at(self.process, (check, control), 0, self.process.time(now))
        return _if_any(yes), _if_any(mass - yes)

    def count(self, check: int, mass: Floats) -> None:
        self.book(checks_done(self.space.system.checks[check]), mass)

    def book(self, quantity: Quantity, mass: Floats) -> None:
        if quantity in self._tally:
            self._tally[quantity] = self._tally[quantity] + mass.sum(axis=-1)

    def end(self, action: int, mass: Floats) -> Floats:
        self.book_end(action, mass)
        return self.moved(action, mass)

    def book_end(self, action: int, mass: Floats) -> None:
        ending = self.space.system.actions[action]
        if (quantity := jobs_ended(ending)) in self._tally:
            self._tally[quantity] = self._tally[quantity] + mass.sum(axis=-1)
        if (quantity := targets_treated(ending)) in self._tally:
            self._tally[quantity] = self._tally[quantity] + mass @ self.space.treated(action)

    def moved(self, action: int, mass: Floats) -> Floats:
        """By the action's effect."""
        for chance, destinations in self.space.outcomes(action):
            if mass.ndim == 1:
                moved = np.bincount(destinations, mass, len(mass)).astype(float, copy=False)
            else:
                np.add.at((moved := np.zeros(mass.shape)).T, destinations, mass.T)
            mass = moved if chance == 1 else chance * moved + (1 - chance) * mass
        return mass

    def unit(self, levels: int) -> Floats:
        mass = np.zeros(self.space.size)
        mass[levels] = 1.0
        return mass

    def support(self, mass: Floats) -> bytes:
        """Where the mass is not 0."""
        return (mass > 0).tobytes()

    def begin(self, tally: Tally) -> Branches[Floats]:
        self._tally = tally
        return self.controller.begin(self.unit(self.space.start), self)

    def run(
        self, branches: Branches[Floats], span: tuple[int, int], tally: Tally, flow: Flow | None = None
    ) -> Branches[Floats]:
        self._tally = tally
        chosen = flow or self.flow

        def advance(branches: Branches[Floats], between: tuple[int, int]) -> Branches[Floats]:
            self._progress.tick()
            self.instants += 1
            self.most_branches = max(self.most_branches, len(branches))
            if 3 * sum(mass.nbytes for mass in branches.values()) > self._memory:
                raise NoAnswerError(
                    f"{len(branches):,} sets of deadlines need more than the memory limit of {show_size(self._memory)}"
                )
            return chosen.advance(branches, between, tally)

        branches = self.controller.run(branches, span, self, advance)
        chosen.flush(tally)
        return branches

    def cycle(self, branches: Branches[Floats], tally: Tally, flow: Flow | None = None) -> Branches[Floats]:
        """One cycle of the calendar, after which the deadlines count as from its start."""
        controller = self.controller
        after = self.run(branches, (controller.lead, controller.lead + controller.cycle), tally, flow)
        return {controller.shifted(control, -controller.cycle): mass for control, mass in after.items()}

    def rate_now(self, quantity: Quantity, branches: Branches[Floats]) -> float:
        """For `SURVIVAL` or `DOWN`, that is its probability."""
        found = ((mass, self.process.level_rates(quantity, control)) for control, mass in branches.items())
        return float(sum(mass @ rates for mass, rates in found if rates is not None))


def _if_any(mass: Floats) -> Floats | None:
    return mass if mass.any() else None


def new_tally(quantities: Sequence[Quantity]) -> Tally:
    return {quantity: np.zeros(()) for quantity in quantities if quantity not in (SURVIVAL, DOWN)}
