"""The `ageing` engine: small coupled groups, with each law as a linear system that composes as phases do.

Each law becomes a clock: a small linear system, whose entries may have any sign. Its age moves through cells that
follow the law's quantiles, and balanced truncation then shrinks it to about 16 states. A law that spreads over many
powers of ten becomes a sum of exponentials instead, and a clock whose age an action keeps stays whole. A fixed time
that starts on the calendar needs no clock. Clocks compose as phases do, and the product is stepped through time by
Radau's method.

Levels could share an error, so each compressed clock's mean is checked too, and a heavy tail is followed until it holds
1e-13 of the mean. Times more than a factor of 100 apart get grids of their own.
"""

from __future__ import annotations

from fractions import Fraction

from ...common.errors import NoAnswerError
from ...common.estimate import Estimate
from ...common.progress import Progress
from ...statespace.effort import off_calendar
from ...statespace.tasks import Task, estimate_tasks
from ..question import Answer, Question, SolverForAnyLaw


class AgeingSolver(SolverForAnyLaw):
    def estimate(self, question: Question) -> Estimate:
        system = question.relevant
        if question.options.engine == "auto" and not (system.laws or off_calendar(system)):
            raise NoAnswerError("it has no law, and no fixed time that starts at a random moment")
        if question.causes and len(system.events) > 1:
            raise NoAnswerError("it doesn't trace failures to their causes")
        from ...statespace.ageing.effort import estimate_with_clocks

        return estimate_tasks(
            question, lambda task: estimate_with_clocks(task.system, task.horizon, until_failure=task.until_failure)
        )

    def solve(self, question: Question, progress: Progress) -> Answer:
        from ...statespace.ageing.course import Course, outputs_of
        from ...statespace.ageing.group import Group
        from ..by_courses import readings_by
        from ..refinement import answer_within

        def course_of(task: Task, times: tuple[Fraction, ...] | None, level: int) -> Course:
            group = Group(
                task.system, outputs_of(task.system), times, level, progress, until_failure=task.until_failure
            )
            return group.course(task.discount)

        readings, error = readings_by(course_of, question, progress)
        return answer_within("ageing", "each law as a linear system, of growing order until two agree", readings, error)


SOLVER = AgeingSolver()
