"""Asks the engines about a tree."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Protocol, Unpack, runtime_checkable

from ..common import limits
from ..common.arguments import listed, positive_number
from ..common.errors import CallError, quote, warn
from ..common.progress import Progress, portion
from ..engines import auto
from ..engines.options import Options, OptionValues
from ..engines.question import Answer, Question
from ..semantics.compiling import compile_model, has_costs
from ..semantics.dialect import negates, without_history
from ..semantics.maintenance import timing_is_unchosen
from ..semantics.metrics import LONG_RUN, PRICED, check_metrics, default_metrics
from ..tree.dimensions import Dimensions
from ..tree.tree import Tree
from ..tree.values import Value, to_text
from .instants import warn_of_test_instants
from .keywords import shared_keywords
from .results import Result, Results
from .workload import workload_of, workload_question

Times = Value | Iterable[Value] | None
Metrics = str | Iterable[str] | None

TIMING_NOTE = (
    "no timing is chosen, so periods vary at random (erlang3): a yearly check comes after 3 months to over 2 years; "
    "for the calendar write: timing fixed;"
)
MEANS_NOTE = "each uncertain parameter counts as its mean; for what the doubt does, use the command uncertainty"


@runtime_checkable
class Followed(Protocol):
    """What `analyze` needs of a rule."""

    @property
    def time(self) -> float | None: ...
    def _follow(self, tree: Tree, question: Question, progress: Progress) -> Results: ...


@runtime_checkable
class Dated(Protocol):
    """What `analyze` needs of a programme."""

    def _applied_to(self, tree: Tree) -> Tree: ...


def following(tree: Tree, programme: Dated) -> Tree:
    require_tree(tree)
    if not isinstance(programme, Dated):
        advice = "get one from programme() or load_programme()"
        raise CallError(f"programme takes a Programme, not a {type(programme).__name__}; {advice}")
    return programme._applied_to(tree)


def notes_on_means(tree: Tree) -> list[str]:
    return [MEANS_NOTE] if tree.uncertain or tree.deviates.unsampled else []


@shared_keywords()
def analyze(
    tree: Tree,
    *,
    times: Times = None,
    metrics: Metrics = None,
    workload: bool = False,
    policy: Followed | None = None,
    tolerance: float | None = None,
    yearly: bool = False,
    programme: Dated | None = None,
    **options: Unpack[OptionValues],
) -> Results:
    """Compute metrics of a tree.

    Args:
        times: Numbers in the model's unit, or text such as "10y". By default five even steps up to the model's
            horizon, or else time 1.
        metrics: Names of metrics. By default reliability, availability, failures and, if there are prices, cost.
        workload: Also give the work of each action, crew and stock up to the last time, as the results' `workload`.
        policy: A `Rule`, which takes the place of the conditions of its checks. The times end with its own by default.
        yearly: Also give spending, losses, labour, failures and availability for each year up to the last time, as the
            results' `years`, `kinds` and `assets`.
        programme: A `Programme`, whose dates take the place of those of its checks.
        tolerance: The error that will do, as a share of each value. A result that is looser than 1e-6 is
            `approximate`, with its bounds. A simulation takes it as its `precision`, unless that is given.
    """
    settings = Options.given(options)
    if tolerance is not None:
        if (tolerance := positive_number(tolerance, "the tolerance")) >= 1:
            raise CallError(f"the tolerance is a share of each value, so it must be below 1, not {tolerance:g}")
        settings = replace(
            settings, tolerance=tolerance, precision=settings.precision if options.get("precision") else tolerance
        )
    if programme is not None:
        tree = following(tree, programme)
    if policy is not None:
        if yearly:
            raise CallError("the years can't be computed under a rule; ask for the cost at the end of each")
        return _under_a_rule(tree, policy, times, metrics, settings, workload=workload)
    question = ask(tree, metrics_of(tree, metrics), times_of(tree, times), settings)
    work = workload_question(tree, question.times[-1], settings) if workload else None
    with settings.start_progress() as progress:
        with portion(1 / 2 if work or yearly else 1):
            results = answer(tree, question, progress)
        warn_of_test_instants(tree, question, progress, results)
        if work and not results._interrupted:
            results.workload = workload_of(tree, work, progress)
            results.notes += results.workload.notes
        if yearly and not results._interrupted:
            from .yearly import yearly_tables

            results.years, results.kinds, results.assets = yearly_tables(
                tree, question, progress, is_exact=all(row.accuracy == "exact" for row in results)
            )
            results.notes += results.years.notes
    return results


def _under_a_rule(
    tree: Tree, rule: Followed, times: Times, metrics: Metrics, options: Options, *, workload: bool
) -> Results:
    if not isinstance(rule, Followed):
        raise CallError(f"policy takes a Rule, not a {type(rule).__name__}; get one from policy().rule or load_rule()")
    if workload:
        raise CallError("the workload can't be computed under a rule; the parts of the cost show the work")
    question = ask(tree, metrics_of(tree, metrics), times_of(tree, rule.time if times is None else times), options)
    with options.start_progress() as progress:
        return rule._follow(tree, question, progress)


def require_tree(tree: object) -> None:
    if not isinstance(tree, Tree):
        raise CallError(f"expected a Tree, not a {type(tree).__name__}; get one from load() or loads()")


def metrics_of(tree: Tree, metrics: Metrics) -> tuple[str, ...]:
    require_tree(tree)
    chosen = check_metrics(
        default_metrics(priced=has_costs(tree), negates=negates(tree), has_history=not without_history(tree))
        if metrics is None
        else metrics
    )
    if any(metric in PRICED for metric in chosen) and not has_costs(tree):
        warn("the model has no prices, so its cost is 0; add a costs statement, or cost= to checks and actions")
    return chosen


def times_of(tree: Tree, times: Times) -> tuple[Fraction, ...]:
    require_tree(tree)
    if times is None:
        if tree.horizon is None:
            return (Fraction(1),)
        horizon = time_of(tree, tree.horizon)
        return tuple(horizon * step / 5 for step in range(1, 6))
    given = listed(times, ",")
    if not 0 < len(given) <= limits.TIMES:
        raise CallError(f"give between 1 and {limits.TIMES:,} times")
    return tuple(sorted({float(time): time for time in (time_of(tree, value) for value in given)}.values()))


def time_of(tree: Tree, value: Value | None) -> Fraction:
    """One time; by default the model's horizon, or else 1."""
    if value is None:
        return times_of(tree, None)[-1]
    time = tree.number(value, "time")
    if time is None or time < 0:
        raise CallError(f"a time must be a number from 0, not {quote(to_text(value))}")
    if tree.timeunit and (complaint := Dimensions(tree.parameters).complaint("a time", 1, to_text(value))):
        warn(complaint)
    return time


def ask(
    tree: Tree,
    metrics: tuple[str, ...],
    times: tuple[Fraction, ...],
    options: Options,
    *,
    causes: bool = False,
    complements: bool = False,
) -> Question:
    return Question(compile_model(tree, timing=options.timing), metrics, times, options, causes, complements)


def answer(tree: Tree, question: Question, progress: Progress) -> Results:
    return to_results(tree, question, auto.solve(question, progress))


def to_results(tree: Tree, question: Question, found: Answer) -> Results:
    system = question.model.system
    timings = sorted({delay.timing for delay in system.delays} if system else ())
    rows = []
    for metric, time in question.wanted():
        reading = found.readings[metric, time]
        source = found.source_of(reading)
        rows.append(
            Result(
                metric=metric,
                time=None if time == LONG_RUN else time,
                value=reading.value,
                low=reading.low,
                high=reading.high,
                engine=source.engine,
                accuracy="bounds" if reading.value is None else source.accuracy,
                method=source.method,
                timing="+".join(timings) or "none",
                parts=reading.parts,
                seed=question.options.seed if source.runs else None,
                runs=source.runs,
                _complement=reading.complement,
                _currency=tree.currency if metric in PRICED else None,
                _samples=reading.samples,
                _summed_parts=tree.instances.summed(reading.parts) if tree.instances.folded else None,
            )
        )
    is_unchosen = bool(timings) and question.options.timing is None and timing_is_unchosen(tree)
    results = Results(rows, tree.timeunit, (*found.notes, *[TIMING_NOTE] * is_unchosen, *notes_on_means(tree)))
    results._interrupted = found.interrupted
    return results
