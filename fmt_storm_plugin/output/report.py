"""The report: one HTML file that works offline."""

from __future__ import annotations

import platform
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from importlib.metadata import version
from typing import Any, Unpack

from markupsafe import Markup

from ..analysis.causes import causes
from ..analysis.comparison import Comparison, chosen_strategies, compare_strategies
from ..analysis.results import Results
from ..analysis.solving import Times, answer, ask, metrics_of, times_of
from ..common.arguments import listed
from ..common.errors import CallError, NoAnswerError
from ..common.files import PathLike, check_writable, write_atomically
from ..common.progress import shared_deadline
from ..engines.options import Options, OptionValues
from ..formats.galileo.writer import write_galileo
from ..parametric.goals import Objective, Required, requirements
from ..parametric.space import Choices, Ranges
from ..parametric.synthesis import Plan, synthesize
from ..semantics.compiling import has_costs
from ..semantics.dialect import has_maintenance
from ..tree.tree import Tree
from ..version import __version__
from . import descriptions, findings
from .figures.picture import plot_tree
from .figures.plots import plot_costs, plot_metrics, plot_parameters
from .figures.style import inline_svg, plain_style
from .grids import Grid, provenance, reading, result_grids
from .templating import render

_DIGITS = 5
_MEANINGS = {
    "reliability": "chance of no failure at all",
    "availability": "share of the time in working order",
    "failures": "expected number",
    "cost": "expected total",
}
_TIMINGS = {
    "erlang": "Under erlangK timing, periods and durations vary around their means, in K exponential stages.",
    "fixed": "Under fixed timing, checks and jobs keep to the calendar.",
}


@shared_deadline()
def report(
    tree: Tree,
    path: PathLike | None = None,
    *,
    strategies: Iterable[str] | None = None,
    times: Times = None,
    minimize: str | None = None,
    maximize: str | None = None,
    require: Required = (),
    ranges: Ranges = None,
    choices: Choices = None,
    **options: Unpack[OptionValues],
) -> str:
    """The report as HTML, which is also written to `path` if that is given.

    The objective (by default the cost, or else the reliability) and `require` pick the leading strategy. With `ranges`
    or `choices` they are also passed to `synthesize`.
    """
    strategies = [] if strategies is None else listed(strategies)
    at, settings = _times(tree, times), Options.given(options)
    objective = Objective.natural("cost" if has_costs(tree) else "reliability")
    if minimize or maximize:
        objective = Objective.given(minimize, maximize)
    required, end = requirements(tree, require), float(at[-1])
    metrics = metrics_of(tree, [*metrics_of(tree, None), objective.metric, *(need.metric for need in required)])
    if path is not None:
        check_writable(path)
    chosen = chosen_strategies(tree, strategies) if strategies or tree.strategies else []
    plan = None
    if ranges or choices:
        goal: Any = {"minimize" if objective.sign > 0 else "maximize": objective.metric}
        plan = synthesize(tree, **goal, require=require, time=at[-1], ranges=ranges, choices=choices, **options)

    leader, results = None, _solve(tree, chosen, metrics, at, settings)
    if isinstance(results, Comparison):
        leader, sentences = findings.about_strategies(results, end, objective, required)
    else:
        sentences = findings.about_model(tree.top, results, end, required)
    if plan:
        sentences += [f"Within the values searched: {descriptions.plan_headline(plan)} {descriptions.gain_text(plan)}"]
    shown = tree.with_strategy(leader) if leader else tree
    under = f" under {leader}" if leader else ""
    ranking = causes(shown, results.get("failures", end, strategy=leader), options)
    final = {metric: results.get(metric, end, strategy=leader) for metric in metrics_of(tree, None)}
    with plain_style():
        page = render(
            "report.html",
            top=tree.top,
            kind="Maintenance report" if has_maintenance(tree) else "Reliability report",
            answer=sentences,
            figures_caption=f"Over {findings.span_text(end, tree.timeunit)}{under}:",
            figures=[(metric, reading(row, _DIGITS), _MEANINGS[metric]) for metric, row in final.items()],
            tree=_tree_picture(tree),
            strategies=_strategies(tree, results, end) if isinstance(results, Comparison) else [],
            plots=[(f"{metric} over time", _svg(plot_metrics(_only(results, metric=metric)))) for metric in final],
            cost_plot=any(row.parts for row in _only(results, metric="cost")) and _svg(plot_costs(results)),
            causes=replace(ranking, explanation=f"{ranking.explanation}{f' Under {leader}.' if leader else ''}"),
            plan=plan and descriptions.plan_blocks(plan, _DIGITS),
            plan_plot=plan and 0 < len(plan._ranges) <= 2 and _svg(plot_parameters(plan)),
            methods=_methods(results, plan),
            versions=_versions(),
            values=result_grids(Results([row for row in results if row.time != 0], tree.timeunit), _DIGITS),
            settings=", ".join(f"{name} = {tree.parameters[name]}" for name in sorted(tree.bound)),
            model=tree.source.text or write_galileo(tree),
        )
    if path is not None:
        write_atomically(path, page)
    return page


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


def _only(results: Results, **fields: Any) -> Results:
    return Results([row for row in results if all(getattr(row, k) == v for k, v in fields.items())], results.timeunit)


def _svg(figure: Any) -> Markup:
    return Markup(inline_svg(figure))


def _tree_picture(tree: Tree) -> Markup | None:
    try:
        figure = plot_tree(tree)
    except NoAnswerError:
        return None
    # It shrinks with the window only as far as its names stay legible.
    width, frame = (
        figure.get_figwidth(),
        Markup('<div style="min-width: {:.1f}in; max-width: {:.1f}in; margin: auto">{}</div>'),
    )
    return frame.format(0.55 * width, 1.2 * width, _svg(figure))


def _strategies(tree: Tree, results: Comparison, end: float) -> list[Grid]:
    names = [name for name in tree.parameters if any(name in values for values in tree.strategies.values())]
    rows = [[s, *(str(tree.with_strategy(s).parameters[name]) for name in names)] for s in results.strategies]
    at_end = result_grids(_only(results, time=end), _DIGITS)[0]
    title = f"over {findings.span_text(end, tree.timeunit)}"
    outcome = Grid(title, at_end.header[1:], [row[1:] for row in at_end.rows])
    return [Grid("what each strategy does", ["strategy", *names], rows), outcome, descriptions.verdict_grid(results)]


def _methods(results: Results, plan: Plan | None) -> list[str]:
    timings = [text for kind, text in _TIMINGS.items() if any(kind in row.timing for row in results)]
    return [
        *provenance(results),
        *results.notes,
        *(f"Best periods: {note}." for note in (plan.notes if plan else ())),
        *timings,
    ]


def _versions() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("stormpy", "numba", "numpy", "scipy", "oxidd"))
    return f"fmt-storm {__version__}, with Python {platform.python_version()}, {libraries}."
