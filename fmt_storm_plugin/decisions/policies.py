"""The best rule that there is for some checks, beside the model's own and the best short one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Unpack

from ..analysis.keywords import shared_keywords
from ..analysis.results import Results, Table
from ..analysis.solving import answer, ask, metrics_of, require_tree, time_of, to_results
from ..common.arguments import listed
from ..common.display import Displayable
from ..common.errors import CallError, NoAnswerError, OutOfTimeError, quote
from ..common.progress import Progress, in_turn, portion
from ..engines.options import Options, OptionValues
from ..engines.question import Question
from ..parametric.optimisation.goals import Objective
from ..runtime.blas import blas_threads
from ..semantics.metrics import COSTS, EXACT_TO, LONG_RUN, TIMED
from ..semantics.open_checks import open_names
from ..semantics.prices import WORK
from ..tree.tree import Tree
from ..tree.values import Value
from .answers import AnswerTable
from .evaluation import evaluate
from .flows import Flows, Measure
from .following import Following
from .optimising import Optimum, best_by_cycles, best_by_improvement, best_until
from .parts import Part, parts_of, states_of
from .process import Process, is_plain
from .rules import Rule
from .short_rules import ShortRule, best_short_rule
from .tables import Snapshot, rows_of, snapshot

OBJECTIVES = (
    "cost",
    "unavailability",
    "unreliability",
    "failures",
    "long-run-cost",
    "long-run-unavailability",
    "long-run-failure-frequency",
)
# Budgets: the rows of a table, and the work of the search for a short rule, in states times instants.
_MAX_ROWS, _SHORT_RULE_WORK, _WORK_OF_A_STAGE = 4_000, 6e7, 12_000
# What is quick: states by the calendar, and where something else happens at random moments.
_QUICK_IF_PLAIN, _QUICK_OTHERWISE = 50_000, 200


@dataclass(frozen=True, kw_only=True)
class Policy(Displayable):
    """The best `rule`, with its `results`. `own` has those of the model as written, and `gain` is the share saved.

    `table` shows the rule at one typical moment: the jobs that it `starts` at given `levels`. `short_rule` is the best
    that was found of those that fit in a sentence for each job. `short_results` are its own, and `short_loss` is the
    share by which they are worse than the best.
    """

    results: Results
    own: Results
    gain: float | None
    rule: Rule
    table: Table
    short_rule: tuple[str, ...]
    short_results: Results
    short_loss: float
    notes: tuple[str, ...]
    _shown: Sequence[Snapshot] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        short = {
            "text": list(self.short_rule),
            "results": self.short_results.to_dict()["results"],
            "loss": self.short_loss,
        }
        own = {"own": self.own.to_dict()["results"], "gain": self.gain, "short_rule": short, "notes": list(self.notes)}
        return self.results.to_dict() | own | {"table": self.table.to_dict()["rows"], "rule": self.rule.to_dict()}


@shared_keywords(("timing", "timeout", "progress", "memory", "precision", "runs", "time_budget", "seed"))
def policy(
    tree: Tree,
    *,
    decide: str | Iterable[str],
    minimize: str = "cost",
    time: Value | None = None,
    **options: Unpack[OptionValues],
) -> Policy:
    """The best rule for some checks: a yes or no each time, which may depend on every level, the crews and the time.

    Args:
        decide: The names of the checks whose condition is left open.
        minimize: cost, unavailability, unreliability, failures, or a long-run form.
        time: By default the model's horizon, or else 1.
    """
    settings = replace(Options.given(options), engine="auto")
    with settings.start_progress() as progress, blas_threads(1):
        search = Search(tree, [str(name) for name in listed(decide)], minimize, time, settings, progress)
        with portion(1 / 2):
            results = search.best()
        with portion(1 / 2):
            own = answer(tree, search.question, progress)
        shown = search.snapshots()
        short, short_results = search.short(shown)
    objective, tables = Objective.natural(results[0].metric), [rows_of(each, _MAX_ROWS // len(shown)) for each in shown]
    notes = [*search.notes, *results.notes]
    notes += ["the table has only the lowest levels from which a job starts"] * (not all(whole for _, whole in tables))
    return Policy(
        results=results,
        own=own,
        gain=objective.gain(results[0], own[0]),
        rule=search.rule(),
        table=Table(columns=("levels", "starts"), rows=[row for rows, _ in tables for row in rows]),
        short_rule=tuple(sentence for rule in short for sentence in rule.sentences()),
        short_results=short_results,
        short_loss=max(objective.worsening(short_results[0], results[0]), 0.0),
        notes=tuple(notes),
        _shown=shown,
    )


class Search:
    def __init__(
        self, tree: Tree, decide: Sequence[str], metric: str, time: Value | None, options: Options, progress: Progress
    ) -> None:
        require_tree(tree)
        if (metric := str(metric).strip().lower()) not in OBJECTIVES:
            raise CallError(f"a rule can't minimise {quote(metric)}; choose one of {', '.join(OBJECTIVES)}")
        self._tree, self._names, self._progress = tree, open_names(tree, decide), progress
        self.question: Question = ask(tree, metrics_of(tree, metric), (time_of(tree, time),), options)
        self._horizon = self.question.times[0] if metric in TIMED else None
        if self._horizon == 0:
            raise CallError("a rule needs a time above 0")
        terms = self.question.terms(metric, float(self._horizon or LONG_RUN))
        prices: dict[Any, float] = {}
        for _, weight, quantity in terms:
            prices[quantity._replace(discount=0.0)] = prices.get(quantity._replace(discount=0.0), 0.0) + weight
        discount = float(self.question.model.prices.discount) * (metric in COSTS)
        self._measure = Measure([prices], discount, metric == "unreliability")
        # Work and the prices of named elements add up over parts in series, and their reliabilities multiply.
        self._splits = self._measure.until_failure or all(own.kind in WORK or own.name for own in prices)
        self.parts = parts_of(tree, self._names, options.timing, apart=self._splits or None)
        self._flows = [
            Flows(Process(own.system, own.open_checks, self.question.times), self._measure, progress)
            for own in self.parts
        ]
        self._optima: list[Optimum] = []
        self.notes: list[str] = []

    def _optimum(self, part: Part, flows: Flows) -> Optimum:
        if not part.open_checks:
            return Optimum(AnswerTable(), 0.0, "")
        if self._horizon:
            return best_until(flows, self._horizon)
        return best_by_cycles(flows) if flows.process.controller.has_calendar else best_by_improvement(flows)

    def best(self) -> Results:
        """The rule is followed forwards, which checks the value that it was found with."""
        with portion(1 / 2):
            self._optima = [self._optimum(*each) for each in in_turn(zip(self.parts, self._flows, strict=True))]
        found = evaluate(
            [(part, own.answers) for part, own in zip(self.parts, self._optima, strict=True)],
            self.question,
            self._progress,
        )
        how = " and ".join(dict.fromkeys(own.method for own in self._optima if own.method))
        results = to_results(self._tree, self.question, replace(found, method=f"{how}, confirmed on {found.method}"))
        value, bound = results[0].value or 0.0, self._optima[0].bound
        if len(self.parts) == 1 and abs(value - bound) > EXACT_TO * value:
            raise NoAnswerError(
                f"the rule was found with the value {bound:.9g}, but has {value:.9g}; rounding is to blame"
            )
        if len(self.parts) > 1:
            gap = (
                ""
                if self._splits
                else ". Each rule is the best for its part alone, as if no two were ever down at once"
            )
            self.notes.append(f"the plant was decided in {len(self.parts):,} independent parts{gap}")
        return results

    def rule(self) -> Rule:
        return Rule(
            checks=tuple(self._names),
            metric=self.question.metrics[0],
            time=float(self._horizon) if self._horizon else None,
            _horizon=self._horizon,
            _timing=self.question.options.timing,
            _parts=[(part.shape(), own.answers) for part, own in zip(self.parts, self._optima, strict=True)],
            _inputs=self._tree.source.files,
        )

    def snapshots(self) -> list[Snapshot]:
        each = zip(self.parts, self._flows, self._optima, strict=True)
        return [
            snapshot(part, flows.process, own.answers, self._horizon) for part, flows, own in each if part.open_checks
        ]

    def short(self, shown: Sequence[Snapshot]) -> tuple[list[ShortRule], Results]:
        rules, starts = [], {id(each.part): each.thresholds() for each in shown}
        for part, flows in in_turn(zip(self.parts, self._flows, strict=True)):
            rules.append(self._short_rule(part, flows, starts.get(id(part), {}), len(shown)))
        found = evaluate(list(zip(self.parts, rules, strict=True)), self.question, self._progress)
        return rules, to_results(self._tree, self.question, found)

    def _short_rule(self, part: Part, flows: Flows, start: Any, among: int) -> ShortRule:
        work = [1.0]

        def value_of(rule: ShortRule) -> float:
            following, value = Following(flows, rule), float("inf")
            try:
                if self._horizon:
                    following.until([self._horizon], lambda *_: None)
                value = float((following.totals if self._horizon else following.long_run())[0])
            except OutOfTimeError:
                raise
            except NoAnswerError:
                pass  # a rule whose long run doesn't settle is no candidate
            work[0] = following.stages_run * (_WORK_OF_A_STAGE + part.levels)
            return value

        instants = sum(float(self._horizon or 0) / float(own.period.mean) for own in part.system.checks if own.period)
        if start and instants * part.levels < _SHORT_RULE_WORK / 2:
            value_of(ShortRule(part, start))
            if (most := int(_SHORT_RULE_WORK / among / max(work[0], 1))) > 1:
                return best_short_rule(part, start, value_of, most)[0]
        return best_short_rule(part, start, lambda _: 0.0, 1)[0]


def room_for_rules(
    tree: Tree, decide: Sequence[str], metric: str, time: Fraction, options: Options, seconds: float
) -> Results | None:
    """For a report: the results under the best rule, if those are quick to get. It refuses what `policy` does."""
    with options.start_progress() as progress, progress.limited(seconds) as brief, blas_threads(1), portion(0):
        with suppress(OutOfTimeError):
            search = Search(tree, decide, metric, time, replace(options, engine="auto"), brief)
            most = _QUICK_IF_PLAIN if all(is_plain(part.system) for part in search.parts) else _QUICK_OTHERWISE
            if sum(map(states_of, search.parts)) <= most:
                return search.best()
        progress.check()
    return None
