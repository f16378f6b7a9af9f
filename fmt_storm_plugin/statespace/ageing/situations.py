"""The discrete side of a system with laws: its levels and its controller, and which clocks run in each situation.

The controller sees each such time as two Erlang stages. A running clock is shown to it in the second stage, so that
one in the first stage afterwards has been started anew.

A fixed time that starts at an instant gets a deadline in place of a clock. A clock would blur its end, and if that end
fell on another instant, ever finer clocks would agree on half of it having ended.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from ...common.errors import NoAnswerError
from ...common.formula import ONE
from ...semantics.control import Control, Shelf
from ...semantics.controller import Branches, Components, Controller, Step
from ...semantics.logic import evaluate
from ...semantics.metrics import Quantity
from ...semantics.prices import checks_done, jobs_ended, targets_treated
from ...semantics.system import Condition, Delay, System, Timing
from ..effort import off_calendar
from .course import Pattern

Timer = tuple[str, int]
"""The "life" of an event, the "duration" or "delay" of an action, or the "lead" of a stock, with that one's index."""

Deadlines = tuple[tuple[Timer, int], ...]

KEPT = "kept"
ENDS = "ends"
DROPPED = "dropped"
NEW = "new"
FIRST = "first"
FROZEN = "frozen"
Change = tuple[Timer, str, str | float]
"""What a move does to a clock: how it leaves (KEPT, ENDS, DROPPED, FROZEN, or "" if it didn't run), and how it goes on
(NEW, FIRST, the share of its age that is left, or "" if it doesn't)."""


class Situation(NamedTuple):
    """`deadlines` are those of timers that need no clock this time. They and those of the `control` are in ticks, from
    the last instant."""

    levels: tuple[int, ...]
    control: Control
    deadlines: Deadlines = ()


class Successor(NamedTuple):
    """`shares` has what is left of each event's age; None if it hasn't been touched."""

    chance: float
    levels: tuple[int, ...]
    shares: tuple[float | None, ...]


class Moves(NamedTuple):
    """What follows at this `rate`, or when the clock at the place `fires` ends: each outcome with its chance and
    its changes, and what is `earned`. A failure is earned as the pair of patterns that it leads between."""

    rate: float
    fires: int | None
    outcomes: list[tuple[float, Situation, tuple[Change, ...]]]
    earned: dict[Hashable, float]


class Situations(Components[list[Successor]]):
    """`delays` has the times that need a clock. The events in `keeping` have an age that outlasts a job."""

    def __init__(
        self, system: System, outputs: Sequence[int], times: Sequence[Fraction], *, until_failure: bool
    ) -> None:
        self.system = system
        self._outputs = outputs
        self._until_failure = until_failure
        self.delays = delays_with_clocks(system)
        self.keeping = {effect.event for action in system.actions for effect in action.effects if effect.keep}
        fixed = {timer: delay.mean.exact for timer, delay in self.delays.items() if delay.is_fixed}
        self.controller = Controller(_with_two_stages(system, self.delays), [*times, *fixed.values()])
        # In the limit without a calendar no instant comes, and how the start is blurred doesn't matter.
        has_instants = bool(times) or self.controller.has_calendar
        self._ticks = {
            timer: int(time * self.controller.ticks_per_unit) for timer, time in fixed.items() if has_instants
        }
        self._earned: dict[Hashable, float] = defaultdict(float)
        self._factors = [factor.node for event in system.events for factor in event.factors]
        self.moves = cache(self._moves)
        self.timers = cache(self._timers)
        self._holds = cache(self._nodes)

    # The controller's maps, on outcomes

    def _meets(self, condition: Condition, outcome: Successor) -> bool:
        shows = condition.shows(self.system.events[condition.event].phases)[outcome.levels[condition.event]]
        return shows or (condition.aged and outcome.shares[condition.event] != 0)

    def notice(self, check: int, mass: list[Successor]) -> tuple[list[Successor] | None, list[Successor] | None]:
        looking = self.system.checks[check]
        noticed = []
        missed = []
        for outcome in mass:
            chances = looking.chances(sum(self._meets(condition, outcome) for condition in looking.conditions))
            noticed += [outcome._replace(chance=outcome.chance * chances.noticed)] * bool(chances.noticed)
            missed += [outcome._replace(chance=outcome.chance * chances.missed)] * bool(chances.missed)
        return noticed or None, missed or None

    def book(self, quantity: Quantity, mass: list[Successor]) -> None:
        self._earned[quantity] += sum(each.chance for each in mass)

    def count(self, check: int, mass: list[Successor]) -> None:
        self.book(checks_done(self.system.checks[check]), mass)

    def end(self, action: int, mass: list[Successor]) -> list[Successor]:
        ending = self.system.actions[action]
        self.book(jobs_ended(ending), mass)
        for effect in ending.effects:
            event = self.system.events[effect.event]
            index = effect.event
            after = []
            for each in mass:
                if effect.only and not self._meets(effect.only, each):
                    after.append(each)
                    continue
                self.book(targets_treated(ending), [each])
                level = each.levels[index]
                share = each.shares[index]
                kept = effect.age_kept(event.phases, failed=level == event.phases) if event.lifetime else None
                share = share if kept is None else float(kept) * (1.0 if share is None else share)
                levels = _with(each.levels, index, replace(effect, only=None).after(event.phases)[level])
                done = Successor(each.chance * float(ending.success), levels, _with(each.shares, index, share))
                after += [
                    outcome for outcome in (done, each._replace(chance=each.chance - done.chance)) if outcome.chance
                ]
            mass = after
        return mass

    # What holds, and what runs

    def _nodes(self, levels: tuple[int, ...], running: tuple[int, ...]) -> dict[int, bool]:
        system = self.system
        wanted = [self.system.top, *self._outputs, *self._factors]
        return evaluate(
            system.nodes, lambda event: levels[event] == system.events[event].phases, wanted, running=running
        )

    def pattern(self, levels: tuple[int, ...], control: Control) -> Pattern:
        return tuple(bool(self._holds(levels, control.running)[node]) for node in self._outputs)

    def speed(self, situation: Situation, index: int) -> float:
        """At which an event ages."""
        event = self.system.events[index]
        holds = self._holds(situation.levels, ())
        is_working = situation.levels[index] < event.phases
        return is_working * math.prod(float(factor.times) for factor in event.factors if holds[factor.node])

    def _timers(self, situation: Situation) -> list[Timer]:
        """In the order of the axes of its masses. A stock's orders are several of one kind, the oldest first."""
        levels, control, deadlines = situation
        events = enumerate(self.system.events)
        found = [
            ("life", n) for n, event in events if event.lifetime and (levels[n] < event.phases or n in self.keeping)
        ]
        found += [timer for timer, _ in self._stages(control)]
        for timer, _ in deadlines:
            found.remove(timer)
        return sorted(found)

    def deadlines(self, situation: Situation) -> list[int]:
        """All ticks after the last instant at which something of it ends."""
        return [tick for _, tick in (*self.controller.deadlines(situation.control), *situation.deadlines)]

    def _stages(self, control: Control) -> list[tuple[Timer, int]]:
        found = [(("duration", action), stage) for action, stage in control.jobs]
        found += [(("delay", call.action), call.delay) for call in control.calls if call.delay is not None]
        found += [(("lead", n), stage) for n, shelf in enumerate(control.shelves) for stage in shelf.orders]
        return [each for each in found if each[0] in self.delays]

    def _running(self, control: Control, now: int) -> Control:
        """With every clock in its second stage, and the deadlines counted from `now`."""
        jobs = tuple((action, 1 if ("duration", action) in self.delays else stage) for action, stage in control.jobs)
        calls = (
            call._replace(delay=1) if call.delay is not None and ("delay", call.action) in self.delays else call
            for call in control.calls
        )
        shelves = (
            Shelf(shelf.on_hand, (1,) * len(shelf.orders)) if ("lead", n) in self.delays else shelf
            for n, shelf in enumerate(control.shelves)
        )
        return self.controller.shifted(control._replace(jobs=jobs, calls=tuple(calls), shelves=tuple(shelves)), -now)

    # Moves

    def _result(
        self,
        before: Situation | None,
        branches: Branches[list[Successor]],
        rate: float,
        fires: int | None = None,
        now: int | None = None,
        deadlines: Deadlines | None = None,
    ) -> Moves:
        """`now` is None between instants. At one, `deadlines` are those that are left."""
        clocks_before = self.timers(before) if before else []
        deadlines = before.deadlines if before and deadlines is None else deadlines or ()
        outcomes = []
        for control, mass in branches.items():
            stages = self._stages(control)
            fresh = [timer for timer, stage in stages if not stage]
            going_on = [each for each in deadlines if (each[0], 1) in stages]  # a job may have been abandoned
            if now is not None:
                going_on += [(timer, self._ticks[timer]) for timer in fresh if timer in self._ticks]
                fresh = [timer for timer in fresh if timer not in self._ticks]
            for chance, levels, shares in mass:
                after = Situation(levels, self._running(control, now or 0), tuple(sorted(going_on)))
                outcomes.append((chance, after, self._changes(clocks_before, self.timers(after), fresh, shares, fires)))
        earned = self._earned
        self._earned = defaultdict(float)
        return Moves(rate, fires, outcomes, earned)

    def _changes(
        self,
        before: list[Timer],
        after: list[Timer],
        fresh: list[Timer],
        shares: Sequence[float | None],
        fires: int | None,
    ) -> tuple[Change, ...]:
        changes: list[Change] = []
        for timer in sorted({*before, *after}):
            share = shares[timer[1]] if timer[0] == "life" else None
            new = after.count(timer) if share == 0 or timer not in before else fresh.count(timer)
            going_on = after.count(timer) - new
            for place in (place for place, earlier in enumerate(before) if earlier == timer):
                if going_on and (place != fires or timer[0] == "life"):
                    changes.append((timer, FROZEN if place == fires else KEPT, 1.0 if share is None else share))
                    going_on -= 1
                else:
                    changes.append((timer, ENDS if place == fires else DROPPED, ""))
            is_first = timer[0] == "life" and not before and share is None
            changes += [(timer, "", FIRST if is_first else NEW)] * new
        return tuple(changes)

    def _untouched(self, levels: tuple[int, ...]) -> list[Successor]:
        return [Successor(1.0, levels, (None,) * len(levels))]

    def begin(self) -> tuple[Pattern, Moves]:
        """The pattern before anything happens, and all that happens at time 0."""
        levels = tuple(event.first_level for event in self.system.events)
        shares = tuple(None if event.start_age else 0.0 for event in self.system.events)
        branches = self.controller.begin([Successor(1.0, levels, shares)], self)
        if any(each.shares[n] for mass in branches.values() for each in mass for n in self.keeping):
            raise NoAnswerError("a job at time 0 can't keep a share of the age")
        return self.pattern(levels, self.controller.start), self._result(None, branches, 1.0, now=0)

    def at_instant(self, situation: Situation, since: int, now: int) -> Moves:
        control = self.controller.shifted(situation.control, since)
        over = [timer for timer, tick in situation.deadlines if since + tick == now]
        left = tuple((timer, since + tick - now) for timer, tick in situation.deadlines if since + tick > now)
        for timer in (timer for timer in over if timer[0] != "duration"):
            control = next(
                step.control for step in self.controller.steps(control) if self._timer_of(step, control) == timer
            )
        ending = [action for kind, action in over if kind == "duration"]
        branches = self.controller.pass_instant(now, {control: self._untouched(situation.levels)}, self, ending)
        return self._result(situation, branches, 1.0, now=now, deadlines=left)

    def _moves(self, situation: Situation) -> list[tuple[float, Moves]]:
        """Each with a factor on its rate."""
        found = list(self._of_events(situation))
        for step in self.controller.steps(situation.control):
            timer = self._timer_of(step, situation.control)
            clocks = [place for place, running in enumerate(self.timers(situation)) if running == timer]
            for place in clocks if timer in self.delays else [None]:
                branches = self.controller.take(step, self._untouched(situation.levels), self)
                found.append((1.0, self._result(situation, branches, step.rate if place is None else 1.0, place)))
        return found

    @staticmethod
    def _timer_of(step: Step, control: Control) -> Timer | None:
        if step.ends is not None:
            return "duration", step.ends
        calls = [
            ("delay", old.action) for old, new in zip(control.calls, step.control.calls, strict=True) if old != new
        ]
        orders = [("lead", n) for n, shelf in enumerate(control.shelves) if shelf != step.control.shelves[n]]
        return next(iter(calls + orders), None)

    def _of_events(self, situation: Situation) -> Iterator[tuple[float, Moves]]:
        levels, control, _ = situation
        timers = self.timers(situation)

        def to(index: int, level: int, rate: float, fires: int | None = None) -> Moves:
            after = _with(levels, index, level)
            is_up = level > levels[index]
            outcome = Successor(1.0, after, _with((None,) * len(levels), index, None if is_up else 0.0))
            if is_up and (patterns := (self.pattern(levels, control), self.pattern(after, control)))[0] != patterns[1]:
                self._earned[patterns] += 1.0
            is_over = self._until_failure and self._holds(after, ())[self.system.top]
            return self._result(
                situation, {} if is_over else self.controller.settle({control: [outcome]}, self, None), rate, fires
            )

        for index, event in enumerate(self.system.events):
            level = levels[index]
            speed = self.speed(situation, index)
            if speed and event.lifetime:
                yield speed, to(index, event.phases, 1.0, timers.index(("life", index)))
            elif speed and event.rate:
                speed *= event.paces[level] if event.stays else 1.0
                yield speed * float(ONE - event.renewal), to(index, level + 1, float(event.rate))
                if event.renewal and level:
                    yield speed * float(event.renewal), to(index, 0, float(event.rate))
            elif level == event.phases and event.repair:
                yield 1.0, to(index, 0, float(event.repair))


def _with(values: tuple, index: int, value: object) -> tuple:
    return *values[:index], value, *values[index + 1 :]


def delays_with_clocks(system: System) -> dict[Timer, Delay]:
    """Those with a law, and the fixed ones that can start at a random moment."""
    times = {
        (kind, n): getattr(action, kind) for n, action in enumerate(system.actions) for kind in ("duration", "delay")
    }
    times |= {("lead", n): stock.lead for n, stock in enumerate(system.stocks)}
    fixed = off_calendar(system)
    return {timer: delay for timer, delay in times.items() if delay and (delay.law or timer in fixed)}


def _with_two_stages(system: System, delays: dict[Timer, Delay]) -> System:
    actions = list(system.actions)
    stocks = list(system.stocks)
    for kind, index in delays:
        owners: list = stocks if kind == "lead" else actions
        owners[index] = replace(owners[index], **{kind: Delay(Timing.ERLANG, ONE, 2)})
    return replace(system, actions=tuple(actions), stocks=tuple(stocks))
