"""Commands that make pictures and reports."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import fmt_storm_plugin as fmt

from ..common.errors import CallError
from ..common.files import write_atomically
from . import shared
from .deadline import results_begin

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..tree.tree import Tree

_STEPS_OVER_TIME = 10
_VARYING = ("ranges", "choices", "step", "minimize", "maximize", "require")
_APPLIES = {
    "time": ("times", "metrics"),
    "cost": ("times",),
    "parameters": ("times", "metrics", *_VARYING),
    "pareto": ("times", "metrics", "ranges", "choices", "step"),
    "sensitivity": ("times", "metrics"),
    "tree": (),
}


@click.command()
@shared.model
@click.option("--kind", type=click.Choice(list(_APPLIES)), default="time", show_default=True)
@click.option("-o", "--output", required=True, metavar="FILE", help="Ending in .svg, .png or .pdf.")
@shared.stack(shared.times, shared.metrics, shared.goal, shared.ranges, shared.choices, shared.step, shared.solving)
def plot(kind: str, output: str, **given: Any) -> None:
    """Draw metrics over time, the cost in parts, a metric over parameters, a Pareto front, a tornado, or the tree.

    \b
    fmt-storm plot models/hvac.dft --kind tree -o hvac.svg
    fmt-storm plot models/pump.dft --kind parameters --minimize cost --range T_insp=1mo:1y -o cost.png
    """
    from ..output.figures.style import format_of, plain_style, render

    form = format_of(output)
    by_strategy = given["strategy"] is None
    tree = shared.take_tree(given, output)
    for name in ("times", "metrics", *_VARYING):
        if name not in _APPLIES[kind] and given.pop(name):
            flag = {"times": "time", "ranges": "range"}.get(name, name)
            raise CallError(f"--{flag} has no meaning for --kind {kind}")
    given["progress"] = True
    with plain_style():
        if kind == "tree":
            figure = fmt.plot_tree(tree)
        elif kind == "sensitivity":
            figure = fmt.plot_sensitivity(fmt.sensitivity(tree, time=given.pop("times"), **given))
        elif kind in ("time", "cost"):
            figure = _over_time(tree, kind, by_strategy and bool(tree.strategies), given)
        else:
            figure = _over_parameters(tree, kind, given)
        content = render(figure, form)
    results_begin()
    write_atomically(output, content)


def _over_time(tree: Tree, kind: str, by_strategy: bool, given: dict[str, Any]) -> Figure:
    from ..analysis.solving import times_of

    times = times_of(tree, given["times"])
    if kind == "cost":
        given["metrics"] = "cost"
    elif given["times"] is None or len(times) == 1:
        first = int("failure-frequency" in (given["metrics"] or "").lower())  # it has no value at time 0
        given["times"] = [times[-1] * step / _STEPS_OVER_TIME for step in range(first, _STEPS_OVER_TIME + 1)]
    results = fmt.compare(tree, **given) if by_strategy else fmt.analyze(tree, **given)
    shared.print_notes(results.notes)
    return fmt.plot_metrics(results) if kind == "time" else fmt.plot_costs(results)


def _over_parameters(tree: Tree, kind: str, given: dict[str, Any]) -> Figure:
    given["time"], metrics = given.pop("times"), given.pop("metrics")
    if kind == "pareto":
        return fmt.plot_pareto(fmt.pareto(tree, metrics=metrics or "cost,reliability", **given))
    if len(given["ranges"]) > 2:
        raise CallError("a plot can show at most two ranges")
    goal = {name: given.pop(name) for name in ("minimize", "maximize", "require")}
    if any(goal.values()):
        if metrics:
            raise CallError("the plot shows the metric to minimize or maximize, so leave out --metrics")
        return fmt.plot_parameters(fmt.synthesize(tree, **goal, **given))
    if given.pop("step"):
        raise CallError("--step is for a search; name a metric to minimize or maximize")
    if given["choices"]:
        return fmt.plot_parameters(fmt.sweep(tree, metrics=metrics, **given))
    del given["choices"]
    return fmt.plot_parameters(fmt.function(tree, metrics or "reliability", **given))


@click.command()
@shared.stack(shared.model_file, shared.strategies)
@click.option("-o", "--output", required=True, metavar="FILE.html", help="Where to write the report.")
@shared.stack(shared.times, shared.goal, shared.ranges, shared.choices, shared.step, shared.solving)
@shared.programme
def report(output: str, programme: str | None, **given: Any) -> None:
    """Write a report as one HTML file. It recommends the best of the strategies and of the values searched.

    \b
    fmt-storm report models/pump.dft --require 'reliability>=0.7' --range T_insp=1mo:1y -o pump.html
    """
    shared.check_outputs([programme] if programme else [], output)
    tree = shared.take_tree(given, output, draws=True)
    followed = fmt.load_programme(programme) if programme else None
    shared.deliver(fmt.report(tree, programme=followed, progress=True, **given), output)
