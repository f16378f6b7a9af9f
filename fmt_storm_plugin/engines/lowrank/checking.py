"""Measures the error of a reduction against one from other samples, and against what must hold."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from ...common.errors import NoAnswerError
from ...common.progress import Progress
from ...numerics.markov.krylov import NotConvergedError
from ...semantics.metrics import FAILURE, SURVIVAL, Totals
from ...semantics.system import System
from ...statespace.tasks import Task
from ..question import Question
from .maps import TOTAL
from .sharing import reductions_for, timings
from .solving import Graphs, solve

_PROBES = (Fraction(5, 8), Fraction(13, 16))
# The weakest directions can be noise that grows. Without them a reduction is rougher, but sane.
_SHARES_OF_THE_RANK = (1, 0.85, 0.7, 0.5)
# A reduction that loses this much probability is no use even for a comparison.
_WILD = 1e-4
# The weight of differences at earlier times, where values are small and matter less. A rule of thumb.
_EARLY_SHARE = 0.02


@dataclass(frozen=True)
class Measured:
    """`errors` are the differences that were seen, without a margin."""

    totals: Totals
    errors: Totals
    rank: int


class Refinement:
    """Solves a task on ever larger reductions. `timings` are what the samples are to cover, the task among them."""

    def __init__(self, task: Task, timings: Sequence[System], progress: Progress) -> None:
        self._task = task
        self._timings = timings
        self._progress = progress
        self._reductions = reductions_for(task, timings)
        # Two reductions may agree at one time by chance, but hardly at several.
        self._times = sorted({*task.times, *(share * task.times[-1] for share in _PROBES)})
        self._graphs: Graphs = {}
        self.size_index = -1
        self._last: Totals = {}

    def refine(self) -> Measured | None:
        """The next larger reduction, compared with the one before; None if there is nothing to compare."""
        self.size_index += 1
        small = self._reductions.get(self._task, self._timings, self.size_index, self._progress)
        for share in _SHARES_OF_THE_RANK:
            tried = small if share == 1 else small.truncated(max(1, int(share * small.rank)))
            with suppress(NotConvergedError):
                totals = solve(tried, self._task, self._times, self._graphs, self._progress)
                if all(map(math.isfinite, totals.values())) and self._lost(totals, float(self._times[-1])) < _WILD:
                    before = self._last
                    self._last = totals
                    return Measured(totals, self._errors(totals, before), tried.rank) if before else None
        return None

    def _lost(self, totals: Totals, time: float) -> float:
        """By how much the probabilities miss their sum."""
        return abs(totals[TOTAL, time] - math.exp(-self._task.discount * time))

    def _errors(self, totals: Totals, before: Totals) -> Totals:
        times = [float(time) for time in self._times]
        errors = {}
        for (quantity, time), value in totals.items():
            place = bisect_left(times, time)
            near = times[max(0, place - 2) : place + 3]
            shares = [_share(totals[quantity, t], before[quantity, t]) for t in near if time / 2 <= t <= 2 * time]
            # Where a later value is poor, both reductions lack something, and may share a smaller error before it.
            shares += [_EARLY_SHARE * _share(totals[quantity, t], before[quantity, t]) for t in times[place:][-3:]]
            errors[quantity, time] = max(max(*shares, self._lost(totals, time)) * abs(value), -value)
        for quantity, sign in ((SURVIVAL, 1), (FAILURE, -1)):
            for earlier, later in pairwise(times):
                if (quantity, later) in totals:
                    rise = sign * (totals[quantity, later] - totals[quantity, earlier])
                    errors[quantity, later] = max(errors[quantity, later], rise)
        return errors


def sketch(question: Question, task: Task, progress: Progress) -> Totals:
    """On the smallest reduction alone, and to no more digits than the question's options ask."""
    shared = timings(question, task)
    small = reductions_for(task, shared).get(task, shared, 0, progress)
    with suppress(NotConvergedError):
        totals = solve(small, task, task.times, {}, progress, question.options.sketch)
        if all(0 <= value < math.inf for value in totals.values()):
            return totals
    raise NoAnswerError("its smallest reduction is unstable here")


def _share(value: float, other: float) -> float:
    return abs(value - other) / max(abs(value), abs(other)) if value != other else 0.0
