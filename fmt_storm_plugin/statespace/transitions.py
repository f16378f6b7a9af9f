"""The controller's maps on a list of transitions, for building a Markov chain."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, Indices, Mask
from ..semantics.control import Control
from ..semantics.controller import Components
from ..semantics.metrics import Quantity
from ..semantics.prices import checks_done, jobs_ended, targets_treated
from .process import Decision
from .space import LevelSpace

Choose = Callable[[Decision], Mask]
"""For each combination of levels, whether the answer is yes."""
Earn = Callable[[Quantity, Indices, Floats], None]
"""Is told at which rates some states earn a quantity."""


def said_yes(check: int) -> Quantity:
    """Counts the times that the answer to an open check is yes."""
    return Quantity("yes", str(check))


@dataclass(frozen=True)
class Transitions:
    """From states of a chain to combinations of levels, at these rates."""

    sources: Indices
    levels: Indices
    rates: Floats

    def __add__(self, other: Transitions) -> Transitions:
        return joined([self, other])

    def scaled(self, factors: Floats | Mask) -> Transitions | None:
        """None if none is left."""
        kept = factors > 0
        if not kept.any():
            return None
        return Transitions(self.sources[kept], self.levels[kept], self.rates[kept] * factors[kept])


def joined(parts: Sequence[Transitions]) -> Transitions:
    return Transitions(
        np.concatenate([part.sources for part in parts]),
        np.concatenate([part.levels for part in parts]),
        np.concatenate([part.rates for part in parts]),
    )


class TransitionMaps(Components[Transitions]):
    """`earn` is told of the quantities that are `wanted`."""

    def __init__(self, space: LevelSpace, wanted: Collection[Quantity], earn: Earn, choose: Choose | None) -> None:
        self._space = space
        self._wanted = wanted
        self._earn = earn
        self._choose = choose

    def notice(self, check: int, mass: Transitions) -> tuple[Transitions | None, Transitions | None]:
        noticed, missed = self._space.detection(check)
        return mass.scaled(noticed[mass.levels]), mass.scaled(missed[mass.levels])

    def decide(
        self, check: int, control: Control, now: int | None, mass: Transitions
    ) -> tuple[Transitions | None, Transitions | None]:
        assert self._choose
        is_yes = self._choose((check, control))[mass.levels]
        if yes := mass.scaled(is_yes):
            self.book(said_yes(check), yes)
        return yes, mass.scaled(~is_yes)

    def count(self, check: int, mass: Transitions) -> None:
        self.book(checks_done(self._space.system.checks[check]), mass)

    def book(self, quantity: Quantity, mass: Transitions) -> None:
        if quantity in self._wanted:
            self._earn(quantity, mass.sources, mass.rates)

    def end(self, action: int, mass: Transitions) -> Transitions:
        ending = self._space.system.actions[action]
        self.book(jobs_ended(ending), mass)
        if targets_treated(ending) in self._wanted:
            self._earn(targets_treated(ending), mass.sources, mass.rates * self._space.treated(action)[mass.levels])
        for chance, destinations in self._space.outcomes(action):
            after = destinations[mass.levels]
            holds = np.where(after == mass.levels, 1.0, chance)
            outcomes = Transitions(mass.sources, after, mass.rates).scaled(holds), mass.scaled(1 - holds)
            mass = joined([outcome for outcome in outcomes if outcome])
        return mass
