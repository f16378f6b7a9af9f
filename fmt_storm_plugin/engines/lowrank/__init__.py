"""The `lowrank` engine: plants of hundreds of coupled components, by a small linear system with a measured error.

1. Events that an RDEP or a small gate ties together form a *unit*. Identical units are computed once.
2. Histories of checks and actions are sampled, forwards from the start and backwards from the outputs. Each gives a
   product of one small vector for each unit.
3. The inner products of all pasts with all futures form a Hankel matrix. They pass through the decision diagram of the
   gates, so wide votes and shared events need no special case. The work is linear in the number of units.
4. Its singular value decomposition gives the directions that are both reached and seen. Ageing, each check and each
   action are projected on them. This is the realisation of Ho and Kalman, also known as spectral learning.
5. The small system is solved with the exact timers and crews: instant by instant under fixed timing, and by
   shift-and-invert Krylov under Erlang stages. The states of the timers are nearly acyclic, so one sweep solves most of
   each linear system, and an iteration the rest.

The small system doesn't depend on periods, durations or prices. So the points of a comparison, sweep, fit or search
share their reductions, whose samples then span all their periods. Each point is still checked by itself, and gets
reductions of its own if the shared ones are too rough for it. The samples are seeded, so a call always gives the same
digits.

Nothing bounds the error on histories that weren't sampled. So each value is computed from two reductions with different
samples: 280 and 460 at first, then up to 850 and 1,600. They are compared at the time asked for and at times around it,
since they might agree at one by chance. A large difference at a later time counts against earlier ones too. Total
probability must be kept, and reliability must not rise.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ...common.errors import NoAnswerError
from ...common.estimate import Estimate
from ...common.progress import Progress
from ...semantics.metrics import PROBABILITIES, Totals
from ...semantics.system import System
from ...statespace.tasks import Task, solve_tasks, tasks
from ..question import Answer, Provenance, Question, Reading, Solver
from .effort import SIZES, estimate_task

if TYPE_CHECKING:
    from .checking import Measured

_AGREEMENT = 2e-7
"""Two reductions that agree so well give an exact result. The second is the better one."""

# A safety factor: the gap between two reductions only estimates the error.
_MARGIN = 20
# Beyond this a simulation says more.
_ROUGHEST = 2e-2
_HOPELESS = {1: 1e-2, 2: 5e-4}


class _NoLowRankError(NoAnswerError):
    pass


class LowRankSolver(Solver):
    def estimate(self, question: Question) -> Estimate:
        if question.causes:
            raise NoAnswerError("it doesn't trace failures to their causes")
        estimate = partial(estimate_task, is_shared=question.options.neighbours is not None)
        found = [estimate(task) for _, task in tasks(question) if not task.is_settled] or [Estimate(0, 0)]
        return Estimate(sum(each.seconds for each in found), max(each.memory for each in found))

    def solve(self, question: Question, progress: Progress) -> Answer:
        from ...runtime.blas import blas_threads

        if question.options.sketch:
            from .checking import sketch

            with blas_threads(1):
                totals = solve_tasks(question, lambda task: sketch(question, task, progress))
            return Answer("lowrank", "approximate", "one reduction, unchecked", question.readings(totals))
        errors: Totals = defaultdict(float)
        ranks = [1]

        def solve_one(task: Task) -> Totals:
            found = _measure(question, task, progress)
            errors.update({(q._replace(discount=task.discount), time): e for (q, time), e in found.errors.items()})
            ranks.append(found.rank)
            return found.totals

        with blas_threads(1):
            totals = solve_tasks(question, solve_one)
        method = f"a reduction to rank {max(ranks)}, checked against one from other samples"
        readings = {key: _reading(question, key, totals, errors, method) for key in question.wanted()}
        return Answer("lowrank", "exact", method, readings)


def _aim(question: Question) -> float:
    return max(_AGREEMENT, min(question.options.tolerance, _ROUGHEST) / _MARGIN)


def _roughness(question: Question, task: Task, found: Measured) -> float:
    """The largest error as a share of its value, among the values that the task serves."""
    shares = [0.0]
    for metric, time in question.wanted():
        for terms in (question.terms(metric, time), filter(None, [question.complement(metric, time)])):
            weighted_keys = [
                (t.weight, (t.quantity._replace(discount=0.0), time))
                for t in terms
                if t.quantity.discount == task.discount
            ]
            if error := sum(weight * found.errors.get(key, 0.0) for weight, key in weighted_keys):
                value = sum(weight * found.totals.get(key, 0.0) for weight, key in weighted_keys)
                shares.append(error / value if value > 0 else 1.0)
    return max(shares)


def _measure(question: Question, task: Task, progress: Progress) -> Measured:
    """By the reductions that the point shares with its neighbours, or where those are too rough by its own."""
    from .sharing import timings

    if len(shared := timings(question, task)) > 1:
        with suppress(_NoLowRankError):
            found = _climb(question, task, shared, progress)
            if _roughness(question, task, found) <= _aim(question):
                return found
    return _climb(question, task, [task.system], progress)


def _climb(question: Question, task: Task, timings: Sequence[System], progress: Progress) -> Measured:
    """Larger and larger reductions until two agree, or until there is no hope of that."""
    from .checking import Refinement

    refinement = Refinement(task, timings, progress)
    best = None
    least = float("inf")
    refinement.refine()
    while refinement.size_index + 1 < len(SIZES):
        if found := refinement.refine():  # the latest counts, even if two rougher ones happened to agree better
            best = found
            least = _roughness(question, task, found)
        if least <= _aim(question) or least > _HOPELESS.get(refinement.size_index, float("inf")):
            break
    if best is None or _MARGIN * least > _ROUGHEST:
        apart = f" by {least:.1g} of a value" if best else ""
        raise _NoLowRankError(f"reductions from different samples disagree{apart}, so the plant has no low rank here")
    return best


def _reading(question: Question, key: tuple[str, float], totals: Totals, errors: Totals, method: str) -> Reading:
    reading = question.reading(*key, totals)
    (metric, time) = key
    value = reading.value or 0.0
    error = sum(term.weight * errors[term.quantity, time] for term in question.terms(*key))
    if reading.complement and (other := question.complement(*key)):
        rest = reading.complement[0]
        residual = other.weight * errors[other.quantity, time]
        if residual > _AGREEMENT * rest:
            reading = replace(reading, complement=(max(rest - _MARGIN * residual, 0.0), rest + _MARGIN * residual))
    if error <= _AGREEMENT * value:
        return reading
    high = min(value + _MARGIN * error, 1.0) if metric in PROBABILITIES else value + _MARGIN * error
    return replace(
        reading, low=max(value - _MARGIN * error, 0.0), high=high, source=Provenance("lowrank", "approximate", method)
    )


SOLVER = LowRankSolver()
