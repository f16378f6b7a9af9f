"""The `tensor` engine: exact, on an array over the events' levels."""

from __future__ import annotations

import math

from ...common.errors import NoAnswerError, OutOfTimeError, counted
from ...common.estimate import Estimate
from ...common.progress import Progress
from ...semantics.metrics import Totals
from ...semantics.sizes import levels_of
from ...statespace.effort import estimate_jointly
from ...statespace.tasks import Task, estimate_tasks, solve_tasks
from ..options import Options
from ..question import AFFORDABLE_SECONDS, Answer, Question, Solver
from .effort import Method, estimate_task, method_for

# For smaller arrays, starting threads costs more than it saves.
_LEVELS_FOR_THREADS = 1_000_000


class TensorSolver(Solver):
    def estimate(self, question: Question) -> Estimate:
        return estimate_tasks(question, estimate_task)

    def solve(self, question: Question, progress: Progress) -> Answer:
        methods: dict[str, None] = {}
        sizes = [1]

        def solve_one(task: Task) -> Totals:
            totals, states, used = solve_task(task, question.options, progress)
            methods.update(dict.fromkeys(used))
            sizes.append(states)
            return totals

        readings = question.readings(solve_tasks(question, solve_one))
        method = f"{' and '.join(methods) or 'the initial state'}, {counted(max(sizes), 'state')}"
        return Answer("tensor", "exact", method, readings, max(sizes))


def solve_task(task: Task, options: Options, progress: Progress) -> tuple[Totals, int, list[str]]:
    """Where an iteration gives up, the joint chain takes over if it is small enough."""
    method = method_for(task)
    try:
        return _solve_by(method, task, options, progress)
    except OutOfTimeError:
        raise
    except NoAnswerError:
        needs = estimate_jointly(task)
        if method is Method.JOINT or needs.seconds > AFFORDABLE_SECONDS / 10 or needs.memory > options.memory_limit:
            raise
    return _solve_by(Method.JOINT, task, options, progress)


def _solve_by(method: Method, task: Task, options: Options, progress: Progress) -> tuple[Totals, int, list[str]]:
    from ...runtime.blas import blas_threads

    if method is Method.SWEEPS:
        from .erlang import solve_by_stages

        # Idle BLAS threads spin and take cores from our own.
        with blas_threads(1):
            return solve_by_stages(task, options.cores, options.memory_share - estimate_task(task).memory, progress)
    from ...statespace.forwards import flow_for, walked
    from ...statespace.process import Process
    from ...statespace.walk import Walk

    with blas_threads(options.cores if math.prod(levels_of(task.system)) > _LEVELS_FOR_THREADS else 1):
        progress.tick(f"tensor: {'until the first failure' if task.until_failure else 'all of the time'}")
        process = Process(task.system, task.times, until_failure=task.until_failure)
        flow = flow_for(task, process, progress, jointly=method is Method.JOINT)
        return walked(Walk(process, flow, options.memory_limit, progress), task, progress)


SOLVER = TensorSolver()
