"""What the controller does at one moment, recorded so that it can be run backwards.

Run backwards, a tape gives the value of each combination of levels from the values afterwards, and takes the better
side of each open decision.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from ..common.arrays import Floats, Mask
from ..semantics.control import Control
from ..semantics.controller import Branches, Components
from ..semantics.metrics import Quantity
from ..semantics.prices import checks_done, jobs_ended, targets_treated
from .process import Decision, Process

Prices = Mapping[Quantity, float]
Forced = Mapping[Decision, Mapping[int, bool]]
"""Answers that are settled, at some combinations of levels."""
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
        self.tape.steps.append(MergeStep(self, other, both))
        return both


class MergeStep(NamedTuple):
    first: Mass
    second: Mass
    both: Mass


class ChargeStep(NamedTuple):
    """Once, or once for each target that an action `treats`."""

    mass: Mass
    quantity: Quantity
    treats: int | None = None


class EndStep(NamedTuple):
    mass: Mass
    action: int
    after: Mass


class NoticeStep(NamedTuple):
    mass: Mass
    check: int
    noticed: Mass | None
    missed: Mass | None


class ChoiceStep(NamedTuple):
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
        self.entry = Mass(self, np.ones(self._space.size, bool) if has_alarms else None)
        self.steps: list[MergeStep | ChargeStep | EndStep | NoticeStep | ChoiceStep] = []
        exits = moment(self.entry, self)
        self.exits = {self._controller.shifted(control, -now): mass for control, mass in exits.items()}
        self.decisions = [step.decision for step in self.steps if isinstance(step, ChoiceStep)]

    def notice(self, check: int, mass: Mass) -> tuple[Mass | None, Mass | None]:
        def part(chances: Floats) -> Mass | None:
            support = None if mass.support is None else mass.support & (chances > 0)
            return Mass(self, support) if support is None or support.any() else None

        noticed, missed = map(part, self._space.detection(check))
        self.steps.append(NoticeStep(mass, check, noticed, missed))
        return noticed, missed

    def decide(self, check: int, control: Control, now: int | None, mass: Mass) -> tuple[Mass, Mass]:
        decision = check, self._controller.shifted(control, -self.now)
        self.steps.append(choice := ChoiceStep(mass, decision, Mass(self, mass.support), Mass(self, mass.support)))
        return choice.yes, choice.no

    def book(self, quantity: Quantity, mass: Mass) -> None:
        self.steps.append(ChargeStep(mass, quantity))

    def count(self, check: int, mass: Mass) -> None:
        self.book(checks_done(self._space.system.checks[check]), mass)

    def end(self, action: int, mass: Mass) -> Mass:
        ending = self._space.system.actions[action]
        self.book(jobs_ended(ending), mass)
        if ending.cost_each:
            self.steps.append(ChargeStep(mass, targets_treated(ending), action))
        support = mass.support
        if support is not None:
            for chance, destinations in self._space.outcomes(action):
                support = (np.bincount(destinations[support], minlength=len(support)) > 0) | (support & (chance < 1))
        self.steps.append(step := EndStep(mass, action, Mass(self, support)))
        return step.after

    @cached_property
    def _positions(self) -> dict[Mass, int]:
        positions: dict[Mass, int] = {}
        for position, step in enumerate(self.steps):
            if not isinstance(step, ChargeStep):
                positions |= dict.fromkeys(
                    (step.first, step.second) if isinstance(step, MergeStep) else [step.mass], position
                )
        return positions

    def position(self, mass: Mass) -> int:
        """Of the step that takes this mass on. One that leaves the moment comes after all steps."""
        return self._positions.get(mass, len(self.steps))

    def step_after(self, mass: Mass) -> MergeStep | EndStep | NoticeStep | ChoiceStep | Control:
        """What takes this mass on, or the state in which it leaves the moment."""
        if mass not in self._positions:
            return next(control for control, leaving in self.exits.items() if leaving is mass)
        return cast(MergeStep | EndStep | NoticeStep | ChoiceStep, self.steps[self._positions[mass]])

    def charges_of(self, mass: Mass) -> list[ChargeStep]:
        return [step for step in self.steps if isinstance(step, ChargeStep) and step.mass is mass]

    def backwards(
        self,
        after: Mapping[Control, Floats],
        prices: Prices,
        chosen: dict[Decision, Mask],
        forced: Forced | None = None,
    ) -> Floats:
        """The values before the moment. The best answers, but for those that are `forced`, are added to `chosen`."""
        space = self._space
        values = defaultdict[Mass | None, Any](float, {mass: after[control] for control, mass in self.exits.items()})

        def add(mass: Mass, value: Any) -> None:
            values[mass] = values[mass] + value if mass in values else value

        for step in reversed(self.steps):
            match step:
                case MergeStep():
                    value = values.pop(step.both)
                    add(step.first, value)
                    add(step.second, value)
                case ChargeStep() if step.quantity in prices:
                    add(step.mass, prices[step.quantity] * (1 if step.treats is None else space.treated(step.treats)))
                case EndStep():
                    value = values.pop(step.after)
                    for chance, destinations in reversed(space.outcomes(step.action)):
                        value = (
                            value[destinations] if chance == 1 else chance * value[destinations] + (1 - chance) * value
                        )
                    add(step.mass, value)
                case NoticeStep():
                    noticed, missed = space.detection(step.check)
                    add(step.mass, noticed * values.pop(step.noticed, 0.0) + missed * values.pop(step.missed, 0.0))
                case ChoiceStep():
                    yes = values.pop(step.yes)
                    no = values.pop(step.no)
                    chosen[step.decision] = yes < no - _TIE * np.abs(no)
                    for levels, answer in (forced or {}).get(step.decision, {}).items():
                        chosen[step.decision][levels] = answer
                    add(step.mass, np.where(chosen[step.decision], yes, no))
        return np.asarray(values[self.entry])
