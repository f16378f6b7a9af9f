"""What follows a transition at once: parts go to claims, ready jobs start, and alarms and opportunities happen.

It takes no time, so it is written as later assignments of the transition, for as many rounds as can be needed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ..common.errors import NoAnswerError, quote
from ..common.formula import ONE
from ..semantics.cascades import instant_actions, most_rounds
from ..semantics.prices import called_out
from ..semantics.system import System
from .edges import Changes
from .expressions import Identifiers, Json, all_of, any_of, choice, negation
from .rules import Rules
from .structure import GateFunctions
from .supply import Amounts, plus

_Move = tuple[Json, Changes, Amounts]
"""When it happens, what it changes, and what it counts."""


class Settling:
    """`fires` tells whether the next move happens, and `present` whether a crew has worked at this instant."""

    def __init__(self, system: System, gates: GateFunctions, rules: Rules, names: Identifiers) -> None:
        self._system = system
        self._gates = gates
        self._rules = rules
        self.fires = names.new("fires")
        self.present = {crew: names.new(f"present_{system.crews[crew].name}") for crew in sorted(called_out(system))}
        for index in instant_actions(system):
            if (action := system.actions[index]).success != ONE:
                raise NoAnswerError(
                    f"JANI can't hold success= on {quote(action.name)}, which takes no time and starts without a "
                    "period of its own; give it a duration="
                )

    def steps(self, earned: Callable[[Amounts], Changes]) -> Iterator[Changes]:
        for happens, changes, amounts in [*self._moves()] * most_rounds(self._system):
            rewards = {reward: plus(reward, amount) for reward, amount in earned(amounts).items()}
            yield {self.fires: happens}
            yield {name: choice(self.fires, value, name) for name, value in (changes | rewards).items()}

    def is_done(self) -> Json:
        return negation(any_of(*(happens for happens, _, _ in self._moves())))

    def _moves(self) -> Iterator[_Move]:
        """Those of one round."""
        system = self._system
        rules = self._rules
        supply = self._rules.supply
        yield from supply.hand_out()
        for action in sorted(supply.calls, key=lambda action: system.actions[action].place):
            changes, amounts = self._start(action)
            yield rules.can_start(action), changes | {supply.calls[action]: 0}, amounts
        for index, check in enumerate(system.checks):
            if check.period:
                continue
            changes, amounts = (supply.call if system.actions[check.action].queues else self._start)(check.action)
            can_happen = rules.can_happen(index)
            condition = rules.condition(index)
            if check.is_opportunity:
                due = rules.due[index]
                yield all_of(due, can_happen, negation(condition)), {due: False}, rules.of_check(index)
                can_happen = all_of(due, can_happen)
                changes = changes | {due: False}
            yield all_of(condition, can_happen), changes, rules.of_check(index) | amounts

    def _start(self, index: int) -> tuple[Changes, Amounts]:
        action = self._system.actions[index]
        rules = self._rules
        changes = rules.start(index)
        amounts = {}
        if present := self.present.get(action.crew):
            changes[present] = True
            amounts = rules.of_start(index, present)
        if not action.duration:
            changes |= {self._gates.levels[effect.event]: rules.new_level(effect) for effect in action.effects}
            changes |= rules.resets(index) | self._gates.remembering()
            amounts |= rules.of_end(index)
        return changes, amounts
