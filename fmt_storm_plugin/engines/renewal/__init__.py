"""The `renewal` engine: age replacement, block replacement and minimal repair of one component, exactly."""

from __future__ import annotations

from ...common.estimate import Estimate
from ...common.progress import Progress
from ...semantics.metrics import LONG_RUN, Totals
from ..question import Answer, Question, SolverForAnyLaw
from .policy import policy_of


class RenewalSolver(SolverForAnyLaw):
    def estimate(self, question: Question) -> Estimate:
        policy_of(question.relevant)
        return Estimate(0.02 * len(question.times), 2**20)

    def solve(self, question: Question, progress: Progress) -> Answer:
        from .totals import total

        policy, times = policy_of(question.relevant), {float(time): time for time in question.times}
        totals: Totals = {}
        for quantity, time in question.quantities():
            progress.tick()
            totals[quantity, time] = total(policy, quantity, None if time == LONG_RUN else times[time])
        return Answer("renewal", "exact", f"renewal theory for {policy}", question.readings(totals))


SOLVER = RenewalSolver()
