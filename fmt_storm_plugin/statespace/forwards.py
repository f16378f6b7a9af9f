"""The totals of a task, by a walk through time."""

from __future__ import annotations

from typing import NamedTuple

from ..common.progress import Progress
from ..semantics.metrics import DOWN, FAILURE, LONG_RUN, SURVIVAL, UPTIME, Totals
from .answers import Answers
from .degradation import DegradationFlow
from .process import Process
from .tasks import Task
from .walk import Flow, Walk, new_tally


class Walked(NamedTuple):
    totals: Totals
    states: int
    methods: list[str]


def flow_for(
    task: Task, process: Process, progress: Progress, *, jointly: bool, answers: Answers | None = None
) -> Flow:
    """Without `jointly`, events must only degrade between instants. `answers` are for checks that happen there."""
    if not jointly:
        return DegradationFlow(process, task.discount, progress)
    from .joint import JointFlow, RuledFlow

    quantities = [*task.timed, *task.limiting, *((UPTIME, FAILURE) if task.until_failure else ())]
    if answers:
        return RuledFlow(process, quantities, task.discount, progress, answers)
    return JointFlow(process, quantities, task.discount, progress)


def walked(walk: Walk, task: Task, progress: Progress) -> Walked:
    totals: Totals = {}
    methods = []
    if task.timed:
        totals |= _over_time(walk, task, progress)
        methods.append(walk.flow.method)
    if task.limiting:
        from .long_run import limits

        values, method = limits(walk, task)
        totals |= {(quantity, LONG_RUN): value for quantity, value in zip(task.limiting, values, strict=True)}
        methods.append(method)
    return Walked(totals, walk.flow.states(walk.most_branches), methods)


def _over_time(walk: Walk, task: Task, progress: Progress) -> Totals:
    totals: Totals = {}
    tally = new_tally(task.timed)
    branches = walk.begin(tally)
    now = 0
    for time in task.times:
        end = walk.process.ticks(time)
        branches = walk.run(branches, (now, end), tally)
        now = end
        progress.tick(done=float(time) / (task.horizon or 1))
        for quantity in task.timed:
            is_present = quantity in (SURVIVAL, DOWN)
            totals[quantity, float(time)] = walk.rate_now(quantity, branches) if is_present else float(tally[quantity])
    return totals
