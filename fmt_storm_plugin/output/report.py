"""The report: one HTML file that works offline."""

from __future__ import annotations

import platform
from dataclasses import replace
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from ..analysis.comparison import Comparison
from ..analysis.results import Results
from ..analysis.solving import MEANS_NOTE, TIMING_NOTE
from ..common.errors import NoAnswerError
from ..formats.galileo.writer import write_galileo
from ..parametric.optimisation.assessment import SEARCHED, Assessment
from ..parametric.optimisation.plan import Plan
from ..semantics.dialect import has_maintenance
from ..tree.tree import Tree
from ..version import __version__
from . import commands, descriptions, findings, logistics
from .figures.picture import plot_tree
from .figures.planning import plot_calendar, plot_curves, plot_sensitivity, plot_spread, with_band
from .figures.plots import plot_costs, plot_metrics, plot_parameters
from .figures.style import inline_svg, plain_style
from .grids import Grid, provenance, reading, result_grids, workload_grids
from .rules import room_text
from .templating import render
from .uncertainty import uncertainty_blocks, uncertainty_sentences

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


def draw_report(assessment: Assessment, room: tuple[tuple[str, ...], Results | None] | None) -> str:
    """`room` has some checks, and the results under the best rule for them."""
    tree = assessment.tree
    results = assessment.results
    end = assessment.end
    plan = assessment.plan
    best = assessment.best
    goal = assessment.goal
    has_choice = isinstance(results, Comparison) or plan is not None
    if has_choice:
        sentences = findings.recommendation(assessment)
    else:
        sentences = findings.about_model(tree.top, results, end, goal.required)
    if room:
        sentences.append(room_text(*room, best.results, commands.best_rule(assessment, room[0])))
    under = f" under {best.name}" if has_choice else ""
    final = {metric: best.results.get(metric, end) for metric in assessment.default_metrics}
    if isinstance(results, Comparison) and best.name == SEARCHED:
        drawn = Results([*results, *(replace(row, strategy="Recommended") for row in best.results)], tree.timeunit)
    else:
        drawn = results if isinstance(results, Comparison) else best.results
    spread = assessment.robustness.spread if assessment.robustness else None
    with plain_style():
        return render(
            "report.html",
            top=tree.top,
            kind="Maintenance report" if has_maintenance(tree) else "Reliability report",
            answer=sentences,
            caveats=[*uncertainty_sentences(assessment), *findings.caveats(assessment)],
            uncertainty=spread and list(uncertainty_blocks(spread, last_only=True)),
            figures_caption=f"Over {findings.span_text(end, tree.timeunit)}{under}:",
            figures=[(row._heading, reading(row, _DIGITS), _MEANINGS[metric]) for metric, row in final.items()],
            tree=_tree_picture(tree),
            strategies=_strategies(tree, results, end) if isinstance(results, Comparison) else [],
            verdicts=findings.about_strategies(results, end, goal.objective, goal.required)
            if isinstance(results, Comparison)
            else [],
            **_about_the_best(assessment),
            **_about_logistics(assessment),
            plots=[
                (f"{metric} over time", _svg(with_band(plot_metrics(_only(drawn, metric=metric)), spread, metric)))
                for metric in final
            ],
            cost_plot=any(row.parts for row in _only(drawn, metric="cost")) and _svg(plot_costs(drawn)),
            causes=assessment.causes,
            under=under,
            plan=plan and descriptions.plan_blocks(plan, _DIGITS),
            origin=assessment.origin,
            plan_plot=plan and 0 < len(plan._ranges) <= 2 and _svg(plot_parameters(plan)),
            methods=[
                *_methods(results, plan),
                *logistics.methods(assessment.logistics),
                *assessment.notes,
                *(spread.notes if spread else ()),
            ],
            versions=_versions(),
            values=result_grids(Results([row for row in results if row.time != 0], tree.timeunit), _DIGITS),
            settings=", ".join(f"{name} = {tree.parameters[name]}" for name in sorted(tree.bound)),
            model=tree.source.whole_text or write_galileo(tree),
        )


def _about_the_best(assessment: Assessment) -> dict[str, object]:
    timeunit = assessment.tree.timeunit
    metric = assessment.goal.objective.metric
    table = assessment.sensitivity
    calendar = assessment.system and plot_calendar(
        assessment.system, assessment.end, timeunit, assessment.tree.instances
    )
    values = assessment.best.tree.scope_values()
    bands = assessment.robustness.bands if assessment.robustness else {}
    return {
        "objective": metric,
        "calendar": calendar and _svg(calendar),
        "curves": assessment.curves and _svg(plot_curves(assessment.curves, values, metric, timeunit, bands)),
        "tornado": table and any(row["change"] for row in table.rows) and _svg(plot_sensitivity(table)),
        "tornado_notes": "; ".join(note for note in table.notes if note not in (TIMING_NOTE, MEANS_NOTE))
        if table
        else "",
        "all_sensitivities": table
        and any(note.startswith("only ") for note in table.notes)
        and commands.all_sensitivities(assessment),
    }


def _about_logistics(assessment: Assessment) -> dict[str, object]:
    found = assessment.logistics
    results = assessment.best.results
    tree = assessment.tree
    return {
        "spread": found.spread and _svg(plot_spread(found.spread, results.get("cost", assessment.end).value)),
        "budget": found.spread and logistics.budget_text(found.spread),
        "workload": found.workload
        and workload_grids(logistics.folded_workload(found.workload, tree.instances), tree.timeunit),
        "stocks": [logistics.stock_grid(stock, _DIGITS) for stock in found.stocks],
    }


def _only(results: Results, **fields: Any) -> Results:
    return Results([row for row in results if all(getattr(row, k) == v for k, v in fields.items())], results.timeunit)


def _svg(figure: Figure) -> Markup:
    return Markup(inline_svg(figure))


def _tree_picture(tree: Tree) -> Markup | None:
    try:
        figure = plot_tree(tree)
    except NoAnswerError:
        return None
    # It shrinks with the window only as far as its names stay legible.
    width = figure.get_figwidth()
    frame = Markup('<div style="min-width: {:.1f}in; max-width: {:.1f}in; margin: auto">{}</div>')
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
