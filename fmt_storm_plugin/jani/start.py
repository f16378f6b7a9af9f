"""The state in which a JANI model starts: after the alarms that fire at time 0."""

from __future__ import annotations

from collections import Counter

from ..common.errors import NoAnswerError, quote
from ..semantics.controller import Components, Controller
from ..semantics.metrics import Quantity
from ..semantics.prices import checks_done, jobs_ended, targets_treated
from ..semantics.system import System

_Levels = tuple[int, ...]


class Start(Components[_Levels]):
    """`levels`, the `control`, and the `counts` of what happened on the way."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.counts: Counter[Quantity] = Counter()
        first = tuple(event.first_level for event in system.events)
        ((self.control, self.levels),) = Controller(system).begin(first, self).items()

    def notice(self, check: int, mass: _Levels) -> tuple[_Levels | None, _Levels | None]:
        events = self._system.events
        conditions = self._system.checks[check].conditions
        is_met = any(each.shows(events[each.event].phases)[mass[each.event]] for each in conditions)
        return (mass, None) if is_met else (None, mass)

    def count(self, check: int, mass: _Levels) -> None:
        self.counts[checks_done(self._system.checks[check])] += 1

    def book(self, quantity: Quantity, mass: _Levels) -> None:
        self.counts[quantity] += 1

    def end(self, action: int, mass: _Levels) -> _Levels:
        ending = self._system.actions[action]
        levels = list(mass)
        if self._system.memory:
            raise NoAnswerError(
                f"JANI can't start with a pand or shared spare whose children {quote(ending.name)} mends at time 0"
            )
        self.counts[jobs_ended(ending)] += 1
        for effect in ending.effects:
            phases = self._system.events[effect.event].phases
            self.counts[targets_treated(ending)] += effect.applies(phases)[mass[effect.event]]
            levels[effect.event] = effect.after(phases)[mass[effect.event]]
        return tuple(levels)
