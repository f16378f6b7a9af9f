"""What it takes to solve a task on its JANI model."""

from __future__ import annotations

from ...common.estimate import Estimate
from ...semantics.metrics import UPTIME
from ...semantics.sizes import count_states
from ...statespace.tasks import Task

# Orders of magnitude, for choosing an engine and warning of a long wait. No result depends on them.
_SECONDS_PER_ENTRY = 1.2e-9
_SECONDS_PER_BUILT_STATE = 2e-5
_PASSES_PER_EQUATION_SYSTEM = 20_000
_SMALL_STATES = 1_000
_STIFF_PASSES = 1e6


def _passes(task: Task) -> float:
    """Storm passes over the matrix once per step of the fastest rate, anew for each time and reward."""
    system = task.system
    fastest = sum(event.fastest_rate + float(event.repair) for event in system.events)
    fastest += sum(float(delay.stage_rate) for delay in system.delays)
    solved = 1 if task.until_failure else len({*task.timed, UPTIME}) - 1 or 1
    return solved * sum(fastest * float(time) + 20 for time in task.times)


def is_small_and_stiff(task: Task) -> bool:
    """Whether squaring a dense matrix is far quicker than Storm's passes."""
    return count_states(task.system) <= _SMALL_STATES and _passes(task) > _STIFF_PASSES


def estimate_task(task: Task) -> Estimate:
    system = task.system
    explored = count_states(system, until_failure=task.until_failure)
    built = min(count_states(system), explored * (1 + len(system.events) / 3))
    entries = explored * (len(system.events) + len(system.checks) + len(system.crews))
    passes = _STIFF_PASSES if is_small_and_stiff(task) else _passes(task)
    memory = 200 * built + 64 * entries
    if task.limiting:
        passes += len(task.limiting) * _PASSES_PER_EQUATION_SYSTEM
        memory += 1_000 * built + 150 * entries
    seconds = built * _SECONDS_PER_BUILT_STATE + entries * passes * _SECONDS_PER_ENTRY + passes * 1e-7
    return Estimate(seconds, memory, built)
