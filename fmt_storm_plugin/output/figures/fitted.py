"""Fitted laws beside their records."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ...common.errors import CallError, NoAnswerError, warn
from ...records.empirical import cumulative_hazards
from ...records.fits import Fits
from ...records.records import Records
from .plots import new_panels
from .style import INK, literal, literal_text, series_style

# What a reader can take in.
_MAX_PANELS = 24
_MAX_LAWS = 3
_MAX_POINTS = 200
_PERCENTS = np.array([0.001, 0.01, 0.1, 1, 5, 10, 25, 50, 75, 90, 99])


@literal_text()
def plot_fit(fits: Fits) -> Figure:
    """A probability plot for each group: its best laws against the Kaplan–Meier or Turnbull estimate.

    On its axes a Weibull law is a straight line. The band has the best law's 95% limits at each age.
    """
    if not isinstance(fits, Fits):
        raise CallError("plot_fit takes what fit() gives")
    if not (groups := list(filter(fits._of, fits._groups))):
        raise NoAnswerError("no law was fitted, so there is nothing to plot")
    if len(groups) > _MAX_PANELS:
        warn(f"the plot shows the first {_MAX_PANELS} of {len(groups):,} groups")
    figure, panels = new_panels(min(len(groups), _MAX_PANELS), 5.6, 4.2)
    for panel, group in zip(panels, groups, strict=False):
        if not isinstance(records := fits._groups[group], Records):
            raise CallError("surveys have no lives to plot; paste the statement into a model, and plot that")
        ages, hazards = cumulative_hazards(records)
        shown = (
            np.unique(np.geomspace(1, len(ages), _MAX_POINTS).round().astype(int) - 1)
            if len(ages) > _MAX_POINTS
            else slice(None)
        )
        label = "Turnbull" if records.is_interval.any() else "Kaplan–Meier"
        panel.loglog(ages[shown], hazards[shown], "o", color=INK, markersize=3, label=label, zorder=3)
        line = np.geomspace(records.time[records.failed].min() / 1.5, records.time.max() * 1.2, 200)
        for index, each in enumerate(fits._of(group)[:_MAX_LAWS]):
            panel.loglog(
                line, each._law.cumulative_hazard(line), **series_style(index) | {"marker": ""}, label=each.law
            )
        if edge := fits._of(group)[0]._edge():
            band = np.array([law.cumulative_hazard(line) for law in edge])
            style = {"color": series_style(0)["color"], "alpha": 0.15, "linewidth": 0}
            panel.fill_between(line, band.min(axis=0), band.max(axis=0), **style, label="95% limits of the best")
        ticks = -np.log1p(-_PERCENTS / 100)
        panel.set_yticks(ticks, [f"{percent:g}" for percent in _PERCENTS])
        panel.set_yticks([], minor=True)
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if line[-1] < 1e3 * line[0] else (1,)))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter("")
        panel.set_ylim(float(hazards[hazards > 1e-5].min(initial=0.1)) / 3, max(float(hazards.max(initial=0)) * 1.5, 3))
        age = f"age ({fits.timeunit})" if fits.timeunit else "age"
        panel.set(xlabel=age, ylabel="failed by this age (%)", title=literal(str(group)))
        panel.legend(frameon=False, loc="upper left")
    return figure
