"""The `independent` engine: groups of events that share no maintenance are solved apart, and then combined."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from ...common.errors import NoAnswerError, counted
from ...common.estimate import Estimate
from ...common.progress import Progress, portion
from ...semantics.metrics import COSTS, Totals
from ...semantics.prices import WORK
from ..question import Answer, Question, SolverForAnyLaw

if TYPE_CHECKING:
    from .parts import FirstFailure, WorkCosts
    from .totals import Moments

# About what it takes to import SciPy and to set up the groups.
_START_SECONDS = 1.0


class _Work:
    """What is to be done for a question."""

    def __init__(self, question: Question) -> None:
        system = question.relevant
        is_static = not (system.restores or system.memory or any(event.factors for event in system.events))
        if is_static and not system.priced and not system.stocks and question.options.engine == "auto":
            raise NoAnswerError("nothing restores or couples the events, so a decision diagram alone will do")
        from .groups import Groups, without_costs

        if question.causes:
            raise NoAnswerError("it doesn't trace failures to their causes")
        self.groups = Groups(without_costs(system))
        if len(self.groups.members) < 2 and question.options.engine == "auto":
            raise NoAnswerError("all events are in one group")
        from .parts import FirstFailure, WorkCosts
        from .totals import Moments

        wanted = {(quantity, time) for quantity, time in question.quantities() if quantity.kind not in WORK}
        until_failure = {(quantity, time) for quantity, time in wanted if quantity.stops_at_failure and time}
        self.first: FirstFailure | None = FirstFailure(question, self.groups) if until_failure else None
        self.moments: Moments = Moments(self.groups, wanted - until_failure, max(question.times, default=Fraction(0)))
        has_costs = any(metric in COSTS for metric in question.metrics)
        self.costs: WorkCosts | None = WorkCosts(question, Groups(system)) if has_costs else None


class IndependentSolver(SolverForAnyLaw):
    def estimate(self, question: Question) -> Estimate:
        work = _Work(question)
        from .effort import estimate_combination
        from .parts import needs_of

        needs = [estimate_combination(outputs, end, len(question.times)) for outputs, end, _, _ in work.moments.jobs]
        needs += [needs_of(own) for part in (work.first, work.costs) if part for own in part.asked]
        seconds = _START_SECONDS + sum(each.seconds for each in needs)
        return Estimate(
            seconds, max((each.memory for each in needs), default=0), max((each.states for each in needs), default=0)
        )

    def solve(self, question: Question, progress: Progress) -> Answer:
        from ...runtime.blas import blas_threads

        work = _Work(question)
        with portion(1 / 3 if work.first else 0):
            totals: Totals = defaultdict(float, work.first.solve(progress) if work.first else {})
        with portion(1 / 2 if work.costs else 1), blas_threads(1):
            totals |= work.moments.solve(question.options.memory_limit, progress)
        readings = question.readings(totals)
        for key, own in (work.costs.solve(progress) if work.costs else {}).items():
            parts = {**readings[key].parts, **own}
            readings[key] = replace(readings[key], value=sum(parts.values()), parts=parts)
        method = f"{counted(len(work.groups.members), 'independent group')}, solved apart and combined"
        return Answer("independent", "exact", method, readings)


SOLVER = IndependentSolver()
