"""Strategies side by side."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Unpack

from ..common.arguments import listed
from ..common.errors import CallError, quote
from ..common.progress import until_stopped
from ..engines.options import Neighbours, Options, OptionValues
from ..tree.tree import Tree
from ..tree.values import constant
from .differences import difference, verdict
from .keywords import shared_keywords
from .results import Result, Results, Table
from .side_by_side import solve_side_by_side
from .solving import MEANS_NOTE, TIMING_NOTE, Metrics, Times, ask, metrics_of, times_of


class Comparison(Results):
    """Results with a `strategy` each. No verdict is given where the interval of a difference holds 0.

    `against` is the strategy that the `differences` are taken from. A comparison that was stopped is not `complete`,
    and calls no strategy the best.
    """

    against = ""
    complete = True

    @property
    def differences(self) -> Table:
        """Each other strategy less the one `against`. Under simulation `low` and `high` are the 95% interval of the
        difference on the same random numbers, and otherwise the bounds that the two results allow."""
        against = self.against or self._strategies[0]
        others = {(row.metric, row.time): row for row in self if row.strategy == against}
        rows = [
            {"strategy": row.strategy, "against": against, "metric": row.metric, "time": row.time}
            | difference(row, others[row.metric, row.time])._asdict()
            for row in self
            if row.strategy != against
        ]
        return Table(columns=("strategy", "against", "metric", "time", "value", "low", "high"), rows=rows)

    @property
    def strategies(self) -> list[str]:
        """Their names, in order."""
        return list(self._strategies)

    @cached_property
    def _strategies(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(str(row.strategy) for row in self))

    def best(self, metric: str, time: float | None = None) -> str | None:
        """The strategy that is clearly better than all others in this metric, if there is one."""
        rows = [self.get(metric, time, strategy=strategy) for strategy in self.strategies if self.complete]
        return next((row.strategy for row in rows if all(self._beats(row, r) for r in rows if r is not row)), None)

    def dominated_by(self, strategy: str, time: float | None = None) -> list[str]:
        """The strategies that are as good in every metric and better in one: at `time`, or else at every time."""
        time = None if time is None else constant(time, self.timeunit)
        rows = {(row.strategy, row.metric, row.time): row for row in self if _is_at(row, time)}
        strategy_rows = [row for row in rows.values() if row.strategy == strategy]
        if not strategy_rows:
            raise CallError(f"there are no results for the strategy {quote(strategy)} at that time")
        verdicts = {
            other: {verdict(rows[other, r.metric, r.time], r) for r in strategy_rows} for other in self.strategies
        }
        return [other for other, found in verdicts.items() if 1 in found and found <= {0, 1}]

    @staticmethod
    def _beats(row: Result, other: Result) -> bool:
        return verdict(row, other) == 1

    @staticmethod
    def _differ(row: Result, other: Result) -> bool:
        """Whether the numbers tell the two apart, in either direction."""
        return bool(verdict(row, other))

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        places = dict.fromkeys((row.metric, row.time) for row in self)
        return super().to_dict() | {
            "dominated": {name: better for name in self.strategies if (better := self.dominated_by(name))},
            "best": [{"metric": metric, "time": time, "strategy": self.best(metric, time)} for metric, time in places],
            "differences": self.differences.to_dict()["rows"],
            "complete": self.complete,
        }


def _is_at(row: Result, time: float | None) -> bool:
    return time is None or row.time is None or math.isclose(row.time, time, rel_tol=1e-12)


@shared_keywords()
def compare(
    tree: Tree,
    strategies: Iterable[str] | None = None,
    *,
    times: Times = None,
    metrics: Metrics = None,
    against: str | None = None,
    **options: Unpack[OptionValues],
) -> Comparison:
    """Analyse the tree under each of its strategies. At the time limit, or on Ctrl-C, it gives those that are done.

    Args:
        strategies: Only those of these names.
        times: Numbers in the model's unit, or text such as "10y". By default five even steps up to the model's
            horizon, or else time 1.
        metrics: Names of metrics. By default reliability, availability, failures and, if there are prices, cost.
        against: The strategy that the differences are taken from. By default the first.
    """
    names = metrics_of(tree, metrics)
    chosen = chosen_strategies(tree, strategies)
    chosen += [against] if against is not None and against not in chosen else []
    return compare_strategies(tree, chosen, names, times_of(tree, times), Options.given(options), against)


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
    against: str | None = None,
) -> Comparison:
    first = strategies[0] if against is None else against
    questions = {
        name: ask(tree.with_strategy(name), metrics, times, options, complements=True)
        for name in dict.fromkeys([first, *strategies])
    }
    neighbours = Neighbours(tuple(each.model.system for each in questions.values() if each.model.system))
    questions = {name: replace(q, options=replace(options, neighbours=neighbours)) for name, q in questions.items()}
    found: dict[str, Results] = {}
    with until_stopped() as stop, options.start_progress() as progress:
        solve_side_by_side(tree, questions, progress, found, "strategy")
    notes = stop.note(len(found), len(questions), "strategies")
    rows = []
    for name in (name for name in strategies if name in found):
        rows += [replace(row, strategy=name) for row in found[name]]
        notes += [note if note in (TIMING_NOTE, MEANS_NOTE) else f"{name}: {note}" for note in found[name].notes]
    comparison = Comparison(rows, tree.timeunit, notes)
    comparison.against = first
    comparison.complete = len(found) == len(questions)
    comparison._interrupted = stop.is_interrupt
    return comparison
