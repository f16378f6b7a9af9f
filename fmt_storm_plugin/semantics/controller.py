"""The rules of timers, crews, waiting and pre-emption, for every timing.

The controller says which of the components' maps applies when. It never looks at levels itself: an engine hands it a
mass of its own kind, such as a vector of probabilities, with the `Components` that act on that. Time on the calendar is
counted in whole ticks, so instants compare exactly.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

from ..common.errors import NoAnswerError, quote
from .system import Delay, System

Mass = TypeVar("Mass", bound=Any)
"""What an engine knows of the levels. Masses must support `+`."""


class Control(NamedTuple):
    """The state of all timers and crews.

    An Erlang timer is its stage, which is negative in a first period of its own. A fixed one that can be reset is the
    tick at which it falls due, and any other is 0. A job is its action with its stage, or with the tick at which it
    ends. `waiting` are the checks of the calendar that are due.
    """

    timers: tuple[int, ...]
    jobs: tuple[tuple[int, int], ...] = ()
    waiting: frozenset[int] = frozenset()

    @property
    def running(self) -> tuple[int, ...]:
        return tuple(action for action, _ in self.jobs)

    def with_timer(self, check: int, value: int) -> Control:
        return self._replace(timers=(*self.timers[:check], value, *self.timers[check + 1 :]))

    def without_job(self, action: int | None) -> Control:
        return self._replace(jobs=tuple(job for job in self.jobs if job[0] != action))

    def with_job(self, action: int, value: int) -> Control:
        return self._replace(jobs=tuple(sorted([*self.without_job(action).jobs, (action, value)])))


Branches = dict[Control, Mass]


class Step(NamedTuple):
    """An Erlang stage passes, at `rate`. If it was the last, the `check` happens or the action `ends`."""

    rate: float
    control: Control
    check: int | None = None
    ends: int | None = None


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


class OffCalendarError(NoAnswerError):
    def __init__(self, name: str) -> None:
        super().__init__(f"the fixed time of {quote(name)} can start at a random moment, which no Markov chain holds")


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


class Controller:
    """`times` will be asked for, so they must be whole ticks. From the tick `lead` on, the calendar repeats every
    `cycle` ticks. Wherever a method takes `now`, None is a random moment between instants."""

    def __init__(self, system: System, times: Iterable[Fraction] = ()) -> None:
        self._checks, self._actions, self._crews = system.checks, system.actions, system.crews
        self.ticks_per_unit = ticks_per_unit(system, times)
        self._periods = self._in_ticks(check.period for check in system.checks)
        self._firsts = self._periods | self._in_ticks(check.first for check in system.checks)
        self._durations = self._in_ticks(action.duration for action in system.actions)
        self._regular = [index for index in self._periods if not system.checks[index].reset_by]
        self._resettable = [index for index in self._periods if system.checks[index].reset_by]
        self._alarms = frozenset(index for index, check in enumerate(system.checks) if check.period is None)
        self._alarm_actions = {system.checks[index].action for index in self._alarms}
        self._resets: dict[int, list[int]] = defaultdict(list)
        for index, check in enumerate(system.checks):
            for action in check.reset_by:
                self._resets[action].append(index)
        self.start = Control(tuple(-check.first.stages if check.first else 0 for check in system.checks))
        for index in self._resettable:
            self.start = self.start.with_timer(index, self._firsts[index])
        self.has_calendar = bool(self._periods)
        self.cycle = math.lcm(*self._periods.values())
        late = max((self._firsts[index] - period for index, period in self._periods.items()), default=0)
        self.lead = -(-max(late, 0) // self.cycle) * self.cycle

    def _in_ticks(self, delays: Iterable[Delay | None]) -> dict[int, int]:
        fixed = ((index, delay) for index, delay in enumerate(delays) if delay and delay.is_fixed)
        return {index: int(delay.mean.exact * self.ticks_per_unit) for index, delay in fixed}

    # Who may start

    def can_happen(self, index: int, control: Control) -> bool:
        """A check waits while its action runs or its crew is full, unless the action pre-empts."""
        action, blocker = self._checks[index].action, self._job_in_the_way(index, control)
        if blocker is None:
            return True
        return self._actions[action].preempts and not (index in self._alarms and blocker in self._alarm_actions)

    def _job_in_the_way(self, index: int, control: Control) -> int | None:
        """The job in the way of a check's action: its own, or the one of a full crew that stands last in the file."""
        action = self._checks[index].action
        crew = self._actions[action].crew
        running = [other for other, _ in control.jobs if self._actions[other].crew == crew]
        if action in running:
            return action
        if len(running) < self._crews[crew].size:
            return None
        return max(running, key=lambda other: self._actions[other].place)

    # What happens

    def settle(self, branches: Branches[Mass], components: Components[Mass], now: int | None) -> Branches[Mass]:
        """Waiting checks and alarms happen in file order, again and again until none can."""
        while True:
            may_free_others = False
            for index in sorted(self._alarms.union(*(control.waiting for control in branches))):
                after: Branches[Mass] = {}
                for control, mass in branches.items():
                    if (index in self._alarms or index in control.waiting) and self.can_happen(index, control):
                        may_free_others |= self._happen(index, control, mass, components, now, after)
                    else:
                        merge(after, control, mass)
                branches = after
            if not may_free_others:
                return branches

    def _happen(
        self,
        index: int,
        control: Control,
        mass: Mass,
        components: Components[Mass],
        now: int | None,
        after: Branches[Mass],
    ) -> bool:
        """Adds the outcomes to `after`. True if it changed levels or freed a crew, which may let others happen."""
        check, blocker = self._checks[index], self._job_in_the_way(index, control)
        noticed, missed = (mass, None) if check.always else components.notice(index, mass)
        if (happening := mass if check.period else noticed) is not None:
            components.count(index, happening)
        control = control._replace(waiting=control.waiting - {index})
        if missed is not None:
            merge(after, control, missed)
        if noticed is None:
            return False
        action, control = self._actions[check.action], control.without_job(blocker)
        if action.duration is None:
            merge(after, self._after_job(control, check.action, now), components.end(check.action, noticed))
            return True
        if action.duration.is_erlang:
            merge(after, control.with_job(check.action, 0), noticed)
        elif now is None:
            raise OffCalendarError(action.name)
        else:
            merge(after, control.with_job(check.action, now + self._durations[check.action]), noticed)
        return False

    def _after_job(self, control: Control, action: int, now: int | None) -> Control:
        control = control.without_job(action)
        for index in self._resets.get(action, ()):
            if index not in self._periods:
                control = control.with_timer(index, 0)
            elif now is None:
                raise OffCalendarError(self._checks[index].name)
            else:
                control = control.with_timer(index, now + self._periods[index])
                control = control._replace(waiting=control.waiting - {index})
        return control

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
        else:
            return {step.control: mass}
        return self.settle(after, components, None) if self._alarms or self.has_calendar else after

    # The calendar

    def begin(self, mass: Mass, components: Components[Mass]) -> Branches[Mass]:
        """All that happens at time 0."""
        return self.pass_instant(0, {self.start: mass}, components)

    def run(
        self,
        branches: Branches[Mass],
        span: tuple[int, int],
        components: Components[Mass],
        advance: Callable[[Branches[Mass], float], Branches[Mass]],
    ) -> Branches[Mass]:
        """From after one tick to after another. `advance` lets a length of time pass between two instants."""
        now, end = span
        while now < end and branches:
            then = min([end, *self.next_instants(now, branches)])
            branches = self.pass_instant(then, advance(branches, (then - now) / self.ticks_per_unit), components)
            now = then
        return branches

    def next_instants(self, now: int, controls: Iterable[Control]) -> Iterator[int]:
        for index in self._regular:
            first, period = self._firsts[index], self._periods[index]
            yield first if now < first else now + period - (now - first) % period
        for control in controls:
            yield from (tick for _, tick in self.deadlines(control))

    def pass_instant(self, now: int, branches: Branches[Mass], components: Components[Mass]) -> Branches[Mass]:
        """Jobs end first, in the order of their actions. Then the checks that are due happen."""
        due = {i for i in self._regular if now >= self._firsts[i] and (now - self._firsts[i]) % self._periods[i] == 0}
        after: Branches[Mass] = {}
        for control, mass in branches.items():
            for action, end in control.jobs:
                if action in self._durations and end == now:
                    control, mass = self._after_job(control, action, now), components.end(action, mass)
            own = {index for index in self._resettable if control.timers[index] == now}
            for index in own:
                control = control.with_timer(index, now + self._periods[index])
            merge(after, control._replace(waiting=control.waiting | due | own), mass)
        return self.settle(after, components, now)

    def deadlines(self, control: Control) -> tuple[tuple[int, int], ...]:
        """The ticks in a state, each with its job's action, or with the inverted bits of its check."""
        timers = ((~index, control.timers[index]) for index in self._resettable)
        return (*timers, *(job for job in control.jobs if job[0] in self._durations))

    def with_deadlines(self, control: Control, tick_of: Callable[[int], int]) -> Control:
        for owner, _ in self.deadlines(control):
            tick = tick_of(owner)
            control = control.with_timer(~owner, tick) if owner < 0 else control.with_job(owner, tick)
        return control

    def a_cycle_earlier(self, control: Control) -> Control:
        ticks = dict(self.deadlines(control))
        return self.with_deadlines(control, lambda owner: ticks[owner] - self.cycle)
