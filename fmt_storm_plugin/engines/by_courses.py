"""Answers a question from the courses of its tasks."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from ..common.progress import Progress
from ..runtime.blas import blas_threads
from ..semantics.metrics import LONG_RUN, Totals
from ..statespace.ageing.course import Course, by_scale, total
from ..statespace.tasks import Task, solve_tasks
from .question import Question
from .refinement import Attempt, Readings, attempt_from, refined

CourseOf = Callable[[Task, tuple[Fraction, ...] | None, int], Course]
"""At these times or in the limit, and at a level."""


def readings_by(course_of: CourseOf, question: Question, progress: Progress) -> tuple[Readings, float]:
    """With their error, as `refined` gives it."""

    def at_level(level: int) -> Attempt:
        residuals = [0.0]

        def solve(task: Task) -> Totals:
            totals: Totals = {}
            for times in [*by_scale(task.times), None]:
                if not (quantities := task.timed if times else task.limiting):
                    continue
                course = course_of(task, times, level)
                residuals.append(course.residual)
                for quantity in quantities:
                    discounted = quantity._replace(discount=task.discount)
                    for time in map(float, times or [LONG_RUN]):
                        totals[quantity, time] = float(total(course, task.system, discounted, time)[0])
            return totals

        totals = solve_tasks(question, solve)
        return attempt_from(question, totals, max(residuals))

    with blas_threads(1):
        return refined(at_level, question, progress)
