"""The rules of timers, crews, waiting and pre-emption, for every timing. `supply` has those of delays and stocks.

The controller says which of the components' maps applies when. It never looks at levels itself: an engine hands it a
mass of its own kind, such as a vector of probabilities, with the `Components` that act on that. Time on the calendar is
counted in whole ticks, so instants compare exactly.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

from .control import Control, OffCalendarError, Owner
from .metrics import Quantity
from .prices import called_out, callouts, time_working
from .supply import Supply
from .system import Delay, System

Mass = TypeVar("Mass", bound=Any)
"""What an engine knows of the levels. Masses must support `+`."""


Branches = dict[Control, Mass]


class Step(NamedTuple):
    """An Erlang stage passes, at `rate`. If it was the last, the `check` happens, the action `ends`, or a delay or
    a lead time is over, which `supplies`."""

    rate: float
    control: Control
    check: int | None = None
    ends: int | None = None
    supplies: bool = False


class Components(ABC, Generic[Mass]):
    """The other side of maintenance: linear maps on the levels."""

    @abstractmethod
    def notice(self, check: int, mass: Mass) -> tuple[Mass | None, Mass | None]:
        """The part of the mass in which the check notices something, and the rest. None is impossible."""

    @abstractmethod
    def count(self, check: int, mass: Mass) -> None:
        """The check happens in this mass."""

    @abstractmethod
    def end(self, action: int, mass: Mass) -> Mass:
        """The action ends. Gives the mass after its effect."""

    def decide(self, check: int, control: Control, now: int | None, mass: Mass) -> tuple[Mass | None, Mass | None]:
        """As `notice`, for an open check: the part in which the answer is yes, and the rest."""
        raise NotImplementedError

    def book(self, quantity: Quantity, mass: Mass) -> None:
        """A crew is called out, an order placed or a part taken, in this mass. Most engines take no such model."""
        raise NotImplementedError


def ticks_per_unit(system: System, times: Iterable[Fraction]) -> int:
    lengths = [*(delay.mean.exact for delay in system.delays if delay.is_fixed), *times]
    return math.lcm(*(length.denominator for length in lengths))


def instants_until(system: System, time: float) -> float:
    """About how many checks fall due."""
    return sum(time / float(check.period.mean) for check in system.checks if check.period)


@lru_cache(maxsize=256)
def _stage_rate(delay: Delay) -> float:
    """Its exact arithmetic costs more than all else in a step."""
    return float(delay.stage_rate)


def merge(branches: Branches[Mass], control: Control, mass: Mass) -> None:
    branches[control] = branches[control] + mass if control in branches else mass


def _gathered(outcomes: Iterable[tuple[Control, Mass]]) -> Branches[Mass]:
    branches: Branches[Mass] = {}
    for control, mass in outcomes:
        merge(branches, control, mass)
    return branches


class Controller:
    """`times` will be asked for, so they must be whole ticks. From the tick `lead` on, the calendar repeats every
    `cycle` ticks. Wherever a method takes `now`, None is a random moment between instants. The `open_checks` are
    decided, whatever their conditions."""

    def __init__(self, system: System, times: Iterable[Fraction] = (), open_checks: Collection[int] = ()) -> None:
        self._open_checks = open_checks
        self._checks = system.checks
        self._actions = system.actions
        self._crews = system.crews
        self.ticks_per_unit = ticks_per_unit(system, times)
        self._periods = self._in_ticks(check.period for check in system.checks)
        self._firsts = self._periods | self._in_ticks(check.first for check in system.checks)
        self._durations = self._in_ticks(action.duration for action in system.actions)
        self._regular = [index for index in self._periods if not system.checks[index].reset_by]
        self._resettable = [index for index in self._periods if system.checks[index].reset_by]
        self._alarms = frozenset(index for index, check in enumerate(system.checks) if check.is_alarm)
        self._alarm_actions = {system.checks[index].action for index in self._alarms}
        self._without_period = frozenset(index for index, check in enumerate(system.checks) if not check.period)
        self._resets: dict[int, list[int]] = defaultdict(list)
        self._opportunities: dict[int, list[int]] = defaultdict(list)
        for index, check in enumerate(system.checks):
            for action in check.reset_by:
                self._resets[action].append(index)
            for action in check.occasions:
                self._opportunities[action].append(index)
        self._supply = Supply(system, self.ticks_per_unit)
        self._called_out = called_out(system)
        self._queues = any(action.queues for action in system.actions)
        timers = tuple(-check.first.stages if check.first else 0 for check in system.checks)
        self.start = Control(timers, shelves=self._supply.start)
        for index in self._resettable:
            self.start = self.start.with_timer(index, self._firsts[index])
        self.has_calendar = bool(self._periods)
        self.cycle = math.lcm(*self._periods.values())
        late = max((self._firsts[index] - period for index, period in self._periods.items()), default=0)
        self.lead = -(-max(late, 0) // self.cycle) * self.cycle

    def _in_ticks(self, delays: Iterable[Delay | None]) -> dict[int, int]:
        fixed = ((index, delay) for index, delay in enumerate(delays) if delay and delay.is_fixed)
        return {index: int(delay.mean.exact * self.ticks_per_unit) for index, delay in fixed}

    def length(self, span: tuple[int, int]) -> float:
        """The time between two ticks."""
        return (span[1] - span[0]) / self.ticks_per_unit

    # Who may start

    def can_happen(self, index: int, control: Control) -> bool:
        """A check waits while its action runs or its crew is full, unless the action pre-empts. If the action
        queues, the check waits only for that action's own job."""
        action = self._checks[index].action
        if self._actions[action].queues:
            return action not in control.running and all(call.action != action for call in control.calls)
        if (blocker := self._job_in_the_way(action, control)) is None:
            return True
        return self._actions[action].preempts and not (index in self._alarms and blocker in self._alarm_actions)

    def _job_in_the_way(self, action: int, control: Control) -> int | None:
        """The action's own job, or the one of a full crew that stands last in the file."""
        crew = self._actions[action].crew
        running = [other for other, _ in control.jobs if self._actions[other].crew == crew]
        if action in running:
            return action
        if len(running) < self._crews[crew].size:
            return None
        return max(running, key=lambda other: self._actions[other].place)

    # What happens

    def settle(self, branches: Branches[Mass], components: Components[Mass], now: int | None) -> Branches[Mass]:
        """Parts go to claims, ready jobs start, and the checks that are due happen, each in file order. And again,
        until nothing can."""
        goes_on = True
        while goes_on:
            goes_on = False
            if self._queues:
                branches = _gathered(self._start_ready(*branch, components, now) for branch in branches.items())
            for index in sorted(self._without_period.union(*(control.waiting for control in branches))):
                after: Branches[Mass] = {}
                for control, mass in branches.items():
                    if (index in self._alarms or index in control.waiting) and self.can_happen(index, control):
                        goes_on |= self._happen(index, control, mass, components, now, after)
                    else:
                        merge(after, control, mass)
                branches = after
        if not self._called_out:
            return branches
        return _gathered((control._replace(present=frozenset()), mass) for control, mass in branches.items())

    def _start_ready(
        self, control: Control, mass: Mass, components: Components[Mass], now: int | None
    ) -> tuple[Control, Mass]:
        control, taken = self._supply.hand_out(control)
        for quantity in taken:
            components.book(quantity, mass)
        for call in self._supply.in_file_order(control):
            if call.is_ready and self._job_in_the_way(call.action, control) is None:
                control, mass = self._start(call.action, control.without_call(call.action), mass, components, now)
        return control, mass

    def _happen(
        self,
        index: int,
        control: Control,
        mass: Mass,
        components: Components[Mass],
        now: int | None,
        after: Branches[Mass],
    ) -> bool:
        """Adds the outcomes to `after`. True if that may let an earlier check happen, or a job start."""
        check = self._checks[index]
        if index in self._open_checks:
            noticed, missed = components.decide(index, control, now, mass)
        else:
            noticed, missed = (mass, None) if check.always else components.notice(index, mass)
        if (happening := noticed if check.is_alarm else mass) is not None:
            components.count(index, happening)
        control = control._replace(waiting=control.waiting - {index})
        if missed is not None:
            merge(after, control, missed)
        if noticed is None:
            return False
        action = self._actions[check.action]
        if action.queues:
            control, ordered = self._supply.call(control, check.action, now)
            for quantity in ordered:
                components.book(quantity, noticed)
            merge(after, control, noticed)
        else:
            merge(after, *self._start(check.action, control, noticed, components, now))
        return action.queues or action.duration is None or check.action in self._opportunities

    def _start(
        self, index: int, control: Control, mass: Mass, components: Components[Mass], now: int | None
    ) -> tuple[Control, Mass]:
        """A job in its way is abandoned."""
        action = self._actions[index]
        if action.crew in self._called_out:
            at_work = {self._actions[other].crew for other in control.running}
            if action.crew not in at_work | control.present:
                components.book(callouts(self._crews[action.crew]), mass)
        control = control.without_job(self._job_in_the_way(index, control))
        if index in self._opportunities:
            control = control._replace(waiting=control.waiting.union(self._opportunities[index]))
        if action.duration is None:
            return self._after_job(control, index, now), components.end(index, mass)
        if action.duration.is_erlang:
            return control.with_job(index, 0), mass
        if now is None:
            raise OffCalendarError(action.name)
        return control.with_job(index, now + self._durations[index]), mass

    def _after_job(self, control: Control, action: int, now: int | None) -> Control:
        control = control.without_job(action)
        if (crew := self._actions[action].crew) in self._called_out:
            control = control._replace(present=control.present | {crew})
        for index in self._resets.get(action, ()):
            if index not in self._periods:
                control = control.with_timer(index, 0)
            elif now is None:
                raise OffCalendarError(self._checks[index].name)
            else:
                control = control.with_timer(index, now + self._periods[index])
                control = control._replace(waiting=control.waiting - {index})
        return control

    def amounts(self, control: Control) -> Iterator[tuple[Quantity, int]]:
        """How fast the times of jobs and stocks grow in this state. A quantity may come several times."""
        yield from ((time_working(self._actions[action]), 1) for action in control.running)
        yield from self._supply.amounts(control)

    # Erlang timing

    def steps(self, control: Control) -> Iterator[Step]:
        """While a check waits, its last stage can't pass."""
        for action, stage in control.jobs:
            duration = self._actions[action].duration
            if duration and duration.is_erlang:
                rate = _stage_rate(duration)
                if stage + 1 < duration.stages:
                    yield Step(rate, control.with_job(action, stage + 1))
                else:
                    yield Step(rate, control, ends=action)
        if self._queues:
            yield from (Step(rate, after, supplies=is_last) for rate, after, is_last in self._supply.steps(control))
        for index, (check, stage) in enumerate(zip(self._checks, control.timers, strict=True)):
            if check.period and check.period.is_erlang:
                rate = _stage_rate(check.first if check.first and stage < 0 else check.period)
                if stage not in (-1, check.period.stages - 1):
                    yield Step(rate, control.with_timer(index, stage + 1))
                elif self.can_happen(index, control):
                    yield Step(rate, control.with_timer(index, 0), check=index)

    def take(self, step: Step, mass: Mass, components: Components[Mass]) -> Branches[Mass]:
        after: Branches[Mass] = {}
        if step.check is not None:
            self._happen(step.check, step.control, mass, components, None, after)
        elif step.ends is not None:
            after[self._after_job(step.control, step.ends, None)] = components.end(step.ends, mass)
        elif step.supplies:
            after[step.control] = mass
        else:
            return {step.control: mass}
        may_follow = self._without_period or self.has_calendar or self._queues or self._called_out
        return self.settle(after, components, None) if may_follow else after

    # The calendar

    def begin(self, mass: Mass, components: Components[Mass]) -> Branches[Mass]:
        """All that happens at time 0."""
        return self.pass_instant(0, {self.start: mass}, components)

    def run(
        self,
        branches: Branches[Mass],
        span: tuple[int, int],
        components: Components[Mass],
        advance: Callable[[Branches[Mass], tuple[int, int]], Branches[Mass]],
    ) -> Branches[Mass]:
        """From after one tick to after another. `advance` lets the time pass between the ticks of two instants."""
        now, end = span
        while now < end and branches:
            then = min([end, *self.next_instants(now, branches)])
            branches = self.pass_instant(then, advance(branches, (now, then)), components)
            now = then
        return branches

    def next_instants(self, now: int, controls: Iterable[Control]) -> Iterator[int]:
        for index in self._regular:
            first = self._firsts[index]
            period = self._periods[index]
            yield first if now < first else now + period - (now - first) % period
        for control in controls:
            yield from (tick for _, tick in self.deadlines(control))

    def due(self, now: int) -> frozenset[int]:
        """The checks of the calendar that fall due now, whatever has happened."""
        regular = ((index, now - self._firsts[index]) for index in self._regular)
        return frozenset(index for index, since in regular if since >= 0 and since % self._periods[index] == 0)

    def pass_instant(
        self, now: int, branches: Branches[Mass], components: Components[Mass], ending: Collection[int] = ()
    ) -> Branches[Mass]:
        """Jobs end first, in the order of their actions; delays end and orders arrive. Then all is settled.

        `ending` are further actions whose jobs end now, by a deadline that the caller has kept.
        """
        due = self.due(now)
        after: Branches[Mass] = {}
        for control, mass in branches.items():
            for action, end in control.jobs:
                if (action in self._durations and end == now) or action in ending:
                    control = self._after_job(control, action, now)
                    mass = components.end(action, mass)
            if self._queues:
                control = self._supply.at_instant(control, now)
            happening = {index for index in self._resettable if control.timers[index] == now}
            for index in happening:
                control = control.with_timer(index, now + self._periods[index])
            merge(after, control._replace(waiting=control.waiting | due | happening), mass)
        return self.settle(after, components, now)

    def deadlines(self, control: Control) -> tuple[tuple[Owner, int], ...]:
        """The ticks in a state."""
        timers = ((("timer", index, 0), control.timers[index]) for index in self._resettable)
        jobs = ((("job", action, 0), tick) for action, tick in control.jobs if action in self._durations)
        return *timers, *jobs, *(self._supply.deadlines(control) if self._queues else ())

    def with_deadlines(self, control: Control, tick_of: Callable[[Owner], int]) -> Control:
        for owner, _ in self.deadlines(control):
            (kind, index, _) = owner
            tick = tick_of(owner)
            if kind == "timer":
                control = control.with_timer(index, tick)
            elif kind == "job":
                control = control.with_job(index, tick)
            else:
                control = self._supply.with_deadline(control, owner, tick)
        return control

    def shifted(self, control: Control, ticks: int) -> Control:
        """With every deadline so much later."""
        deadlines = dict(self.deadlines(control)) if ticks else {}
        return self.with_deadlines(control, lambda owner: deadlines[owner] + ticks) if deadlines else control
