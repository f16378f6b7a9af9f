"""What it takes to solve a task, known before anything is allocated."""

from __future__ import annotations

import math

from ...common import limits
from ...common.errors import NoAnswerError
from ...semantics.calendar import Calendar, instants_until
from ...semantics.system import System
from ..question import Estimate
from ..tasks import Task

_MOST_AXES = 31
_MOST_CONTROL_STATES = 2_000_000
_SECONDS_PER_STATE_AND_SWEEP = 4e-9
_SWEEPS = 300
_CYCLES = 150
RESERVED_VECTORS = 30
"""What a Krylov basis can count on, because the estimate includes it."""


def estimate_task(task: Task) -> Estimate:
    system = task.system
    sizes = system.sizes(until_failure=task.until_failure)
    levels = math.prod(map(float, sizes))
    if sum(size > 1 for size in sizes) > _MOST_AXES:
        raise NoAnswerError(f"it holds at most {_MOST_AXES} events that can change")
    tables = levels * (48 + 8 * len(system.actions) + len(system.checks) + 8 * len(task.timed))
    if system.timing == "fixed":
        return _estimate_calendar(task, levels, tables)
    controls = system.control_states
    if controls > _MOST_CONTROL_STATES:
        raise NoAnswerError(f"the timers and crews alone have more than {_MOST_CONTROL_STATES:,} states")
    states = levels * controls
    # Many stages make timers tick in step, which takes more vectors to follow.
    sweeps = _SWEEPS * max(1, max((check.period.stages for check in system.checks), default=0) / 4)
    if task.timed and task.limiting:
        sweeps *= 2
    vectors = 8
    if system.restores:
        vectors = 14 + RESERVED_VECTORS if task.timed else 14
    seconds = states * sweeps * _SECONDS_PER_STATE_AND_SWEEP * (1 + 8 / controls) + controls * 3e-5
    return Estimate(seconds, 8 * vectors * states + tables + 2_000 * controls, states)


def _estimate_calendar(task: Task, levels: float, tables: float) -> Estimate:
    system, span = task.system, task.horizon
    if task.limiting:
        calendar = Calendar(system, ())
        if calendar.cycle > calendar.ticks_per_unit * 10**120:
            raise NoAnswerError(
                "the calendar doesn't repeat, so it has no long run; give periods with a common multiple"
            )
        cycle = calendar.cycle / calendar.ticks_per_unit
        if instants_until(system, cycle) * _CYCLES > limits.CALENDAR_INSTANTS:
            raise NoAnswerError(
                f"the calendar repeats only after {cycle:.3g} units of time, too seldom for the long run"
            )
        span += _CYCLES * cycle
    if (instants := instants_until(system, span)) > limits.CALENDAR_INSTANTS:
        raise NoAnswerError(f"the calendar has {instants:.3g} instants, more than {limits.CALENDAR_INSTANTS:,}")
    branches = _branches(system)
    passes = sum(event.fastest_rate for event in system.events) * span + 40 * len(task.times)
    seconds = (2 * instants * branches + passes) * (1e-4 + levels * 2e-8)
    vectors = 16 + branches * (43 if task.limiting else 3)
    return Estimate(seconds, 8 * vectors * levels + tables, levels * branches)


def _branches(system: System) -> float:
    """About how many agendas there are at a time: a job may have started at any check within its duration."""
    crews = [1.0] * len(system.crews)
    for check in system.checks:
        if duration := system.actions[check.action].duration:
            crews[system.actions[check.action].crew] += max(0.5, float(duration.mean) / float(check.period.mean))
    return math.prod(crews)
