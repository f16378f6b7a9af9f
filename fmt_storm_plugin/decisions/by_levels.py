"""The search for the best rule, part by part, and for the best short one."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ..analysis.results import Results
from ..analysis.solving import ask, metrics_of, require_tree, time_of, to_results
from ..common.errors import CallError, NoAnswerError, OutOfTimeError, quote
from ..common.progress import Progress, in_turn, portion
from ..engines.options import Options
from ..semantics.metrics import COSTS, EXACT_TO, LONG_RUN, TIMED, Quantity
from ..semantics.open_checks import open_names
from ..semantics.prices import WORK
from ..statespace.answers import AnswerTable
from ..statespace.stretches import Stretches
from ..statespace.values import Values
from ..tree.tree import Tree
from ..tree.values import Value
from .evaluation import RuledPart, evaluate
from .following import Following, tasks_for
from .optimising import Optimum, best_by_cycles, best_by_improvement, best_until
from .parts import Part, parts_of
from .rules import Rule, SavedPart
from .short_rules import ShortRule, Thresholds, best_short_rule
from .tables import Snapshot, snapshot

OBJECTIVES = (
    "cost",
    "unavailability",
    "unreliability",
    "failures",
    "long-run-cost",
    "long-run-unavailability",
    "long-run-failure-frequency",
)
# A budget of time for the search for a short rule, in combinations of levels times instants. An instant takes as long
# as so many combinations, and the long run without a calendar as so many instants.
_SHORT_RULE_WORK = 6e7
_WORK_OF_AN_INSTANT = 12_000
_INSTANTS_OF_A_LIMIT = 30


class Search:
    def __init__(
        self, tree: Tree, decide: Sequence[str], metric: str, time: Value | None, options: Options, progress: Progress
    ) -> None:
        require_tree(tree)
        if (metric := str(metric).strip().lower()) not in OBJECTIVES:
            raise CallError(f"a rule can't minimise {quote(metric)}; choose one of {', '.join(OBJECTIVES)}")
        self._tree = tree
        self._names = open_names(tree, decide)
        self._progress = progress
        self.question = ask(tree, metrics_of(tree, metric), (time_of(tree, time),), options)
        self._horizon = self.question.times[0] if metric in TIMED else None
        if self._horizon == 0:
            raise CallError("a rule needs a time above 0")
        self._terms = self.question.terms(metric, float(self._horizon or LONG_RUN))
        prices: dict[Quantity, float] = defaultdict(float)
        for term in self._terms:
            prices[term.quantity._replace(discount=0.0)] += term.weight
        discount = float(self.question.model.prices.discount) * (metric in COSTS)
        until_failure = metric == "unreliability"
        # Work and the prices of named elements add up over parts in series, and their reliabilities multiply.
        self._splits = until_failure or all(quantity.kind in WORK or quantity.name for quantity in prices)
        self.parts = parts_of(tree, self._names, options.timing, apart=self._splits or None)
        processes = (part.process(self.question.times, until_failure=until_failure) for part in self.parts)
        self._values = [Values(Stretches(process), dict(prices), discount, progress) for process in processes]
        self._optima: list[Optimum] = []
        self.notes: list[str] = []

    def _optimum(self, values: Values) -> Optimum:
        if not values.process.open_checks:
            return Optimum(AnswerTable(), 0.0, "")
        if self._horizon:
            return best_until(values, self._horizon)
        return best_by_cycles(values) if values.process.controller.has_calendar else best_by_improvement(values)

    @property
    def _ruled(self) -> list[RuledPart]:
        return [RuledPart(part, optimum.answers) for part, optimum in zip(self.parts, self._optima, strict=True)]

    def best(self) -> Results:
        """The rule is followed forwards, which checks the value that it was found with."""
        with portion(1 / 2):
            self._optima = [self._optimum(values) for values in in_turn(self._values)]
        found = evaluate(self._ruled, self.question, self._progress)
        how = " and ".join(dict.fromkeys(optimum.method for optimum in self._optima if optimum.method))
        results = to_results(self._tree, self.question, replace(found, method=f"{how}, confirmed on {found.method}"))
        value = results[0].value or 0.0
        bound = self._optima[0].bound
        if len(self.parts) == 1 and abs(value - bound) > EXACT_TO * value:
            raise NoAnswerError(
                f"the rule was found with the value {bound:.9g}, but has {value:.9g}; rounding is to blame"
            )
        if len(self.parts) > 1:
            note = f"the plant was decided in {len(self.parts):,} independent parts"
            caveat = ". Each rule is the best for its part alone, as if no two were ever down at once"
            self.notes.append(note if self._splits else note + caveat)
        return results

    def rule(self) -> Rule:
        return Rule(
            checks=tuple(self._names),
            metric=self.question.metrics[0],
            time=float(self._horizon) if self._horizon else None,
            _horizon=self._horizon,
            _timing=self.question.options.timing,
            _parts=[SavedPart(part.shape(), best.answers) for part, best in zip(self.parts, self._optima, strict=True)],
            _inputs=self._tree.source.files,
        )

    def snapshots(self) -> list[Snapshot]:
        return [
            snapshot(part, values.stretches, optimum.answers, self._horizon)
            for part, values, optimum in zip(self.parts, self._values, self._optima, strict=True)
            if part.open_checks
        ]

    def short(self, shown: Sequence[Snapshot]) -> tuple[list[ShortRule], Results]:
        starts = {id(each.part): each.thresholds() for each in shown}
        rules = [self._short_rule(part, starts.get(id(part), {}), len(shown)) for part in in_turn(self.parts)]
        found = evaluate([RuledPart(rule.part, rule) for rule in rules], self.question, self._progress)
        return rules, to_results(self._tree, self.question, found)

    def _short_rule(self, part: Part, start: Thresholds, among: int) -> ShortRule:
        horizon = self._horizon or Fraction(0)
        instants = sum(float(horizon) / float(check.period.mean) for check in part.system.checks if check.period)
        if not (start and self._terms and instants * part.levels < _SHORT_RULE_WORK / 2):
            return best_short_rule(part, start, lambda _: 0.0, 1)
        time = float(self._horizon or LONG_RUN)
        (task,) = tasks_for(part, {(term.quantity, time) for term in self._terms}, self.question.times)
        following = Following(part, task, self.question.options.memory_limit, self._progress)

        def value_of(rule: ShortRule) -> float:
            try:
                totals = following.totals(rule)
            except OutOfTimeError:
                raise
            except NoAnswerError:
                return math.inf  # a rule whose long run doesn't settle is no candidate
            return sum(term.weight * totals[term.quantity, time] for term in self._terms)

        value_of(ShortRule(part, start))
        instants = max(following.instants, 1 if self._horizon else _INSTANTS_OF_A_LIMIT)
        most = int(_SHORT_RULE_WORK / among / (instants * (_WORK_OF_AN_INSTANT + part.levels)))
        return best_short_rule(part, start, value_of if most > 1 else lambda _: 0.0, max(most, 1))
