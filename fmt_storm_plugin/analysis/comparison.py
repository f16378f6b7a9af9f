"""Strategies side by side."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Unpack

from ..common.arguments import listed
from ..common.errors import CallError, NoAnswerError, quote
from ..common.progress import in_turn
from ..engines.options import Neighbours, Options, OptionValues
from ..semantics.metrics import EXACT_TO, HIGHER_IS_BETTER, PROBABILITIES
from ..tree.tree import Tree
from ..tree.values import constant
from .keywords import shared_keywords
from .results import Result, Results
from .solving import MEANS_NOTE, TIMING_NOTE, Metrics, Times, answer, ask, metrics_of, times_of


class Comparison(Results):
    """Results with a `strategy` each. No verdict is given where intervals overlap."""

    @property
    def strategies(self) -> list[str]:
        """Their names, in order."""
        return list(self._strategies)

    @cached_property
    def _strategies(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(str(row.strategy) for row in self))

    def best(self, metric: str, time: float | None = None) -> str | None:
        """The strategy that is clearly better than all others in this metric, if there is one."""
        rows = [self.get(metric, time, strategy=strategy) for strategy in self.strategies]
        return next((row.strategy for row in rows if all(self._beats(row, r) for r in rows if r is not row)), None)

    def dominated_by(self, strategy: str, time: float | None = None) -> list[str]:
        """The strategies that are as good in every metric and better in one: at `time`, or else at every time."""
        time = None if time is None else constant(time, self.timeunit)
        rows = {(row.strategy, row.metric, row.time): row for row in self if _is_at(row, time)}
        strategy_rows = [row for row in rows.values() if row.strategy == strategy]
        if not strategy_rows:
            raise CallError(f"there are no results for the strategy {quote(strategy)} at that time")
        verdicts = {
            other: {_verdict(rows[other, r.metric, r.time], r) for r in strategy_rows} for other in self.strategies
        }
        return [other for other, found in verdicts.items() if 1 in found and found <= {0, 1}]

    @staticmethod
    def _beats(row: Result, other: Result) -> bool:
        return _verdict(row, other) == 1

    @staticmethod
    def _differ(row: Result, other: Result) -> bool:
        """Whether the numbers tell the two apart, in either direction."""
        return bool(_verdict(row, other))

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        places = dict.fromkeys((row.metric, row.time) for row in self)
        return super().to_dict() | {
            "dominated": {name: better for name in self.strategies if (better := self.dominated_by(name))},
            "best": [{"metric": metric, "time": time, "strategy": self.best(metric, time)} for metric, time in places],
        }


def _is_at(row: Result, time: float | None) -> bool:
    return time is None or row.time is None or math.isclose(row.time, time, rel_tol=1e-12)


def _verdict(row: Result, other: Result) -> int | None:
    """1 if `row` is better, -1 if worse, 0 if the same, and None if the numbers can't tell."""
    (low, high) = row._interval
    (other_low, other_high) = other._interval
    higher_is_better = row.metric in HIGHER_IS_BETTER
    if row.metric in PROBABILITIES and min(low, other_low) > 0.5:
        (low, high) = row._complement_interval
        (other_low, other_high) = other._complement_interval
        higher_is_better = not higher_is_better
    if row.time == 0 and row.value == other.value:
        return 0
    if row.low is None and other.low is None and math.isclose(low, other_low, rel_tol=EXACT_TO):
        return 0
    if low <= other_high and other_low <= high:
        return None
    return 1 if (low > other_high) == higher_is_better else -1


@shared_keywords()
def compare(
    tree: Tree,
    strategies: Iterable[str] | None = None,
    *,
    times: Times = None,
    metrics: Metrics = None,
    **options: Unpack[OptionValues],
) -> Comparison:
    """Analyse the tree under each of its strategies.

    Args:
        strategies: Only those of these names.
        times: Numbers in the model's unit, or text such as "10y". By default five even steps up to the model's
            horizon, or else time 1.
        metrics: Names of metrics. By default reliability, availability, failures and, if there are prices, cost.
    """
    names = metrics_of(tree, metrics)
    return compare_strategies(
        tree, chosen_strategies(tree, strategies), names, times_of(tree, times), Options.given(options)
    )


def chosen_strategies(tree: Tree, strategies: Iterable[str] | None) -> list[str]:
    given = [str(name) for name in listed(() if strategies is None else strategies)] or list(tree.strategies)
    if not given:
        raise CallError('the model has no strategies to compare; add some, as in: strategy "Often" T_insp=6mo;')
    return list(
        dict.fromkeys(str(part) for name in given for part in ([name] if name in tree.strategies else name.split(",")))
    )


def compare_strategies(
    tree: Tree,
    strategies: Sequence[str],
    metrics: tuple[str, ...],
    times: tuple[Fraction, ...],
    options: Options,
) -> Comparison:
    questions = {name: ask(tree.with_strategy(name), metrics, times, options, complements=True) for name in strategies}
    neighbours = Neighbours(tuple(each.model.system for each in questions.values() if each.model.system))
    questions = {name: replace(q, options=replace(options, neighbours=neighbours)) for name, q in questions.items()}
    rows = []
    notes = []
    with options.start_progress() as progress:
        for number, (name, question) in enumerate(in_turn(questions.items()), 1):
            progress.prefix = f"{name} ({number} of {len(questions)}): "
            try:
                results = answer(tree, question, progress)
            except NoAnswerError as error:
                raise type(error)(f"strategy {quote(name)}: {error}") from None
            if results._interrupted:
                raise KeyboardInterrupt
            rows += [replace(row, strategy=name) for row in results]
            notes += [note if note in (TIMING_NOTE, MEANS_NOTE) else f"{name}: {note}" for note in results.notes]
    return Comparison(rows, tree.timeunit, notes)
