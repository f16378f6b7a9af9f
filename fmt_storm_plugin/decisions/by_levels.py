"""The search for the best rule that sees the levels, part by part, and for the best short one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from ..analysis.results import Results, Table
from ..common.errors import NoAnswerError, OutOfTimeError
from ..common.progress import in_turn, portion
from ..semantics.metrics import EXACT_TO, Totals
from ..statespace.answers import AnswerTable
from ..statespace.values import Values
from .evaluation import RuledPart
from .following import Following, tasks_for
from .occasions import tabulated
from .optimising import Optimum, optimum_of
from .parts import Part, parts_of
from .rules import Rule
from .setting import Found, RuleSetting
from .short_rules import ShortRule, Thresholds, best_short_rule
from .tables import rows_of, snapshot

# The rows of a table.
_MAX_ROWS = 4_000
# A budget of memory.
_KEPT_ANSWERS = 64
# A budget of time for the search for a short rule, in combinations of levels times instants. An instant takes as long
# as so many combinations, and the long run without a calendar as so many instants.
_SHORT_RULE_WORK = 6e7
_WORK_OF_AN_INSTANT = 12_000
_INSTANTS_OF_A_LIMIT = 30


class LevelSearch:
    """Unless it `may_split`, the plant is one of its `parts`."""

    def __init__(self, setting: RuleSetting, *, may_split: bool = True) -> None:
        self._setting = setting
        apart = (setting.splits or None) if may_split else False
        self.parts = parts_of(setting.tree, setting.names, setting.question.options.timing, apart=apart)
        self._values = [setting.values_of(part) for part in self.parts]
        self._answers: list[AnswerTable] = []
        self._bound: float | None = None
        self._mixture: Table | None = None
        self._notes: list[str] = []

    def best(self) -> Results:
        """The rule is followed forwards, which checks the value that it was found with."""
        setting = self._setting
        with portion(1 / 2):
            optima = [
                optimum_of(values, setting.horizon) if values.process.open_checks else Optimum(AnswerTable(), 0.0, "")
                for values in in_turn(self._values)
            ]
        self._answers = [optimum.answers for optimum in optima]
        how = " and ".join(dict.fromkeys(optimum.method for optimum in optima if optimum.method))
        results = setting.results_under(list(map(RuledPart, self.parts, self._answers)), how)
        value = results[0].value or 0.0
        if len(self.parts) == 1 and abs(value - optima[0].bound) > EXACT_TO * value:
            raise NoAnswerError(
                f"the rule was found with the value {optima[0].bound:.9g}, but has {value:.9g}; rounding is to blame"
            )
        if len(self.parts) > 1:
            note = f"the plant was decided in {len(self.parts):,} independent parts"
            caveat = ". Each rule is the best for its part alone, as if no two were ever down at once"
            self._notes.append(note if setting.splits else note + caveat)
        is_best = len(self.parts) == 1 or setting.splits
        margin = max(each.error for each in optima)
        self._bound = results[0]._interval[0] * (1 - margin) if is_best else None
        return results

    def found(self) -> Found:
        setting = self._setting
        with portion(1 / 2):
            results = self.best()
        shown = [
            snapshot(part, values.stretches, answers, setting.horizon)
            for part, values, answers in zip(self.parts, self._values, self._answers, strict=True)
            if part.open_checks
        ]
        starts = {id(each.part): each.thresholds() for each in shown}
        short = [self._short_rule(part, starts.get(id(part), {}), len(shown)) for part in in_turn(self.parts)]
        tables = [rows_of(each, _MAX_ROWS // len(shown)) for each in shown]
        if not all(table.is_whole for table in tables):
            self._notes.append("the table has only the lowest levels from which a job starts")
        return Found(
            results=results,
            bound=self._bound,
            rule=setting.rule(self.parts, self._answers),
            table=Table(columns=("levels", "starts"), rows=[row for table in tables for row in table.rows]),
            short_sentences=tuple(sentence for rule in short for sentence in rule.sentences()),
            short_results=setting.results_under([RuledPart(rule.part, rule) for rule in short]),
            short=self._saved(short),
            mixture=self._mixture,
            shown=shown,
            notes=self._notes,
        )

    def _saved(self, short: Sequence[ShortRule]) -> Rule:
        def table(rule: ShortRule, values: Values) -> AnswerTable:
            if not rule.part.open_checks:
                return AnswerTable()
            # It doesn't go by the time.
            answer_to = lru_cache(_KEPT_ANSWERS)(lambda decision: rule.at(values.process, decision, 0, Fraction(0)))
            return tabulated(values.stretches, self._setting.horizon, lambda each: answer_to(each.decision))

        return self._setting.rule(self.parts, list(map(table, short, self._values)))

    def _following(self, part: Part, metrics: Sequence[str]) -> Following:
        setting = self._setting
        wanted = {(term.quantity, setting.time) for metric in metrics for term in setting.terms_of(metric)}
        (task,) = tasks_for(part, wanted, setting.question.times)
        return Following(part, task, setting.question.options.memory_limit, setting.progress)

    def _total(self, metric: str, totals: Totals) -> float:
        return sum(term.weight * totals[term.quantity, self._setting.time] for term in self._setting.terms_of(metric))

    @property
    def _judged_by(self) -> Sequence[str]:
        """The metrics that a `_score` needs."""
        return [self._setting.metric]

    def _score(self, totals: Totals) -> float:
        """Of a short rule. Lower is better."""
        return self._total(self._setting.metric, totals)

    def _evaluations_within(self, work: float, following: Following, part: Part) -> int:
        instants = max(following.instants, 1 if self._setting.horizon else _INSTANTS_OF_A_LIMIT)
        return int(work / (instants * (_WORK_OF_AN_INSTANT + part.levels)))

    def _short_rule(self, part: Part, start: Thresholds, among: int) -> ShortRule:
        horizon = self._setting.horizon or Fraction(0)
        instants = sum(float(horizon) / float(check.period.mean) for check in part.system.checks if check.period)
        has_terms = any(map(self._setting.terms_of, self._judged_by))
        if not (start and has_terms and instants * part.levels < _SHORT_RULE_WORK / 2):
            return best_short_rule(part, start, lambda _: 0.0, 1)
        following = self._following(part, self._judged_by)

        def value_of(rule: ShortRule) -> float:
            try:
                return self._score(following.totals(rule))
            except OutOfTimeError:
                raise
            except NoAnswerError:
                return math.inf  # a rule whose long run doesn't settle is no candidate

        value_of(ShortRule(part, start))
        most = self._evaluations_within(_SHORT_RULE_WORK / among, following, part)
        return best_short_rule(part, start, value_of if most > 1 else lambda _: 0.0, max(most, 1))
