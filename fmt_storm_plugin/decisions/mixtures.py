"""The best rule that meets requirements.

Each requirement limits an expected total, as the objective is one. With a multiplier m_j for each limit l_j,

    L(m) = min over rules of  [objective + sum_j m_j (total_j - l_j)]

is an ordinary best rule, and no rule that keeps the limits is below it. A linear programme mixes the rules found so
far, and its dual gives the next multipliers (column generation). It stops when its value meets L. That mixture, of
which one rule is drawn at the start, is the best of all rules, randomised ones too.

A rule that draws nothing is found by branch and bound. Between two rules of a mixture, bisection finds one answer on
which a requirement turns. That answer is forced to yes, and to no. It stops when no branch can gain, or at a budget.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats, Mask
from ..common.errors import NoAnswerError, OutOfTimeError

Forced = Mapping[int, bool]
"""Answers by their places in a rule."""

# The totals are scaled to about 1. A shortfall costs so much in the linear programme, which so always has a solution.
_PENALTY = 1e5
# A few times the error of each best rule.
_SETTLED = 2e-6
NO_GAIN = 1e-5
"""A share of the objective that is not worth a branch, or a coin."""
_MOST_COLUMNS = 200


class RuleCandidate(NamedTuple):
    """All the `answers` of a rule in one row. Its `totals` are the objective, and then what the requirements limit."""

    answers: Mask
    totals: Floats


class RuleMixture(NamedTuple):
    """No rule within its branch is below the `bound`. It is `feasible` if it keeps the limits."""

    shares: Floats
    members: list[RuleCandidate]
    bound: float
    multipliers: Floats
    feasible: bool


@dataclass
class Constrained:
    """`best_for` gives the answers that are best for some weights of the totals, and a bound on that weighted sum.
    `totals_of` follows any answers. So much `work` is left, in calls of either. `best` draws nothing."""

    limits: Floats
    best_for: Callable[[Floats, Forced], tuple[Mask, float]]
    totals_of: Callable[[Mask], Floats]
    work: float
    best: RuleCandidate | None = None

    def __post_init__(self) -> None:
        self._known: dict[bytes, RuleCandidate] = {}
        self._scales = np.append(1.0, np.where(self.limits > 0, self.limits, 1.0))

    def candidate(self, answers: Mask) -> RuleCandidate:
        if (key := np.packbits(answers).tobytes()) not in self._known:
            self.work -= 1
            self._known[key] = found = RuleCandidate(answers, self.totals_of(answers))
            if (found.totals[1:] <= self.limits).all() and found.totals[0] < self._value:
                self.best = found
        return self._known[key]

    @property
    def _value(self) -> float:
        return self.best.totals[0] if self.best else math.inf

    def best_alone(self, place: int) -> RuleCandidate:
        """For one of the totals, whatever the others are."""
        return self.candidate(self.best_for(np.eye(len(self._scales))[place], {})[0])

    def best_mixture(self) -> RuleMixture:
        alone = [self.best_alone(place) for place in range(len(self._scales))]
        self._scales[0] = float(np.max([each.totals[0] for each in alone])) or 1.0
        return self._generated({}, self._mixed(alone).multipliers)

    def _mixed(self, members: Sequence[RuleCandidate]) -> RuleMixture:
        """Its bound is only its own value."""
        from scipy.optimize import linprog

        totals = np.array([each.totals for each in members]).T / self._scales[:, None]
        size = len(self.limits)
        solved = linprog(
            np.append(totals[0], np.full(size, _PENALTY)),
            np.hstack([totals[1:], -np.eye(size)]),
            self.limits / self._scales[1:],
            [[1.0] * len(members) + [0.0] * size],
            [1.0],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if not solved.success:
            raise NoAnswerError("the rules that were found can't be mixed, as their totals lie too far apart")
        shares, shortfalls = np.split(solved.x, [len(members)])
        used = [place for place in np.argsort(-shares, kind="stable") if shares[place] > 1e-12]
        multipliers = np.maximum(-solved.ineqlin.marginals, 0.0) * self._scales[0] / self._scales[1:]
        kept = [members[place] for place in used]
        return RuleMixture(shares[used], kept, solved.fun * self._scales[0], multipliers, shortfalls.max() <= 1e-9)

    def _generated(self, forced: Forced, multipliers: Floats) -> RuleMixture:
        places = list(forced)
        wanted = list(forced.values())
        bound = -math.inf
        for _ in range(_MOST_COLUMNS):
            self.work -= 1
            answers, least = self.best_for(np.append(1.0, multipliers), forced)
            self.candidate(answers)
            bound = max(bound, least - float(multipliers @ self.limits))
            mixture = self._mixed([each for each in self._known.values() if (each.answers[places] == wanted).all()])
            has_met = mixture.bound - bound <= _SETTLED * least or np.array_equal(mixture.multipliers, multipliers)
            if has_met or (forced and bound >= self._value):
                return mixture._replace(bound=max(bound, 0.0))
            multipliers = mixture.multipliers
        raise NoAnswerError(f"the requirements don't settle within the limit of {_MOST_COLUMNS} rules")

    def _turning_answer(self, mixture: RuleMixture) -> int | None:
        """None if the mixture needs no second rule."""
        excesses = np.array([each.totals[1:] - self.limits for each in mixture.members])
        if len(excesses) < 2 or (excesses <= 0).all():
            return None
        member, need = np.argwhere(excesses > 0)[0]
        missing = mixture.members[member].answers
        places = np.flatnonzero(missing != mixture.members[excesses[:, need].argmin()].answers)
        misses = 0
        meets = len(places)
        while meets - misses > 1:
            middle = (misses + meets) // 2
            answers = missing.copy()
            answers[places[:middle]] ^= True
            if self.candidate(answers).totals[1 + need] <= self.limits[need]:
                meets = middle
            else:
                misses = middle
        return int(places[misses]) if len(places) else None

    def branch(self, root: RuleMixture) -> float:
        """Looks for the `best`. Gives a bound on the rules that draw nothing, which it meets if the search ends."""
        order = count()
        waiting: list[tuple[float, int, Forced, RuleMixture]] = [(root.bound, next(order), {}, root)]
        undecided = math.inf
        while waiting and waiting[0][0] < self._value * (1 - NO_GAIN) and self.work > 0:
            bound, _, forced, mixture = heapq.heappop(waiting)
            if (place := self._turning_answer(mixture)) is None:
                undecided = min(undecided, bound)
                continue
            for narrower in ({**forced, place: True}, {**forced, place: False}):
                try:
                    found = self._generated(narrower, mixture.multipliers)
                except OutOfTimeError:
                    raise
                except NoAnswerError:  # forced answers can leave a long run that depends on the start
                    undecided = min(undecided, bound)
                    continue
                if found.feasible:
                    heapq.heappush(waiting, (max(found.bound, bound), next(order), narrower, found))
        return min(undecided, self._value, *(each[0] for each in waiting[:1]))
