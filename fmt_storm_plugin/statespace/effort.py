"""What a walk over the joint chain takes, known before anything is allocated.

The seconds and bytes per entry are rough figures for one core. They only decide which method is tried first.
"""

from __future__ import annotations

import math
from dataclasses import replace

from ..common import limits
from ..common.errors import NoAnswerError
from ..common.estimate import Estimate
from ..common.formula import ONE
from ..semantics.control import OffCalendarError
from ..semantics.controller import Controller, instants_until
from ..semantics.coupling import contested_crews
from ..semantics.sizes import count_controls, count_states
from ..semantics.system import Delay, System
from .tasks import Task

# About how many cycles of the calendar are walked until the long run has been found and confirmed.
_CYCLES = 150


def estimate_jointly(task: Task) -> Estimate:
    system = task.system
    for name in off_calendar(system, at_worst=False).values():  # the controller would decline only on meeting it
        raise OffCalendarError(name)
    alarms = [check for check in system.checks if not check.period]
    states = count_states(system, until_failure=task.until_failure)
    controls = float(min(count_controls(system), 10**100))
    is_random = system.timing != "fixed"
    outcomes = sum(1.7 ** min(len(a.effects), 99) for a in system.actions if is_random and a.success != ONE)
    entries = states * (1 + len(system.events) + len(system.checks) + len(system.crews) + outcomes / 3)
    span, instants = span_of(task)
    fastest = sum(event.fastest_rate + float(event.repair) for event in system.events) + task.discount
    fastest += sum(float(delay.stage_rate) for delay in system.delays if delay.is_erlang)
    intervals = (2 * instants + len(task.times)) * branches_of(system)
    stepping = (fastest * span + 50 * intervals) * (2e-5 + 2e-9 * entries)
    squaring = (
        min(intervals, 30) * 40 * 6e-11 * states**3 + intervals * 1e-9 * states**2 if states <= 1_500 else math.inf
    )
    exploring = entries * 3e-7 + controls * 2e-3 * (1 + len(alarms)) + intervals * controls * 5e-5
    solving = entries * 1e-5 if task.limiting else 0
    return Estimate(exploring + min(stepping, squaring) + solving, 120 * entries + 100 * states, states)


def off_calendar(system: System, *, at_worst: bool = True) -> dict[tuple[str, int], str]:
    """Each fixed "duration" or "delay" of an action and "lead" of a stock that may start at a random moment, with the
    name of its owner. Unless `at_worst`, a job that starts only because another has left the crew may be missed."""
    changes = any(event.changes for event in system.events)
    actions = system.actions
    called = {check.action for check in system.checks if check.is_alarm and changes}
    started = set(called)
    is_indirect = any(action.queues for action in actions) or any(check.is_opportunity for check in system.checks)
    if is_indirect or at_worst:
        called |= {check.action for check in system.checks if check.period and check.period.is_erlang}
        called, started = _at_random_moments(system, called)
    found: dict[tuple[str, int], str] = {}
    for index, action in enumerate(actions):
        times = [("duration", index, action.duration, action.name)] * (index in started)
        times += [("delay", index, action.delay, action.name)] * (index in called)
        if action.stock is not None and index in called:
            times.append(("lead", action.stock, system.stocks[action.stock].lead, system.stocks[action.stock].name))
        found |= {(kind, owner): name for kind, owner, delay, name in times if delay and delay.is_fixed}
    return found


def _at_random_moments(system: System, called: set[int]) -> tuple[set[int], set[int]]:
    """The actions that may be called at a random moment, and those that may start at one."""
    actions = system.actions
    contested = contested_crews(system)
    started = set[int]()

    def is_random(*delays: Delay | None) -> bool:
        return any(delay and not delay.is_fixed for delay in delays)

    for index, action in enumerate(actions):
        if is_random(action.delay, None if action.stock is None else system.stocks[action.stock].lead):
            started.add(index)
    while True:
        before = len(called) + len(started)
        started = started | called
        ending = started | {index for index, action in enumerate(actions) if is_random(action.duration)}
        freed = contested & {actions[index].crew for index in ending if actions[index].duration}
        started |= {index for index, action in enumerate(actions) if action.crew in freed}
        called = called | ending | {check.action for check in system.checks if started.intersection(check.occasions)}
        if len(called) + len(started) == before:
            return called, started


def span_of(task: Task) -> tuple[float, float]:
    """About how much time a walk covers, and how many checks of the calendar fall due in it."""
    system = task.system
    span = task.horizon
    calendar = replace(system, checks=tuple(c for c in system.checks if c.period and c.period.is_fixed))
    if task.limiting and calendar.checks:
        controller = Controller(system)
        if controller.cycle + controller.lead > controller.ticks_per_unit * 10**120:
            raise NoAnswerError(
                "the calendar doesn't repeat, so it has no long run; give periods with a common multiple"
            )
        cycle = controller.cycle / controller.ticks_per_unit
        if instants_until(calendar, cycle) * _CYCLES > limits.CALENDAR_INSTANTS:
            raise NoAnswerError(
                f"the calendar repeats only after {cycle:.3g} units of time, so the long run would take more than "
                f"the limit of {limits.CALENDAR_INSTANTS:,} instants"
            )
        span += _CYCLES * cycle + controller.lead / controller.ticks_per_unit
    if (instants := instants_until(calendar, span)) > limits.CALENDAR_INSTANTS:
        raise NoAnswerError(f"the calendar has {instants:.3g} instants, more than {limits.CALENDAR_INSTANTS:,}")
    return span, instants


def branches_of(system: System) -> float:
    """About how many sets of deadlines there are at a time: a job may have started at any check within its duration."""
    crews = [1.0] * len(system.crews)
    timers = 1.0
    for check in system.checks:
        action = system.actions[check.action]
        if check.period and check.period.is_fixed and check.reset_by:
            timers *= 3
        if check.period and action.queues:  # each call within a delay or a lead time may or may not have happened
            waits = sum(float(time) for _, time in system.fixed_ends(check))
            timers *= 2 ** min(waits / float(check.period.mean), 100)
        if check.period and action.duration and action.duration.is_fixed:
            ways = max(0.5, float(action.duration.mean) / float(check.period.mean))
            is_single = system.crews[action.crew].size == 1
            crews[action.crew] = (
                crews[action.crew] + ways if is_single else min(crews[action.crew] * (1 + 2 * ways), 1e30)
            )
    return timers * math.prod(crews)
