"""Everything that a report shows, solved."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..analysis.causes import Causes, causes
from ..analysis.comparison import Comparison, chosen_strategies, compare_strategies
from ..analysis.results import Results
from ..analysis.solving import Times, answer, ask, metrics_of, times_of
from ..common.arguments import listed
from ..common.errors import CallError
from ..engines.options import Options, OptionValues
from ..semantics.compiling import has_costs
from ..tree.tree import Tree
from .goals import Objective, Required, Requirement, requirements
from .space import Choices, Ranges
from .synthesis import Plan, synthesize


@dataclass(frozen=True)
class Assessment:
    """`results` are a `Comparison` if there are strategies, and `leader` is then the best of those at the `end`."""

    tree: Tree
    end: float
    objective: Objective
    required: tuple[Requirement, ...]
    default_metrics: tuple[str, ...]
    results: Results
    leader: str | None
    causes: Causes
    plan: Plan | None


def assess(
    tree: Tree,
    strategies: Iterable[str] | None,
    times: Times,
    goal: tuple[str | None, str | None],
    require: Required,
    ranges: Ranges,
    choices: Choices,
    options: OptionValues,
) -> Assessment:
    """`goal` holds the metric to minimise and the one to maximise, of which at most one is given."""
    strategies = [] if strategies is None else listed(strategies)
    at, settings = _times(tree, times), Options.given(options)
    objective = Objective.given(*goal) if any(goal) else Objective.natural("cost" if has_costs(tree) else "reliability")
    required, end, defaults = requirements(tree, require), float(at[-1]), metrics_of(tree, None)
    metrics = metrics_of(tree, [*defaults, objective.metric, *(need.metric for need in required)])
    chosen = chosen_strategies(tree, strategies) if strategies or tree.strategies else []
    plan = None
    if ranges or choices:
        keyword: Any = {"minimize" if objective.sign > 0 else "maximize": objective.metric}
        plan = synthesize(tree, **keyword, require=require, time=at[-1], ranges=ranges, choices=choices, **options)
    leader, results = None, _solve(tree, chosen, metrics, at, settings)
    if isinstance(results, Comparison):
        fit = [name for name in chosen if not any(need.shortfall(results, end, name) for need in required)]
        leader = min(fit or chosen, key=lambda name: objective.loss(results.get(objective.metric, end, strategy=name)))
    shown = tree.with_strategy(leader) if leader else tree
    ranking = causes(shown, results.get("failures", end, strategy=leader), options)
    return Assessment(tree, end, objective, required, defaults, results, leader, ranking, plan)


def _times(tree: Tree, times: Times) -> tuple[Fraction, ...]:
    """From 0, and in five steps if only the end is known, so that there is a curve to plot."""
    given = [time for time in times_of(tree, times) if time]
    if not given:
        raise CallError("a report needs a time above 0")
    return (Fraction(0), *(given if len(given) > 1 else (given[0] * step / 5 for step in range(1, 6))))


def _solve(
    tree: Tree, strategies: list[str], metrics: tuple[str, ...], times: tuple[Fraction, ...], options: Options
) -> Results:
    if strategies:
        return compare_strategies(tree, strategies, metrics, times, options, causes=True)
    with options.start_progress() as progress:
        results = answer(tree, ask(tree, metrics, times, options, causes=True, complements=True), progress)
    if results._interrupted:
        raise KeyboardInterrupt
    return results
