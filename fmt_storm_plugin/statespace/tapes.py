"""What the controller does at one moment, recorded so that it can be run backwards.

Run backwards, a tape gives the value of each combination of levels from the values afterwards, and takes the better
side of each open decision.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Floats, Mask
from ..semantics.control import Control
from ..semantics.controller import Branches, Components
from ..semantics.metrics import Quantity
from ..semantics.prices import checks_done, jobs_ended, targets_treated
from .process import Decision, Process

Prices = Mapping[Quantity, float]
Moment = Callable[[Any, Components[Any]], Branches[Any]]
"""What the controller does to a mass, with any maps."""

# A yes must be better by more than rounding.
_TIE = 1e-11


@dataclass(eq=False)
class Mass:
    """It stands for a mass within the moment. Only where alarms could ring for ever is its `support` followed."""

    tape: Tape
    support: Mask | None

    def __add__(self, other: Mass) -> Mass:
        both = Mass(self.tape, None if self.support is None or other.support is None else self.support | other.support)
        self.tape.steps.append(_Merge(self, other, both))
        return both


class _Merge(NamedTuple):
    first: Mass
    second: Mass
    both: Mass


class _Charge(NamedTuple):
    """Once, or once for each target that an action `treats`."""

    mass: Mass
    quantity: Quantity
    treats: int | None = None


class _End(NamedTuple):
    mass: Mass
    action: int
    after: Mass


class _Notice(NamedTuple):
    mass: Mass
    check: int
    noticed: Mass | None
    missed: Mass | None


class _Choice(NamedTuple):
    mass: Mass
    decision: Decision
    yes: Mass
    no: Mass


class Tape(Components[Mass]):
    """Of a `moment` at the tick `now`, from which the deadlines count in its `decisions` and its `exits`."""

    def __init__(self, process: Process, moment: Moment, now: int = 0) -> None:
        self.moment = moment
        self.now = now
        self._space = process.space
        self._controller = process.controller
        has_alarms = any(check.is_alarm for check in process.system.checks)
        self._entry = Mass(self, np.ones(self._space.size, bool) if has_alarms else None)
        self.steps: list[_Merge | _Charge | _End | _Notice | _Choice] = []
        exits = moment(self._entry, self)
        self.exits = {self._controller.shifted(control, -now): mass for control, mass in exits.items()}
        self.decisions = [step.decision for step in self.steps if isinstance(step, _Choice)]

    def notice(self, check: int, mass: Mass) -> tuple[Mass | None, Mass | None]:
        def part(chances: Floats) -> Mass | None:
            support = None if mass.support is None else mass.support & (chances > 0)
            return Mass(self, support) if support is None or support.any() else None

        noticed, missed = map(part, self._space.detection(check))
        self.steps.append(_Notice(mass, check, noticed, missed))
        return noticed, missed

    def decide(self, check: int, control: Control, now: int | None, mass: Mass) -> tuple[Mass, Mass]:
        decision = check, self._controller.shifted(control, -self.now)
        self.steps.append(choice := _Choice(mass, decision, Mass(self, mass.support), Mass(self, mass.support)))
        return choice.yes, choice.no

    def book(self, quantity: Quantity, mass: Mass) -> None:
        self.steps.append(_Charge(mass, quantity))

    def count(self, check: int, mass: Mass) -> None:
        self.book(checks_done(self._space.system.checks[check]), mass)

    def end(self, action: int, mass: Mass) -> Mass:
        ending = self._space.system.actions[action]
        self.book(jobs_ended(ending), mass)
        if ending.cost_each:
            self.steps.append(_Charge(mass, targets_treated(ending), action))
        support = mass.support
        if support is not None:
            for chance, destinations in self._space.outcomes(action):
                support = (np.bincount(destinations[support], minlength=len(support)) > 0) | (support & (chance < 1))
        self.steps.append(step := _End(mass, action, Mass(self, support)))
        return step.after

    def backwards(self, after: Mapping[Control, Floats], prices: Prices, chosen: dict[Decision, Mask]) -> Floats:
        """The values before the moment. The best answers are added to `chosen`."""
        space = self._space
        values = defaultdict[Mass | None, Any](float, {mass: after[control] for control, mass in self.exits.items()})

        def add(mass: Mass, value: Any) -> None:
            values[mass] = values[mass] + value if mass in values else value

        for step in reversed(self.steps):
            match step:
                case _Merge():
                    value = values.pop(step.both)
                    add(step.first, value)
                    add(step.second, value)
                case _Charge() if step.quantity in prices:
                    add(step.mass, prices[step.quantity] * (1 if step.treats is None else space.treated(step.treats)))
                case _End():
                    value = values.pop(step.after)
                    for chance, destinations in reversed(space.outcomes(step.action)):
                        value = (
                            value[destinations] if chance == 1 else chance * value[destinations] + (1 - chance) * value
                        )
                    add(step.mass, value)
                case _Notice():
                    noticed, missed = space.detection(step.check)
                    add(step.mass, noticed * values.pop(step.noticed, 0.0) + missed * values.pop(step.missed, 0.0))
                case _Choice():
                    yes = values.pop(step.yes)
                    no = values.pop(step.no)
                    chosen[step.decision] = yes < no - _TIE * np.abs(no)
                    add(step.mass, np.where(chosen[step.decision], yes, no))
        return np.asarray(values[self._entry])
