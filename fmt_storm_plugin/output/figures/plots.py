"""Plots of results, functions and plans. Each function gives a Matplotlib figure."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...analysis.results import Result, Results, Table
from ...common.arrays import Floats
from ...common.errors import CallError
from ...parametric.fitting.rational import Function
from ...parametric.optimisation.plan import Plan
from ...parametric.optimisation.tradeoffs import PointTable
from ...semantics.metrics import COSTS
from ..grids import part_name, time_heading
from .style import COLOURS, INK, Picture, literal, literal_text, series_style

_MAX_PARTS = len(COLOURS)
_STEPS = 121


def metric_label(metric: str, timeunit: str | None, time: float | None = None, currency: str | None = None) -> str:
    unit = timeunit or "time units"
    money = f"{literal(currency)}, " if currency else ""
    labels = {
        "reliability": "reliability (probability)",
        "unreliability": "unreliability (probability)",
        "availability": "availability (share of time)",
        "unavailability": "unavailability (share of time)",
        "point-unavailability": "point unavailability (probability)",
        "long-run-unavailability": "long-run unavailability (share of time)",
        "failures": "failures (expected number)",
        "failure-frequency": "failures (expected, per unit of time)",
        "cost": f"cost ({money}expected total)",
        "mttf": f"mean time to failure ({unit})",
        "long-run-availability": "long-run availability (share of time)",
        "long-run-cost": f"long-run cost ({money}per {unit[:-1]})",
    }
    return labels[metric] + ("" if time is None else f"\nat {f'{time:g} {timeunit}' if timeunit else f'time {time:g}'}")


def _parameter_label(name: str, durations: Collection[str], timeunit: str | None) -> str:
    return literal(name) + (f" ({timeunit})" if timeunit and name in durations else "")


def new_panels(count: int, width: float = 4.8, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    figure = Picture(figsize=(width * columns, height * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e4e7eb", linewidth=0.8)
        panel.set_axisbelow(True)
        panel.ticklabel_format(useOffset=False)
    return figure, panels


def legend(figure: Figure, handles: Mapping[str, Any]) -> None:
    if handles:
        labels = [literal(label, 40) for label in handles]
        columns = max(1, min(len(labels), int(figure.get_figwidth() / (0.6 + 0.07 * max(map(len, labels))))))
        figure.legend(
            list(handles.values()), labels, loc="outside upper center", ncols=columns, frameon=False, fontsize=9
        )


@literal_text()
def plot_metrics(results: Results) -> Figure:
    """Each metric over time: a line per strategy, with a band where the result is an interval."""
    series: dict[str, dict[str, list[Result]]] = {}
    for row in results:
        if row.time is not None:
            series.setdefault(row.metric, {}).setdefault(row.strategy or "", []).append(row)
    if not series:
        raise CallError("there is nothing to plot over time: mttf and the long-run metrics have no time")
    figure, panels = new_panels(len(series))
    handles = {}
    for panel, (metric, by_strategy) in zip(panels, series.items(), strict=True):
        for index, (strategy, rows) in enumerate(by_strategy.items()):
            times = np.array([row.time for row in rows], float)
            style = series_style(index)
            values = np.array([row.value for row in rows], float)
            (handles[strategy],) = panel.plot(times, values, **style, markersize=5, markevery=max(1, len(rows) // 5))
            if any(row.low is not None for row in rows):
                low, high = np.array([row._interval for row in rows]).T
                panel.fill_between(times, low, high, color=style["color"], alpha=0.25, linewidth=0.5)
        label = metric_label(metric, results.timeunit, currency=rows[0]._currency)
        panel.set(xlabel=time_heading(results.timeunit), ylabel=label)
    legend(figure, {name: line for name, line in handles.items() if name})
    return figure


@literal_text()
def plot_costs(results: Results) -> Figure:
    """The cost in its parts: a bar per strategy at the last time or, without strategies, a bar per time."""
    rows = next((found for metric in COSTS if (found := [r for r in results if r.metric == metric and r.parts])), None)
    if not rows:
        raise CallError("there is no cost to plot; the model needs prices, and the metrics must include cost")
    if rows[0].strategy:
        rows = [row for row in rows if row.time == rows[-1].time]
    rows = [row for row in rows if row.time != 0] or rows
    totals = {part: sum(row._shown_parts.get(part, 0) for row in rows) for row in rows for part in row._shown_parts}
    largest = sorted(totals, key=lambda part: -totals[part])[: _MAX_PARTS - (len(totals) > _MAX_PARTS)]
    bars = {part_name(part): [row._shown_parts.get(part, 0.0) for row in rows] for part in totals if part in largest}
    if len(largest) < len(totals):
        bars["all other parts"] = [
            sum(v for part, v in row._shown_parts.items() if part not in largest) for row in rows
        ]
    figure, (panel,) = new_panels(1, 5.6, 1.9 + 0.34 * len(rows))
    left = np.zeros(len(rows))
    handles = {}
    for colour, (name, widths) in zip(COLOURS, bars.items(), strict=False):
        handles[name] = panel.barh(range(len(rows)), widths, left=left, color=colour, edgecolor="white", height=0.7)
        left = left + widths
    panel.set_yticks(range(len(rows)), [literal(row.strategy or f"{row.time or math.inf:g}", 24) for row in rows])
    panel.invert_yaxis()
    panel.set_xlim(left=0)
    panel.grid(axis="y", visible=False)
    at = rows[0].time if rows[0].strategy else None
    panel.set_xlabel(metric_label(rows[0].metric, results.timeunit, at, rows[0]._currency).replace("\n", " "))
    panel.set_ylabel("strategy" if rows[0].strategy else time_heading(results.timeunit))
    legend(figure, handles)
    return figure


@literal_text()
def plot_parameters(source: Function | Plan | Table) -> Figure:
    """A metric over one parameter, or as contours over two.

    A `Plan` adds its feasible region and its optimum. A `sweep` over one parameter is drawn as points.
    """
    if isinstance(source, PointTable):
        return _plot_sweep(source)
    if not isinstance(source, Function | Plan):
        raise CallError("plot_parameters takes a Function, a Plan, or the table of a sweep")
    plan = source if isinstance(source, Plan) else None
    ranges = source.ranges if isinstance(source, Function) else source._ranges
    if not 0 < len(ranges) <= 2:
        raise CallError("a plot needs a range for one or two parameters")
    if plan and not plan._surrogate:
        return _plot_solves(plan)
    figure, (panel,) = new_panels(1, 5.6, 4.4)
    names = list(ranges)
    steps = [np.linspace(low, high, _STEPS) for low, high in ranges.values()]
    at = dict(zip(names, np.meshgrid(*steps), strict=True))
    if isinstance(source, Function):
        metric = source.metric
        time = source.time
        timeunit = source.timeunit
        values = source(**at)
        slack = None
    else:
        metric = source._goal.objective.metric
        timeunit = source.results.timeunit
        time = source.results.get(metric).time
        (values, slack) = source._landscape(at)
    label = metric_label(metric, timeunit, time)
    axis_labels = [_parameter_label(name, source._durations, timeunit) for name in names]
    handles: dict[str, Any] = {}
    if len(names) == 1:
        panel.plot(steps[0], values, color=COLOURS[0])
        panel.set(xlabel=axis_labels[0], ylabel=label)
        if slack is not None:
            style: dict[str, Any] = {"facecolor": "none", "edgecolor": "#9aa5b1", "hatch": "///", "linewidth": 0}
            panel.fill_between(steps[0], 0, 1, where=slack < 0, transform=panel.get_xaxis_transform(), **style)
    else:
        figure.colorbar(panel.contourf(*steps, values, levels=12, cmap="cividis"), label=label)
        panel.set(xlabel=axis_labels[0], ylabel=axis_labels[1])
        panel.grid(visible=False)
        if slack is not None and slack.min() < 0:
            panel.contourf(*steps, slack, levels=[slack.min() - 1, 0], colors=[(1, 1, 1, 0.55)], hatches=["///"])
            if slack.max() > 0:
                panel.contour(*steps, slack, levels=[0], colors=[INK])
    if plan and slack is not None and slack.min() < 0:
        handles["misses " + ", ".join(map(str, plan._goal.required))] = Patch(
            facecolor="white", edgecolor=INK, hatch="///"
        )
    if plan:
        marks = [("best" if plan.feasible else "closest", plan.parameters, plan.results, "*", 15)]
        if plan.baseline and all(low <= plan._written_values[n] <= high for n, (low, high) in ranges.items()):
            marks.append(("as modelled", plan._written_values, plan.baseline, "o", 7))
        for name, point, results, marker, size in marks:
            x, y = [*(point[name] for name in names), results.value(metric)][:2]
            style = {"markerfacecolor": COLOURS[1] if marker == "*" else "white", "markeredgecolor": INK}
            (handles[name],) = panel.plot(x, y, marker, markersize=size, clip_on=False, zorder=5, **style)
    legend(figure, handles)
    return figure


def _plot_solves(plan: Plan) -> Figure:
    """Metrics jump between the points that were solved, so only those are drawn."""
    figure, (panel,) = new_panels(1, 5.6, 4.4)
    names = list(plan._ranges)
    metric = plan._goal.objective.metric
    timeunit = plan.results.timeunit
    result = plan.results.get(metric)
    label = metric_label(metric, timeunit, result.time, result._currency)
    chosen = plan._space.choices
    solved = [each for each in plan._solved if all(each[0][name] == plan.parameters[name] for name in chosen)]
    columns = np.array([[*(point[name] for name in names), results.value(metric)] for point, results in solved]).T
    fits = np.array([not plan._goal.shortfall(results) for _, results in solved])
    handles = dict[str, Any]()
    if not fits.all():
        missed = "misses " + ", ".join(map(str, plan._goal.required))
        handles[missed] = panel.scatter(
            columns[0, ~fits], columns[1, ~fits], s=12, marker="x", color="#9aa5b1", linewidths=0.8
        )
    if len(names) == 1:
        panel.scatter(columns[0, fits], columns[1, fits], s=10, color=COLOURS[0])
    elif fits.any():
        figure.colorbar(
            panel.scatter(columns[0, fits], columns[1, fits], s=16, c=columns[2, fits], cmap="cividis"), label=label
        )
    labels = [*(_parameter_label(name, plan._durations, timeunit) for name in names), label]
    panel.set(xlabel=labels[0], ylabel=labels[1])
    x, y = [*(plan.parameters[name] for name in names), plan.results.value(metric)][:2]
    star: dict[str, Any] = {"markersize": 15, "markerfacecolor": COLOURS[1], "markeredgecolor": INK, "clip_on": False}
    (handles["best" if plan.feasible else "closest"],) = panel.plot(x, y, "*", **star)
    legend(figure, handles)
    return figure


def with_errors(rows: Sequence[Mapping[str, Any]], metric: str) -> tuple[Floats, Floats | None]:
    values = np.array([row[metric] for row in rows], float)
    if f"{metric}:low" not in rows[0]:
        return values, None
    ends = np.array([[row[f"{metric}:low"], row[f"{metric}:high"]] for row in rows], float).T
    return values, np.nan_to_num(np.abs(ends - values))


def _table_label(table: PointTable, metric: str) -> str:
    return metric_label(metric, table._timeunit, table._times[metric])


def _plot_sweep(table: PointTable) -> Figure:
    if len(table._parameters) != 1:
        raise CallError("a sweep can be plotted over one parameter; for two, plot a function or a plan")
    (name,) = table._parameters
    rows = sorted(table.rows, key=lambda row: row[name])
    places = [row[name] for row in rows]
    figure, panels = new_panels(len(table._times))
    for panel, metric in zip(panels, table._times, strict=True):
        positions = range(len(rows)) if math.inf in places else places
        panel.errorbar(positions, *with_errors(rows, metric), fmt="o", color=COLOURS[0], markersize=4)
        if math.inf in places:
            panel.set_xticks(positions, [f"{place:.3g}".replace("inf", "never") for place in places])
        panel.set(xlabel=_parameter_label(name, table._durations, table._timeunit), ylabel=_table_label(table, metric))
    return figure


@literal_text()
def plot_pareto(front: Table) -> Figure:
    """The table of `pareto`, each point marked with its parameters."""
    if not isinstance(front, PointTable) or len(front._times) != 2:
        raise CallError("plot_pareto takes the table that pareto() gives")
    figure, (panel,) = new_panels(1, 6.4, 4.4)
    first, second = front._times
    (x, x_errors) = with_errors(front.rows, first)
    (y, y_errors) = with_errors(front.rows, second)
    line = panel.errorbar(x, y, y_errors, x_errors, fmt="o:", color=COLOURS[0])
    for row in front.rows[:: math.ceil(len(front.rows) / 12)]:
        text = ", ".join(f"{row[name]:.3g}".replace("inf", "never") for name in front._parameters)
        panel.annotate(text, (row[first], row[second]), xytext=(7, -9), textcoords="offset points", fontsize=8)
    panel.margins(x=0.12, y=0.08)
    panel.set(xlabel=_table_label(front, first).replace("\n", " "), ylabel=_table_label(front, second))
    names = (_parameter_label(name, front._durations, front._timeunit) for name in front._parameters)
    legend(figure, {", ".join(names): line})
    return figure
