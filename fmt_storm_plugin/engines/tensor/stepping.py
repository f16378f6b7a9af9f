"""Solves a task by walking through time: by the calendar, or on the joint chain."""

from __future__ import annotations

from ...common.progress import Progress
from ...semantics.controller import Controller
from ...semantics.metrics import DOWN, FAILURE, LONG_RUN, SURVIVAL, UPTIME, Totals
from ...statespace.space import LevelSpace
from ...statespace.tasks import Task
from ...statespace.walk import Flow, Walk, new_tally
from .degradation import DegradationFlow


def solve_by_steps(task: Task, memory: int, progress: Progress, *, jointly: bool) -> tuple[Totals, int, list[str]]:
    """Gives the totals, the states and the methods. Without `jointly`, events only degrade between instants."""
    space, controller = LevelSpace(task.system, until_failure=task.until_failure), Controller(task.system, task.times)
    flow: Flow
    if jointly:
        from ...statespace.joint import JointFlow

        quantities = [*task.timed, *task.limiting, *((UPTIME, FAILURE) if task.until_failure else ())]
        flow = JointFlow(space, controller, quantities, task.discount, progress)
    else:
        flow = DegradationFlow(space, progress)
    walk, methods = Walk(space, controller, flow, memory, progress), []
    totals: Totals = {}
    if task.timed:
        progress.tick(f"tensor: {'until the first failure' if task.until_failure else 'all of the time'}")
        totals |= _over_time(walk, task, progress)
        methods.append(flow.method)
    if task.limiting:
        from ...statespace.long_run import limits

        progress.tick("tensor: the long run")
        values, method = limits(walk, task)
        totals |= {(quantity, LONG_RUN): value for quantity, value in zip(task.limiting, values, strict=True)}
        methods.append(method)
    return totals, flow.states(walk.most_branches), methods


def _over_time(walk: Walk, task: Task, progress: Progress) -> Totals:
    totals: Totals = {}
    tally, now = new_tally(task.timed), 0
    branches = walk.begin(tally)
    for time in task.times:
        end = int(time * walk.controller.ticks_per_unit)
        branches, now = walk.run(branches, (now, end), tally), end
        progress.tick(done=float(time) / (task.horizon or 1))
        for quantity in task.timed:
            is_present = quantity in (SURVIVAL, DOWN)
            totals[quantity, float(time)] = (
                walk.probability(quantity, branches) if is_present else float(tally[quantity])
            )
    return totals
