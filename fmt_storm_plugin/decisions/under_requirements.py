"""The search for the best rule that sees the levels and meets requirements. `mixtures` has the method."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.results import Results, Table
from ..common.arrays import Floats, Mask
from ..common.errors import CallError, NoAnswerError
from ..parametric.optimisation.goals import Requirement
from ..semantics.metrics import HIGHER_IS_BETTER, TIMED, Quantity, Totals
from ..statespace.answers import AnswerTable
from ..statespace.process import Decision
from ..statespace.values import Values
from .by_levels import LevelSearch
from .evaluation import RuledPart
from .mixtures import NO_GAIN, Constrained, Forced, RuleMixture
from .occasions import occasions, tabulated
from .optimising import optimum_of
from .setting import OBJECTIVES, RuleSetting

_COMPLEMENTS = {
    "availability": "unavailability",
    "reliability": "unreliability",
    "long-run-availability": "long-run-unavailability",
}
_LIMITED = (*OBJECTIVES, "failure-frequency")
# A budget of time, as that for a short rule; and in rules that are solved or followed, whatever they take.
_WORK = 2e8
_FEWEST_RULES = 30
# In the search for a short rule, a shortfall outweighs any objective.
_MISSED = 1e100


def _limit(need: Requirement, setting: RuleSetting) -> tuple[str, float]:
    """The requirement as an upper limit on a total."""
    metric = _COMPLEMENTS.get(need.metric, need.metric)
    if metric not in _LIMITED:
        raise CallError(f"a rule can't require {need.metric}; choose among {', '.join([*_COMPLEMENTS, *_LIMITED])}")
    if (need._direction > 0) != (need.metric in HIGHER_IS_BETTER):
        raise CallError(f"a rule can only be required to do well, but {need} asks for the opposite")
    pair = f"{setting.metric} and {need.metric}"
    if (metric in TIMED) != (setting.metric in TIMED):
        raise CallError(f"{pair} must both be up to a time, or both be of the long run")
    if (metric == "unreliability") != setting.until_failure:
        raise NoAnswerError(
            f"for {pair} together, a rule would have to remember whether the plant has ever failed; "
            "use failures in its place"
        )
    if setting.discount_of(metric) != setting.discount:
        raise NoAnswerError(f"{pair} can't be weighed against each other, as only the cost has a discount")
    return metric, float(1 - need.bound if need.metric in _COMPLEMENTS else need.bound)


class ConstrainedSearch(LevelSearch):
    def __init__(self, setting: RuleSetting) -> None:
        limited = [_limit(need, setting) for need in setting.required]
        super().__init__(setting, may_split=False)
        self._metrics = [setting.metric, *(metric for metric, _ in limited)]
        self._limits = np.array([limit for _, limit in limited])
        self._stretches = self._values[0].stretches
        self._occasions = occasions(self._stretches, setting.horizon)
        if any(each.start < each.end for each in self._occasions):
            raise NoAnswerError(
                "under a requirement, a check that happens at random moments is decided only for the long run "
                "without a calendar; ask for long-run metrics, or try --timing fixed"
            )
        self._forwards = self._following(self.parts[0], self._metrics)
        self._method = ""

    @property
    def _judged_by(self) -> Sequence[str]:
        return self._metrics

    def _totals(self, totals: Totals) -> Floats:
        return np.array([self._total(metric, totals) for metric in self._metrics])

    def _score(self, totals: Totals) -> float:
        objective, *limited = self._totals(totals)
        shortfall = (np.subtract(limited, self._limits) / np.where(self._limits > 0, self._limits, 1)).max()
        return float(objective if shortfall <= 0 else _MISSED * (1 + shortfall))

    def _table(self, answers: Mask) -> AnswerTable:
        rows = dict(zip(self._occasions, answers.reshape(len(self._occasions), self.parts[0].levels), strict=True))
        return tabulated(self._stretches, self._setting.horizon, rows.__getitem__)

    def _best_for(self, weights: Floats, forced: Forced) -> tuple[Mask, float]:
        setting = self._setting
        process = self._stretches.process
        prices = defaultdict[Quantity, float](float)
        for weight, metric in zip(weights, self._metrics, strict=True):
            for quantity, price in setting.prices_of(metric).items():
                prices[quantity] += weight * price
        by_tick: dict[int, dict[Decision, dict[int, bool]]] = defaultdict(lambda: defaultdict(dict))
        for place, answer in forced.items():
            occasion = self._occasions[place // process.space.size]
            by_tick[occasion.origin][occasion.decision][place % process.space.size] = answer
        values = Values(self._stretches, dict(prices), setting.discount, setting.progress, by_tick)
        optimum = optimum_of(values, setting.horizon)
        self._method = optimum.method
        rows = [optimum.answers.at(process, each.decision, each.origin, each.end) for each in self._occasions]
        return np.array(rows, bool).reshape(-1), optimum.bound

    def best(self) -> Results:
        setting = self._setting
        search = Constrained(
            self._limits, self._best_for, lambda answers: self._totals(self._forwards.totals(self._table(answers))), 0
        )
        mixture = search.best_mixture()
        if not mixture.feasible:
            raise NoAnswerError(self._why_none(search))
        search.work = max(self._evaluations_within(_WORK, self._forwards, self.parts[0]), _FEWEST_RULES)
        least = search.branch(mixture)
        if search.best is None:
            raise NoAnswerError(
                f"a randomised rule meets the requirements, with a {setting.metric} of {mixture.bound:.7g}, but none "
                "was found that isn't"
            )
        value = search.best.totals[0]
        self._answers = [self._table(search.best.answers)]
        self._bound = min(mixture.bound, value)
        if value - mixture.bound > NO_GAIN * value:
            self._mixture = self._described(mixture)
        if value - least > NO_GAIN * value:
            self._notes.append(
                "the search was cut short: another rule that isn't randomised may be better, by up to "
                f"{1 - least / value:.2%}"
            )
        how = f"{self._method} with multipliers for the requirements, and branch and bound"
        return setting.results_under([RuledPart(self.parts[0], self._answers[0])], how)

    def _why_none(self, search: Constrained) -> str:
        for place, need in enumerate(self._setting.required, 1):
            if (best := search.best_alone(place).totals[place]) > self._limits[place - 1]:
                shown = 1 - best if need.metric in _COMPLEMENTS else best
                return f"no rule meets {need}; the best {need.metric} of any is {shown:.10g}"
        return "no rule meets the requirements together, though each can be met alone"

    def _described(self, mixture: RuleMixture) -> Table:
        rows: list[dict[str, Any]] = []
        for share, member in zip(mixture.shares, mixture.members, strict=True):
            results = self._setting.results_under([RuledPart(self.parts[0], self._table(member.answers))])
            rows.append({"share": float(share), **{row.metric: row.value for row in results}})
        return Table(columns=tuple(rows[0]), rows=rows)
