"""The `ageing` engine: small coupled groups, with each law as a linear system that composes as phases do."""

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
