"""Figures about one plan: its calendar, the curves around it, and what it is sensitive to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...analysis.results import Results, Table
from ...common.arrays import Floats
from ...common.errors import CallError
from ...parametric.solves.sensitivities import SensitivityTable
from ...parametric.uncertain.uncertainty import Uncertainty
from ...semantics.metrics import percentile_of
from ...semantics.system import Check, System
from ...tree.instances import Instances
from ...tree.units import readable
from ..grids import time_heading
from .plots import metric_label, new_panels, with_errors
from .style import COLOURS, INK, MUTED, literal, literal_text

_MAX_BARS = 12
_MAX_LANES = 16
_MAX_TICKS = 500
_BAND: dict[str, Any] = {"color": COLOURS[4], "alpha": 0.25, "linewidth": 0, "gid": "doubt"}


@literal_text()
def plot_sensitivity(table: Table) -> Figure:
    """The table of `sensitivity` as a tornado for each metric: the inputs that matter most, with what 1% more does."""
    if not isinstance(table, SensitivityTable):
        raise CallError("plot_sensitivity takes the table that sensitivity() gives")
    metrics = list(dict.fromkeys(row["metric"] for row in table.rows))
    shown = [[row for row in table.rows if row["metric"] == m and row["change"]][:_MAX_BARS] for m in metrics]
    figure, panels = new_panels(len(metrics), 5.6, 1.2 + 0.27 * max(map(len, shown)))
    for panel, metric, rows in zip(panels, metrics, shown, strict=True):
        widths = [row["percent"] or 0 for row in rows]
        colours = [
            COLOURS[width > 0] if row["resolved"] else "#c9ced6" for width, row in zip(widths, rows, strict=True)
        ]
        panel.barh(range(len(rows)), widths, color=colours, height=0.7)
        names = [(row["parameter"] or row["input"]) + (f" ({row['step']:+g}%)" if row["step"] else "") for row in rows]
        panel.set_yticks(range(len(rows)), [literal(name, 32) for name in names])
        panel.axvline(0, color=INK, linewidth=0.8)
        panel.invert_yaxis()
        panel.grid(axis="y", visible=False)
        panel.locator_params(axis="x", nbins=5)
        panel.set_xlabel(f"change of {metric} (%) for 1% more")
    return figure


@literal_text()
def plot_calendar(system: System, end: float, timeunit: str | None, instances: Instances) -> Figure | None:
    """When each check falls due; None if there is no timed check. Erlang periods are drawn at their means."""
    lanes: dict[object, dict[str, Check]] = {}
    for check in (check for check in system.checks if check.period):
        lanes.setdefault((instances.fold(check.name), check.period, check.first), {})[check.name] = check
    checks = [
        replace(lane[name], name=instances.fold(name) if others else name)
        for lane in list(lanes.values())[:_MAX_LANES]
        for name, *others in [lane]
    ]
    if not checks:
        return None
    figure, (panel,) = new_panels(1, 8.4, 0.9 + 0.42 * len(checks))
    labels = []
    for lane, check in enumerate(checks):
        assert check.period
        first = float((check.first or check.period).mean)
        period = float(check.period.mean)
        colour = COLOURS[lane % 6]
        if end / period > _MAX_TICKS:
            panel.barh(lane, end - first, left=first, color=colour, height=0.6)
        else:
            panel.vlines(np.arange(first, end * (1 + 1e-12), period), lane - 0.3, lane + 0.3, color=colour)
        labels.append(
            f"{literal(check.name, 24)}\n{'about ' if check.period.is_erlang else ''}every {readable(period, timeunit)}"
        )
    panel.set_yticks(range(len(checks)), labels, fontsize=9)
    panel.set(xlim=(0, 1.005 * end), ylim=(len(checks) - 0.5, -0.5), xlabel=time_heading(timeunit))
    panel.grid(axis="y", visible=False)
    return figure


@literal_text()
def plot_curves(
    curves: Mapping[str, Table],
    values: Mapping[str, float],
    metric: str,
    timeunit: str | None,
    bands: Mapping[str, Floats],
) -> Figure:
    """The objective as each period moves alone, with a star at the plan's own value, and any `bands` of doubt."""
    figure, panels = new_panels(len(curves))
    for panel, (name, table) in zip(panels, curves.items(), strict=True):
        places = np.array([row[name] for row in table.rows])
        (heights, errors) = with_errors(table.rows, metric)
        panel.errorbar(places, heights, errors, fmt="o-", color=COLOURS[0], ecolor=MUTED, markersize=4, linewidth=1)
        if name in bands:
            panel.fill_between(places, bands[name][0], bands[name][1], **_BAND)
        marked = np.abs(places - values[name]).argmin()
        panel.plot(
            places[marked],
            heights[marked],
            "*",
            markersize=15,
            markerfacecolor=COLOURS[1],
            markeredgecolor=INK,
            zorder=5,
        )
        panel.set(xlabel=literal(name) + (f" ({timeunit})" if timeunit else ""), ylabel=metric_label(metric, timeunit))
    return figure


@literal_text()
def plot_spread(percentiles: Results, mean: float | None) -> Figure:
    """How likely each budget is to hold, with the 95% interval of each percentile."""
    figure, (panel,) = new_panels(1, 6.4, 3.0)
    chances = [100 * (percentile_of(row.metric) or ("", 0.0))[1] for row in percentiles]
    lows, highs = zip(*(row._interval for row in percentiles), strict=True)
    panel.fill_betweenx(chances, lows, highs, color=COLOURS[0], alpha=0.2, linewidth=0)
    panel.plot([row.value or 0.0 for row in percentiles], chances, "o-", color=COLOURS[0], markersize=3)
    panel.plot(percentiles.value("cost-p90"), 90, "o", color=COLOURS[1], label="holds nine times in ten")
    if mean is not None:
        panel.axvline(mean, color=MUTED, linestyle="--", linewidth=1, label="expected cost")
    panel.set(xlabel="budget", ylabel="chance that it holds (%)", ylim=(0, 100))
    panel.locator_params(axis="x", nbins=6)
    panel.legend(loc="lower right", frameon=False)
    return figure


def with_band(figure: Figure, spread: Uncertainty | None, metric: str) -> Figure:
    """A plot of the metric over time, with the 5th to the 95th percentile of its doubt."""
    if rows := [row for row in (spread.results.rows if spread else ()) if row["metric"] == metric]:
        times, low, high = np.array([[row["time"], row["p5"], row["p95"]] for row in rows]).T
        figure.axes[0].fill_between(times, low, high, **_BAND)
    return figure
