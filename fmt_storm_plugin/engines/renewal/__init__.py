"""The `renewal` engine: one component with any life and any durations, by renewal theory.

Where jobs take time, or there are inspections, the renewal equation is solved by Galerkin's method, with a polynomial
on each cell of time. The cells follow the laws' quantiles and the calendar's instants, so a repair of minutes beside a
life of decades needs few. Ever finer grids give the error. In the long run one life is followed from each place in the
calendar's cycle.

Without a calendar the rates settle. So a far time is solved only until they have stayed at their limits for as long as
a life and its repair can last, and goes on at those. Every later rate is a mean of earlier ones, so what they still
strayed bounds the error.
"""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING

from ...common.errors import NoAnswerError, OutOfTimeError
from ...common.estimate import Estimate
from ...common.progress import Progress
from ...runtime.blas import blas_threads
from ...semantics.metrics import LONG_RUN, Totals
from ...semantics.prices import WORK
from ...statespace.tasks import Task, tasks
from ..question import Answer, Question, SolverForAnyLaw
from ..refinement import Attempt, answer_within, attempt_from, refined
from .textbook import TextbookCase, require_follows, textbook_case

if TYPE_CHECKING:
    from ...statespace.ageing.course import Course


class RenewalSolver(SolverForAnyLaw):
    def estimate(self, question: Question) -> Estimate:
        with suppress(NoAnswerError):
            _textbook_case(question)
            return Estimate(0.02 * len(question.times), 2**20)
        from ...statespace.ageing.upkeep import upkeep_of

        upkeep_of(question.relevant)
        if any(quantity.stops_at_failure for quantity, _ in question.quantities()):
            require_follows(question.relevant)
        return Estimate(0.05 * len(list(tasks(question))), 2**26)

    def solve(self, question: Question, progress: Progress) -> Answer:
        try:
            return _by_formulas(question, progress)
        except OutOfTimeError:
            raise
        except NoAnswerError as error:
            from ...statespace.ageing.upkeep import upkeep_of

            try:
                upkeep_of(question.relevant)
            except NoAnswerError:
                raise error from None
        from ..by_courses import readings_by

        readings, error_left = readings_by(_course, question, progress)
        return answer_within("renewal", "the renewal equation, on finer grids until they agree", readings, error_left)


def _textbook_case(question: Question) -> TextbookCase:
    case = textbook_case(question.relevant)
    if any(quantity.kind not in WORK for quantity, _ in question.quantities()):
        require_follows(question.relevant)
    return case


def _by_formulas(question: Question, progress: Progress) -> Answer:
    case = _textbook_case(question)
    times = {float(time): time for time in question.times}
    from .totals import Formulas

    def totals_by(formulas: Formulas) -> Totals:
        totals: Totals = {}
        for quantity, time in question.quantities():
            progress.tick()
            totals[quantity, time] = formulas.total(quantity, None if time == LONG_RUN else times[time])
        return totals

    def at_level(level: int) -> Attempt:
        formulas = Formulas(case, level)
        return attempt_from(question, totals_by(formulas), max(formulas.residuals))

    method = f"renewal theory for {case}"
    with blas_threads(1):
        totals = totals_by(first := Formulas(case, 0))
        if not first.residuals:
            return Answer("renewal", "exact", method, question.readings(totals))
        return answer_within("renewal", method, *refined(at_level, question, progress))


def _course(task: Task, times: tuple[Fraction, ...] | None, level: int) -> Course:
    from ...statespace.ageing.component import course_of_component
    from ...statespace.ageing.course import outputs_of
    from ...statespace.ageing.upkeep import upkeep_of

    system = task.system
    case = upkeep_of(system)
    outputs = outputs_of(system)
    return course_of_component(
        system, case, outputs, times, level, until_failure=task.until_failure, discount=task.discount
    )


SOLVER = RenewalSolver()
