"""What it takes to solve a task, known before anything is allocated."""

from __future__ import annotations

import math
from dataclasses import replace
from enum import Enum

from ...common import limits
from ...common.errors import NoAnswerError
from ...semantics.controller import Controller, OffCalendarError, instants_until
from ...semantics.features import Feature as F
from ...semantics.system import System
from ...tree.formula import ONE
from ..question import Estimate
from ..tasks import Task

_MOST_AXES = 31
_MOST_CONTROL_STATES = 2_000_000
_SECONDS_PER_STATE_AND_SWEEP = 4e-9
_SWEEPS = 300
_CYCLES = 150
RESERVED_VECTORS = 30
"""What a Krylov basis can count on, because the estimate includes it."""


class Method(Enum):
    SWEEPS = "compiled sweeps under Erlang timing"
    DEGRADATION = "small matrices between the instants of the calendar"
    JOINT = "the joint chain as a sparse matrix"


_SHARED = {F.RANDOM_START, F.INITIAL, F.RATE_FACTOR, F.CHECKS, F.DURATION, F.PREEMPTION, F.CREW_SIZE, F.LEVEL}
_SHARED |= {F.ONLY, F.FIRST, F.DETECT, F.RESET}
_FEATURES = {
    Method.SWEEPS: _SHARED | {F.ERLANG_TIMING, F.RENEWAL, F.REPAIR},
    Method.DEGRADATION: _SHARED | {F.FIXED_TIMING, F.COST_EACH, F.SUCCESS},
}


def method_for(task: Task) -> Method:
    """The first that supports the task. The joint chain supports all that the engine does."""
    able = (method for method, features in _FEATURES.items() if task.system.features.keys() <= features)
    return Method.JOINT if task.discount else next(able, Method.JOINT)


def estimate_task(task: Task) -> Estimate:
    system, method = task.system, method_for(task)
    sizes = system.sizes(until_failure=task.until_failure)
    levels = math.prod(map(float, sizes))
    if sum(size > 1 for size in sizes) > _MOST_AXES:
        raise NoAnswerError(f"it holds at most {_MOST_AXES} events that can change")
    maps = sum(1 if action.success == ONE else 1 + len(action.effects) for action in system.actions)
    tables = levels * (48 + 8 * maps + 16 * len(system.checks) + 8 * len(task.timed))
    if method is Method.DEGRADATION:
        return _estimate_calendar(task, levels, tables)
    controls = system.control_states
    if controls > _MOST_CONTROL_STATES:
        raise NoAnswerError(f"the timers and crews alone have more than {_MOST_CONTROL_STATES:,} states")
    if method is Method.JOINT:
        return estimate_jointly(task)
    states = levels * controls
    # Many stages make timers tick in step, which takes more vectors to follow.
    sweeps = _SWEEPS * max(1, max((check.period.stages for check in system.checks if check.period), default=0) / 4)
    if task.timed and task.limiting:
        sweeps *= 2
    vectors = 8
    if system.restores:
        vectors = 14 + RESERVED_VECTORS if task.timed else 14
    seconds = states * sweeps * _SECONDS_PER_STATE_AND_SWEEP * (1 + 8 / controls) + controls * 1e-4
    return Estimate(seconds, 8 * vectors * states + tables + 3_000 * controls, states)


def estimate_jointly(task: Task) -> Estimate:
    system = task.system
    alarms = [system.actions[check.action] for check in system.checks if check.period is None]
    for action in alarms:
        if action.duration and not action.duration.stages and any(event.rate for event in system.events):
            raise OffCalendarError(action.name)
    states, controls = system.states(until_failure=task.until_failure), float(min(system.control_states, 10**100))
    is_random = system.timing != "fixed"
    outcomes = sum(1.7 ** min(len(a.effects), 99) for a in system.actions if is_random and a.success != ONE)
    entries = states * (1 + len(system.events) + len(system.checks) + len(system.crews) + outcomes / 3)
    span, instants = span_of(task)
    fastest = sum(event.fastest_rate + float(event.repair) for event in system.events) + task.discount
    fastest += sum(float(delay.stage_rate) for delay in system.delays if delay.stages)
    intervals = (2 * instants + len(task.times)) * branches_of(system)
    stepping = (fastest * span + 50 * intervals) * (2e-5 + 2e-9 * entries)
    squaring = (
        min(intervals, 30) * 40 * 6e-11 * states**3 + intervals * 1e-9 * states**2 if states <= 1_500 else math.inf
    )
    exploring = entries * 3e-7 + controls * 2e-3 * (1 + len(alarms)) + intervals * controls * 5e-5
    solving = entries * 1e-5 if task.limiting else 0
    return Estimate(exploring + min(stepping, squaring) + solving, 120 * entries + 100 * states, states)


def span_of(task: Task) -> tuple[float, float]:
    """About how much time a walk covers, and how many checks of the calendar fall due in it."""
    system, span = task.system, task.horizon
    calendar = replace(system, checks=tuple(c for c in system.checks if c.period and not c.period.stages))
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


def _estimate_calendar(task: Task, levels: float, tables: float) -> Estimate:
    system, (span, instants), branches = task.system, span_of(task), branches_of(task.system)
    passes = sum(event.fastest_rate for event in system.events) * span + 40 * len(task.times)
    seconds = (2 * instants * branches + passes) * (1e-4 + levels * 2e-8)
    vectors = 16 + branches * (43 if task.limiting else 3)
    return Estimate(seconds, 8 * vectors * levels + tables, levels * branches)


def branches_of(system: System) -> float:
    """About how many sets of deadlines there are at a time: a job may have started at any check within its duration."""
    crews, timers = [1.0] * len(system.crews), 1.0
    for check in system.checks:
        action = system.actions[check.action]
        if check.period and not check.period.stages and check.reset_by:
            timers *= 3
        if check.period and action.duration and not action.duration.stages:
            ways = max(0.5, float(action.duration.mean) / float(check.period.mean))
            is_single = system.crews[action.crew].size == 1
            crews[action.crew] = (
                crews[action.crew] + ways if is_single else min(crews[action.crew] * (1 + 2 * ways), 1e30)
            )
    return timers * math.prod(crews)
