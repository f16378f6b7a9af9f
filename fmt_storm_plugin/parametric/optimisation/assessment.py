"""Everything that a report shows, solved."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from ...analysis.causes import Causes, causes
from ...analysis.comparison import Comparison, chosen_strategies, compare_strategies
from ...analysis.logistics import Logistics, logistics_of
from ...analysis.results import Results, Table
from ...analysis.solving import Times, answer, ask, metrics_of, times_of
from ...common.arguments import listed
from ...common.errors import CallError, NoAnswerError, OutOfTimeError
from ...common.progress import portion, until_stopped
from ...engines import auto
from ...engines.options import Options, OptionValues
from ...semantics.compiling import compile_model, has_costs, unset_parameters
from ...semantics.dialect import negates
from ...semantics.open_model import bind
from ...semantics.system import System
from ...tree.elements import Check
from ...tree.tree import Tree
from ...tree.values import Value
from ..solves.inputs import inputs_of
from ..solves.sensitivities import sensitivities
from .goals import Goal, Objective, Required, requirements
from .horizon import Solved, gains_only_by_horizon
from .plan import Plan
from .robustness import Robustness, robustness_of
from .synthesis import synthesize
from .tradeoffs import sweep
from .usable import NEAR_BEST, attempt

SEARCHED = "the searched plan"
AS_WRITTEN = "the model's own values"
STOPPED = "the report was stopped by"
PAST_THE_HORIZON = "gains only by pushing a job past the horizon, and so is not recommended"
_AROUND = [Fraction(percent, 100) for percent in (50, 60, 70, 80, 90, 100, 110, 125, 145, 170, 200)]
# Budgets of the page, and of the time that a report may take.
_MAX_CURVES = 4
_SECONDS_FOR_EXTRAS = 40
_SECONDS_FOR_THE_CALENDAR = 10
_SHARE_FOR_A_PLAN = 1 / 20
_FEWEST_RUNS = 200


@dataclass(frozen=True)
class Candidate:
    """A strategy, the searched plan or the model's own values, with its results."""

    name: str
    tree: Tree
    results: Results


@dataclass(frozen=True)
class Assessment:
    """`results` are a `Comparison` if there are strategies. The `leader` is the best of all that was solved, at
    the `end`. The `best` is what to recommend: the leader, unless it gains next to nothing on the model's own values.

    `curves` has a sweep around it for each of its periods that is a parameter. If its periods are random, `by_calendar`
    has its results under fixed timing, where those are quick to get. `step` and `timing` are as the caller gave them.
    `notes` say what is left out. If the `plan` was searched from a strategy, that is its `origin`.
    """

    tree: Tree
    end: float
    goal: Goal
    default_metrics: tuple[str, ...]
    results: Results
    plan: Plan | None
    origin: str | None
    leader: Candidate
    best: Candidate
    as_written: Candidate | None
    system: System | None
    causes: Causes
    logistics: Logistics
    curves: Mapping[str, Table]
    sensitivity: Table | None
    has_random_periods: bool
    by_calendar: Results | None
    step: Value | None
    timing: str | None
    robustness: Robustness | None
    notes: tuple[str, ...]
    is_stopped: bool


def assess(
    tree: Tree,
    strategies: Iterable[str] | None,
    times: Times,
    objective: Objective | None,
    require: Required,
    search: Mapping[str, Any],
    options: OptionValues,
) -> Assessment:
    """`search` holds the ranges, choices and step of a synthesis."""
    strategies = [] if strategies is None else listed(strategies)
    at = _times(tree, times)
    settings = Options.given(options)
    if negates(tree):
        raise NoAnswerError("a report is about failures, which a tree with negation lacks; use analyze and importance")
    goal = Goal(
        objective or Objective.natural("cost" if has_costs(tree) else "reliability"), requirements(tree, require)
    )
    end = float(at[-1])
    defaults = metrics_of(tree, None)
    metrics = metrics_of(tree, [*defaults, goal.objective.metric, *(need.metric for need in goal.required)])
    at = at[1:] if "failure-frequency" in metrics else at  # it has no value at time 0
    chosen = chosen_strategies(tree, strategies) if strategies or tree.strategies else []
    plan = None
    candidates = list[Candidate]()
    current = None

    def searched_from(start: Tree) -> Plan:
        keyword: Any = {"minimize" if goal.objective.sign > 0 else "maximize": goal.objective.metric}
        with portion(1 / 3):
            found = synthesize(start, **keyword, require=require, time=at[-1], **search, **options)
        if found._interrupted:
            raise KeyboardInterrupt
        return found

    if search["ranges"] or search["choices"]:
        plan = searched_from(tree)
    with portion(1 / 4 if chosen else 0):
        results = compare_strategies(tree, chosen, metrics, at, settings) if chosen else None
    if results is not None and results._interrupted:
        raise KeyboardInterrupt
    chosen = results.strategies if results else []
    # The other candidates get the strategies' runs, so that all are compared in pairs.
    counts = {row.runs for row in results or () if row.runs}
    alike = (
        replace(settings, runs=counts.pop(), why_so_many_runs="the same for all that are compared")
        if len(counts) == 1
        else settings
    )
    for name in chosen:
        rows = [replace(row, strategy=None) for row in results or () if row.strategy == name]
        candidates.append(Candidate(name, tree.with_strategy(name), Results(rows, tree.timeunit)))
    if not (unset_parameters(tree) and (chosen or plan)):
        same = next((each for each in candidates if each.tree.scope_values() == tree.scope_values()), None)
        current = Candidate(AS_WRITTEN, tree, same.results if same else _solve(tree, metrics, at, alike))
        candidates.append(current)
    if plan:
        searched = bind(tree, plan._point)
        candidates.append(Candidate(SEARCHED, searched, _solve(searched, metrics, at, alike)))
    notes = list[str]()
    leader = _leader(candidates, current, goal, at[-1], settings, notes)
    origin = None
    if plan and leader.name in chosen and _differ_beyond(plan, leader.tree, tree):
        again = searched_from(leader.tree)
        searched = bind(leader.tree, again._point)
        rival = Candidate(SEARCHED, searched, _solve(searched, metrics, at, alike))
        if not again.gain_is_from_horizon and goal.rank(_at(rival.results, end)) < goal.rank(_at(leader.results, end)):
            plan = again
            origin = leader.name
            leader = rival
            candidates[-1] = rival
    best = current if current and _is_nearly_as_good(current, leader, goal, end) else leader
    system = compile_model(best.tree, timing=settings.timing).system
    written = {check.name for check in tree.all(Check)}
    is_random = any(c.period and c.period.is_erlang and c.name in written for c in (system.checks if system else ()))
    by_calendar = None
    curves: dict[str, Table] = {}
    sensitivity = None
    extras = list[Robustness | None]()
    logistics = Logistics()
    ranked_causes = Causes("The report was stopped before the causes were ranked.", [])
    rivals = {each.name: each.tree for each in candidates if each.results is not best.results}
    with until_stopped() as stop:
        by_calendar = _by_calendar(best.tree, goal, at[-1], settings) if is_random else None
        with portion(1 / 10):
            ranked_causes = causes(best.tree, best.results.get("failures", end), options)
        with portion(4 / 5):
            curves, sensitivity = _around(best, goal, at[-1], options)
        with portion(1 / 2 if tree.uncertain else 0):
            attempt(
                lambda: extras.append(robustness_of(best.tree, rivals, curves, goal, metrics, at, settings)),
                notes,
                "the effect of the uncertain parameters",
            )
        with portion(1 / 2):
            logistics = logistics_of(best.tree, at[-1], settings)
    if stop:
        notes.append(f"{STOPPED} {stop.cause}, so the plans are compared, but some of the later sections are missing")
    return Assessment(
        tree=tree,
        end=end,
        goal=goal,
        default_metrics=defaults,
        results=results or candidates[0].results,
        plan=plan,
        origin=origin,
        leader=leader,
        best=best,
        as_written=current,
        system=system,
        causes=ranked_causes,
        logistics=logistics,
        curves=curves,
        sensitivity=sensitivity,
        has_random_periods=is_random,
        by_calendar=by_calendar,
        step=search["step"],
        timing=settings.timing,
        robustness=next(iter(extras), None),
        notes=tuple(notes),
        is_stopped=bool(stop),
    )


def _leader(
    candidates: list[Candidate],
    current: Candidate | None,
    goal: Goal,
    time: Fraction,
    options: Options,
    notes: list[str],
) -> Candidate:
    """The best of those that don't owe their gain to the horizon. `notes` gets one for each that does."""

    def solved(candidate: Candidate) -> Solved:
        return ask(candidate.tree, (goal.objective.metric,), (time,), options, complements=True), candidate.results

    ranked = sorted(candidates, key=lambda each: goal.rank(_at(each.results, float(time))))
    if current is None or goal.shortfall(_at(current.results, float(time))):
        return ranked[0]
    with options.start_progress() as progress:
        for candidate in ranked:
            if candidate is current or not gains_only_by_horizon(
                goal.objective, solved(candidate), solved(current), progress
            ):
                return candidate
            notes.append(f"{candidate.name} {PAST_THE_HORIZON}")
    return current


def _differ_beyond(plan: Plan, strategy: Tree, current: Tree) -> bool:
    """Whether a strategy changes a parameter that the search had to keep."""
    new = strategy.scope_values()
    old = current.scope_values()
    return any(new.get(name) != old.get(name) for name in current.parameters if name not in plan.parameters)


def _is_nearly_as_good(current: Candidate, leader: Candidate, goal: Goal, end: float) -> bool:
    """A change of plan has costs that no model holds, so a tiny gain, or one that may be noise, isn't worth it."""
    row, lead = (each.results.get(goal.objective.metric, end) for each in (current, leader))
    is_close = goal.objective.worsening(row, lead) < NEAR_BEST or not Comparison._differ(row, lead)
    return is_close and not goal.shortfall(_at(current.results, end))


def _by_calendar(tree: Tree, goal: Goal, time: Fraction, options: Options) -> Results | None:
    metrics = tuple(dict.fromkeys([goal.objective.metric, "reliability"]))
    fixed = replace(options, timing="fixed")
    try:
        needs = auto.choose(ask(tree, metrics, (time,), fixed))[1]
        brief = replace(fixed, time_budget=min(options.time_budget, _SECONDS_FOR_THE_CALENDAR))
        return _solve(tree, metrics, (time,), brief) if needs.seconds <= _SECONDS_FOR_THE_CALENDAR else None
    except OutOfTimeError:
        raise
    except NoAnswerError:
        return None


def _times(tree: Tree, times: Times) -> tuple[Fraction, ...]:
    """From 0, and in five steps if only the end is known, so that there is a curve to plot."""
    given = [time for time in times_of(tree, times) if time]
    if not given:
        raise CallError("a report needs a time above 0")
    return (Fraction(0), *(given if len(given) > 1 else (given[0] * step / 5 for step in range(1, 6))))


def _at(results: Results, time: float) -> Results:
    return Results([row for row in results if row.time in (time, None)], results.timeunit)


def _solve(tree: Tree, metrics: tuple[str, ...], times: tuple[Fraction, ...], options: Options) -> Results:
    """A page shows few digits, so a simulation gets only a share of the time budget."""
    brief = replace(options, time_budget=options.time_budget * _SHARE_FOR_A_PLAN)
    with portion(1 / 8), options.start_progress() as progress:
        results = answer(tree, ask(tree, metrics, times, brief, complements=True), progress)
    if results._interrupted:
        raise KeyboardInterrupt
    return results


def _around(
    best: Candidate, goal: Goal, time: Fraction, options: OptionValues
) -> tuple[dict[str, Table], Table | None]:
    """As much as fits in about a minute: the periods first, and the lifetimes last."""
    tree = best.tree
    metric = goal.objective.metric
    settings = Options.given(options)
    engine, needs = auto.choose(ask(tree, (metric,), (time,), settings))
    if engine.accuracy == "statistical":
        # A twentieth of the runs, unless a rarer metric has driven their number far beyond what this one needs.
        runs = min((best.results.get(metric, float(time)).runs or 0) // 20, settings.runs or settings.precision**-2)
        options = {**options, "runs": max(min(_FEWEST_RUNS, settings.runs or _FEWEST_RUNS), int(runs))}
        needs = auto.estimate(engine, ask(tree, (metric,), (time,), Options.given(options)))
    affordable = int(_SECONDS_FOR_EXTRAS / (needs.seconds + 0.02) / (3 if engine.accuracy == "statistical" else 1))
    inputs = sorted(inputs_of(tree), key=lambda each: each.kind == "lifetime")
    periods = {text for keyword, _, text in tree.values() if keyword == "every" and text in tree.scope_values()}
    periods = {
        str(follows) if (follows := tree.parameters[name]) in tree.parameters else name for name in periods
    }  # all alike
    curves = {}
    sensitivity = None
    with suppress(NoAnswerError):
        for name in [name for name in tree.parameters if name in periods][
            : min(_MAX_CURVES, affordable // len(_AROUND))
        ]:
            values = [share * (tree.number(name, name) or 0) for share in _AROUND]
            with portion(1 / 5):
                curves[str(name)] = _whole(sweep(tree, metrics=metric, time=time, choices={name: values}, **options))
        if chosen := inputs[:affordable]:
            sensitivity = _whole(sensitivities(tree, chosen, (metric,), time, Options.given(options)))
            if len(chosen) < len(inputs):
                note = f"only {len(chosen)} of {len(inputs)} inputs were varied"
                sensitivity = replace(sensitivity, notes=(*sensitivity.notes, note))
    return curves, sensitivity


def _whole(table: Table) -> Table:
    if table._interrupted:
        raise KeyboardInterrupt
    return table
