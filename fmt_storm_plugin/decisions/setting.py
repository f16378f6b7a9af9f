"""What every search for a rule starts from, and what it finds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..analysis.results import Results, Table
from ..analysis.solving import ask, metrics_of, require_tree, time_of, to_results
from ..common.errors import CallError, quote
from ..common.progress import Progress
from ..engines.options import Options
from ..parametric.optimisation.goals import Required, requirements
from ..semantics.metrics import COSTS, LONG_RUN, TIMED, Quantity, Term
from ..semantics.open_checks import erring_check, open_names
from ..semantics.prices import WORK
from ..statespace.answers import AnswerTable
from ..statespace.readings import ReadingRule
from ..statespace.stretches import Stretches
from ..statespace.values import Values
from ..tree.tree import Tree
from ..tree.values import Value
from .evaluation import RuledPart, evaluate
from .parts import Part
from .rules import Rule, saved_part
from .tables import Snapshot

OBJECTIVES = (
    "cost",
    "unavailability",
    "unreliability",
    "failures",
    "long-run-cost",
    "long-run-unavailability",
    "long-run-failure-frequency",
)


@dataclass(frozen=True, kw_only=True)
class Found:
    """As in `Policy`. `shown` are the snapshots of a rule that goes by levels."""

    results: Results
    bound: float | None
    rule: Rule
    table: Table
    short_sentences: tuple[str, ...]
    short_results: Results
    short: Rule
    mixture: Table | None = None
    shown: Sequence[Snapshot] = ()
    notes: Sequence[str] = ()


class RuleSetting:
    """The `question` has the objective, `metric`, and then the metrics that are `required`. `erring` names a check
    whose readings may be wrong, if there is one among the `names`."""

    def __init__(
        self,
        tree: Tree,
        decide: Sequence[str],
        metric: str,
        time: Value | None,
        options: Options,
        progress: Progress,
        require: Required = (),
    ) -> None:
        require_tree(tree)
        if (metric := str(metric).strip().lower()) not in OBJECTIVES:
            raise CallError(f"a rule can't minimise {quote(metric)}; choose one of {', '.join(OBJECTIVES)}")
        self.tree = tree
        self.metric = metric
        self.names = open_names(tree, decide)
        self.erring = erring_check(tree, self.names)
        self.progress = progress
        self.required = requirements(tree, require)
        metrics = metrics_of(tree, [metric, *(need.metric for need in self.required)])
        self.question = ask(
            tree, metrics, (time_of(tree, time),), replace(options, engine="auto"), complements=bool(self.required)
        )
        self.horizon = self.question.times[0] if metric in TIMED else None
        if self.horizon == 0:
            raise CallError("a rule needs a time above 0")
        self.time = float(self.horizon or LONG_RUN)
        self.discount = self.discount_of(metric)
        self.until_failure = metric == "unreliability"
        # Work and the prices of named elements add up over parts in series, and their reliabilities multiply.
        self.splits = self.until_failure or all(each.kind in WORK or each.name for each in self.prices_of(metric))

    def discount_of(self, metric: str) -> float:
        return float(self.question.model.prices.discount) * (metric in COSTS)

    def terms_of(self, metric: str) -> list[Term]:
        return self.question.terms(metric, self.time)

    def prices_of(self, metric: str) -> dict[Quantity, float]:
        prices: dict[Quantity, float] = defaultdict(float)
        for term in self.terms_of(metric):
            prices[term.quantity._replace(discount=0.0)] += term.weight
        return dict(prices)

    def values_of(self, part: Part) -> Values:
        process = part.process(self.question.times, until_failure=self.until_failure)
        return Values(Stretches(process), self.prices_of(self.metric), self.discount, self.progress)

    def results_under(self, ruled: Sequence[RuledPart], found_by: str = "") -> Results:
        answer = evaluate(ruled, self.question, self.progress)
        method = f"{found_by}, confirmed on {answer.method}" if found_by else answer.method
        return to_results(self.tree, self.question, replace(answer, method=method))

    def rule(self, parts: Sequence[Part], answers: Sequence[AnswerTable | ReadingRule]) -> Rule:
        return Rule(
            checks=tuple(self.names),
            metric=self.metric,
            time=float(self.horizon) if self.horizon else None,
            _horizon=self.horizon,
            _timing=self.question.options.timing,
            _parts=list(map(saved_part, parts, answers)),
            _inputs=self.tree.source.files,
        )
