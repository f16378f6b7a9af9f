"""What it takes to solve a task, known before anything is allocated."""

from __future__ import annotations

import math
from enum import Enum

from ...common.errors import NoAnswerError
from ...common.estimate import Estimate
from ...common.formula import ONE
from ...semantics.features import Feature as F
from ...semantics.sizes import count_controls, levels_of
from ...statespace.effort import branches_of, estimate_jointly, span_of
from ...statespace.tasks import Task

# NumPy 1 allows 32 axes, and 31 events have more states than the limit anyway.
_MAX_AXES = 31
# A budget of time: Python visits each of them.
_MAX_CONTROL_STATES = 2_000_000
# Orders of magnitude, for choosing an engine. No result depends on them.
_SECONDS_PER_STATE_AND_SWEEP = 4e-9
_SWEEPS = 300
RESERVED_VECTORS = 30
"""What a Krylov basis can count on, because the estimate includes it."""


class Method(Enum):
    SWEEPS = "compiled sweeps under Erlang timing"
    DEGRADATION = "small matrices between the instants of the calendar"
    JOINT = "the joint chain as a sparse matrix"


_SHARED = {F.RANDOM_START, F.INITIAL, F.RATE_FACTOR, F.CHECKS, F.DURATION, F.PREEMPTION, F.CREW_SIZE, F.LEVEL}
_SHARED |= {F.ONLY, F.FIRST, F.DETECT, F.FALSE_ALARM, F.RESET}
_FEATURES = {
    Method.SWEEPS: _SHARED | {F.ERLANG_TIMING, F.RENEWAL, F.REPAIR},
    Method.DEGRADATION: _SHARED | {F.FIXED_TIMING, F.COST_EACH, F.SUCCESS},
}


def method_for(task: Task) -> Method:
    """The first that supports the task. The joint chain supports all that the engine does."""
    able = (method for method, features in _FEATURES.items() if task.system.features.keys() <= features)
    return Method.JOINT if task.discount else next(able, Method.JOINT)


def estimate_task(task: Task) -> Estimate:
    system = task.system
    method = method_for(task)
    sizes = levels_of(system, until_failure=task.until_failure)
    levels = math.prod(map(float, sizes))
    if sum(size > 1 for size in sizes) > _MAX_AXES:
        raise NoAnswerError(f"it holds at most {_MAX_AXES} events that can change")
    maps = sum(1 if action.success == ONE else 1 + len(action.effects) for action in system.actions)
    tables = levels * (48 + 8 * maps + 16 * len(system.checks) + 8 * len(task.timed))
    if method is Method.DEGRADATION:
        return _estimate_calendar(task, levels, tables)
    controls = count_controls(system)
    if controls > _MAX_CONTROL_STATES:
        raise NoAnswerError(f"the timers and crews alone have more than {_MAX_CONTROL_STATES:,} states")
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


def _estimate_calendar(task: Task, levels: float, tables: float) -> Estimate:
    system = task.system
    (span, instants) = span_of(task)
    branches = branches_of(task.system)
    passes = sum(event.fastest_rate for event in system.events) * span + 40 * len(task.times)
    seconds = (2 * instants * branches + passes) * (1e-4 + levels * 2e-8)
    vectors = 16 + branches * (43 if task.limiting else 3)
    return Estimate(seconds, 8 * vectors * levels + tables, levels * branches)
