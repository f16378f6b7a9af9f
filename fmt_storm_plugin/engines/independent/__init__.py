"""The `independent` engine: groups of events that share no maintenance are solved apart, and then combined.

Each group is solved alone, and identical groups once. One with laws goes to `renewal` or `ageing`. Sixteen or more
small groups that differ only in their rates are solved as one batch. Both kinds are repeated on finer grids until the
results agree.

The gates above the groups go into one decision diagram. Where a group reaches those gates in several places, its
outputs are drawn one after the other, each given those before, so that the diagram's variables are still independent.

The diagram gives the probability of being down at a time, and quadrature between the instants its integral; the long
run is that over one common cycle of the calendars. Failures are the integral of the rate at which a group's step brings
the top event about, and the same panels must find each lifetime's known probability. A named element has a diagram of
its own.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING

from ...common.errors import NoAnswerError, counted
from ...common.estimate import Estimate
from ...common.progress import Progress, portion
from ...semantics.metrics import COSTS, Totals
from ...semantics.prices import WORK
from ..question import Answer, Question, SolverForAnyLaw
from ..refinement import Attempt, answer_within, attempt_from, refined

if TYPE_CHECKING:
    from .parts import FirstFailure, WorkCosts
    from .totals import WantedTotals

# About what it takes to import SciPy and to set up the groups.
_START_SECONDS = 1.0
# As many as the clocks of one group can hold.
_MAX_LIVES = 3


class _Work:
    """What is to be done for a question."""

    def __init__(self, question: Question) -> None:
        system = question.relevant
        is_static = not (system.restores or system.memory or any(event.factors for event in system.events))
        if is_static and not system.priced and not system.stocks and question.options.engine == "auto":
            raise NoAnswerError("nothing restores or couples the events, so a decision diagram alone will do")
        if len(system.events) + len(system.stocks) < 2 and question.options.engine == "auto":
            raise NoAnswerError("all events are in one group")
        from .groups import Groups, without_costs

        if question.causes:
            raise NoAnswerError("it doesn't trace failures to their causes")
        self.groups = Groups(without_costs(system))
        if len(self.groups.members) < 2 and question.options.engine == "auto":
            raise NoAnswerError("all events are in one group")
        for members in self.groups.members if system.restores else ():  # cutting the groups out takes far longer
            events = self.groups.system.events
            if (lives := sum(kind == "event" and bool(events[index].lifetime) for kind, index in members)) > _MAX_LIVES:
                raise NoAnswerError(
                    f"maintenance ties {lives} lives with a law into one group, and it takes {_MAX_LIVES}"
                )
        from .parts import FirstFailure, WorkCosts
        from .totals import WantedTotals

        wanted = {(quantity, time) for quantity, time in question.quantities() if quantity.kind not in WORK}
        until_failure = {(quantity, time) for quantity, time in wanted if quantity.stops_at_failure and time}
        self.first: FirstFailure | None = FirstFailure(question, self.groups) if until_failure else None
        self.moments: WantedTotals = WantedTotals(self.groups, wanted - until_failure, question.times)
        has_costs = any(metric in COSTS for metric in question.metrics)
        self.costs: WorkCosts | None = WorkCosts(question, system) if has_costs else None

    @staticmethod
    def of(question: Question) -> _Work:
        """Cutting up a large plant takes longer than solving it, so an estimate and a solve share that."""
        if _Work not in question.prepared:
            question.prepared[_Work] = _Work(question)
        work: _Work = question.prepared[_Work]
        return work

    @property
    def has_grids(self) -> bool:
        return (
            self.moments.has_grids
            or bool(self.first and self.first.has_grids)
            or bool(self.costs and self.costs.batches)
        )

    def readings(self, question: Question, level: int, progress: Progress) -> Attempt:
        with portion(1 / 3 if self.first else 0):
            totals: Totals = defaultdict(float, self.first.solve(level, progress) if self.first else {})
        with portion(1 / 2 if self.costs else 1):
            of_moments, residual = self.moments.solve(question.options.memory_limit, level, progress)
        attempt = attempt_from(question, totals | of_moments, max(residual, self.first.residual if self.first else 0.0))
        readings = dict(attempt.readings)
        for key, cost_parts in (self.costs.solve(level, progress) if self.costs else {}).items():
            parts = {**readings[key].parts, **cost_parts}
            readings[key] = replace(readings[key], value=sum(parts.values()), parts=parts)
        return Attempt(readings, attempt.residual)


class IndependentSolver(SolverForAnyLaw):
    def estimate(self, question: Question) -> Estimate:
        work = _Work.of(question)
        times = len(question.times)
        from .effort import estimate_combination
        from .parts import needs_of

        needs = [
            estimate_combination(outputs, end, times, takes_grids=True) for outputs, end, _, _ in work.moments.jobs
        ]
        needs += work.first.needs() if work.first else []
        needs += map(needs_of, work.costs.asked.values() if work.costs else ())
        seconds = _START_SECONDS + sum(each.seconds for each in needs)
        return Estimate(
            seconds, max((each.memory for each in needs), default=0), max((each.states for each in needs), default=0)
        )

    def solve(self, question: Question, progress: Progress) -> Answer:
        from ...runtime.blas import blas_threads

        work = _Work.of(question)
        error = 0.0
        with blas_threads(1):
            if work.has_grids:
                readings, error = refined(lambda level: work.readings(question, level, progress), question, progress)
            else:
                readings, _ = work.readings(question, 0, progress)
        error = max([error, *(part.error for part in (work.first, work.costs) if part)])
        method = f"{counted(len(work.groups.members), 'independent group')}, solved apart and combined"
        return answer_within(
            "independent", method + ", on finer grids until they agree" * work.has_grids, readings, error
        )


SOLVER = IndependentSolver()
