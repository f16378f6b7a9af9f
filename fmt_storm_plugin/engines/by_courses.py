"""Answers a question from the courses of its tasks."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from ..common.progress import Progress
from ..runtime.blas import blas_threads
from ..semantics.metrics import LONG_RUN, Totals
from ..statespace.ageing.course import Course, total
from ..statespace.tasks import Task, solve_tasks
from .question import Question
from .refinement import Readings, are_possible, refined

CourseOf = Callable[[Task, tuple[Fraction, ...] | None, int], Course]
"""At these times or in the limit, and at a level."""


def readings_by(course_of: CourseOf, question: Question, progress: Progress) -> tuple[Readings, float]:
    """With their error, as `refined` gives it."""

    def at_level(level: int) -> tuple[Readings, bool]:
        def solve(task: Task) -> Totals:
            totals: Totals = {}
            for quantities, times in ((task.timed, task.times), (task.limiting, None)):
                if quantities:
                    course = course_of(task, times, level)
                    for quantity, time in ((q, float(t)) for q in quantities for t in times or [LONG_RUN]):
                        own = quantity._replace(discount=task.discount)
                        totals[quantity, time] = float(total(course, task.system, own, time)[0])
            return totals

        totals = solve_tasks(question, solve)
        return question.readings(totals), are_possible(totals)

    with blas_threads(1):
        return refined(at_level, question, progress)
