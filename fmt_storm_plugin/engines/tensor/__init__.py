"""The `tensor` engine: exact, on an array over the events' levels.

In the common cases it stores no matrix. A distribution is an array with an axis per event. Degradation is a shift along
an axis, a gate or condition is a mask, and an action is an index map. Checks that are off, events that nothing depends
on and, for reliability, levels that alone fail the top event are dropped first.

Erlang timing:

Each combination of levels holds a contiguous row with all states of the timers and crews.

The distribution at time t is approximated in a Krylov space of (σ − Q)⁻¹, with σ = 30/t. A short duration only puts an
eigenvalue of that operator near 0, so the work doesn't grow with stiffness. One basis serves every reward, and all
times within a factor of 10.

Degradation only raises levels, so one Gauss–Seidel sweep in level order inverts it exactly. What remains is the flow
through actions and restarting timers, which enters only a fraction of the states; GMRES iterates on that flow. Later
basis vectors weigh less, so they are solved more roughly. The sweeps are compiled by Numba, and threads share the
blocks of equal level sum. Where uniformisation needs fewer passes, it is used instead.

The error is controlled as follows.

- The inner product divides by a positive solution of the chain. In that norm the chain contracts, and rare states
  count.
- Every requested value must settle to 1e-7 of itself, and the total mass must be conserved.
- A value that lives on very rare states, or a reliability below 1e-9, is computed again with another shift.
- If a check fails, the time is cut into pieces. After that comes uniformisation, and then a refusal.

`mttf` and the long run come from a stationary vector, found by GMRES. For `mttf` the system restarts at each failure,
so that rare failures do no harm. The result must come back after the vector is disturbed.

Fixed timing:

Instants are whole numbers of a common tick. Between two of them the events only degrade, which is one small matrix for
each group of events that RDEPs or spares couple. At an instant the distribution branches on the crews' jobs and the
waiting checks, and equal branches merge. Time spent up and down is integrated by uniformisation. All sums have positive
terms, so tiny probabilities keep their digits.

Mixed timing, and the other forms:

Alarms, stocks, delays, visits, `pand` and shared spares, stops, discounting, and repairs that run at random between the
instants of a calendar go through one sparse matrix over the levels, timers, crews and stocks that can be reached. It
carries the distribution from instant to instant. That takes every form on events with phases, but holds fewer states
than the arrays above.
"""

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
