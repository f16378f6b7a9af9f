"""The `tensor` engine: exact, on an array over the events' levels, with no transition matrix."""

from __future__ import annotations

import math

from ...common import limits as limits
from ...common.errors import NoAnswerError, counted, quote
from ...common.progress import Progress
from ...semantics.calendar import Calendar as Calendar
from ...semantics.calendar import instants_until as instants_until
from ...semantics.system import System as System
from ..question import Answer, Estimate, Question, Solver, Totals
from ..tasks import Task, estimate_tasks, solve_tasks
from .effort import estimate_task

_LEVELS_FOR_THREADS = 1_000_000


class TensorSolver(Solver):
    def estimate(self, question: Question) -> Estimate:
        system = question.relevant
        if system.timing == "mixed":
            raise NoAnswerError("it can't mix Erlang and fixed timing; choose one with --timing")
        for event in system.events:
            if system.timing == "fixed" and (event.repair or event.renewal):
                raise NoAnswerError(
                    f"by the calendar nothing may recover between instants, as {quote(event.name)} does"
                )
        return estimate_tasks(question, estimate_task)

    def solve(self, question: Question, progress: Progress) -> Answer:
        from ..blas import blas_threads

        methods: dict[str, None] = {}
        sizes, cores = [1], question.options.cores

        def solve_task(task: Task) -> Totals:
            # Idle BLAS threads spin and take cores from our own, so they serve only the calendar's large products.
            if task.system.timing == "fixed":
                from .fixed import solve_by_calendar

                with blas_threads(cores if math.prod(task.system.sizes()) > _LEVELS_FOR_THREADS else 1):
                    totals, states, used = solve_by_calendar(task, question.options.memory_limit, progress)
            else:
                from .erlang import solve_by_stages

                spare_memory = question.options.memory_share - estimate_task(task).memory
                with blas_threads(1):
                    totals, states, used = solve_by_stages(task, cores, spare_memory, progress)
            methods.update(dict.fromkeys(used))
            sizes.append(states)
            return totals

        readings = question.readings(solve_tasks(question, solve_task))
        method = f"{' and '.join(methods) or 'the initial state'}, {counted(max(sizes), 'state')}"
        return Answer("tensor", "exact", method, readings, max(sizes))


SOLVER = TensorSolver()
