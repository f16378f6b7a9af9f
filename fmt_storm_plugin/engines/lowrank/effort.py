"""What a reduction and a solve take, roughly."""

from __future__ import annotations

from ...common.errors import NoAnswerError
from ...common.estimate import Estimate
from ...semantics.controller import instants_until
from ...semantics.logic import Running
from ...semantics.sizes import count_controls
from ...statespace.effort import branches_of
from ...statespace.tasks import Task

SIZES = ((280, 1e-12), (460, 1e-13), (850, 1e-13), (1_600, 1e-13))
"""The samples and the tolerance of each size of reduction."""

# Budgets of time. Beyond them the rank, or the work for each sample, outgrows the largest reduction.
_MAX_CHECKS = 8
MAX_CONTROLS = 3_000
_MAX_INSTANTS = 3_000
_MAX_STOPPERS = 3
_MAX_BRANCHES = 300


def estimate_task(task: Task, *, is_shared: bool) -> Estimate:
    """For the first three sizes, which is what most plants need."""
    system = task.system
    if len(system.checks) > _MAX_CHECKS:
        raise NoAnswerError(f"each check multiplies the rank, so it takes at most {_MAX_CHECKS} checks")
    if count_controls(system) > MAX_CONTROLS:
        raise NoAnswerError(f"the timers and crews have more than the limit of {MAX_CONTROLS:,} states")
    if branches_of(system) > _MAX_BRANCHES:
        raise NoAnswerError(
            f"the running jobs and timers have more than the limit of {_MAX_BRANCHES} sets of deadlines"
        )
    if (instants := instants_until(system, task.horizon)) > _MAX_INSTANTS:
        raise NoAnswerError(f"checks fall due {instants:.3g} times, more than the {_MAX_INSTANTS:,} that it samples")
    if sum(isinstance(node, Running) for node in system.nodes) > _MAX_STOPPERS:
        raise NoAnswerError(f"it takes at most {_MAX_STOPPERS} actions with stops=")
    events = len(system.events)
    reducing = 0.2 + 0.012 * events + instants * (3e-3 + 2e-4 * events)
    intervals = (2 * instants + len(task.times)) * branches_of(system)
    solving = {"erlang": 0.03 + 0.0015 * count_controls(system), "mixed": 0.03 * intervals}.get(
        system.timing, 6e-4 * intervals
    )
    return Estimate(solving + (reducing / 20 if is_shared else reducing), 2e8 + 5e5 * events)
