"""A rule as a picture over the levels of two components."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...common.errors import CallError, quote
from ...decisions.policies import Policy
from ..descriptions import when_text
from ..rules import level_name
from .plots import legend, new_panels
from .style import COLOURS, literal, literal_text


@literal_text()
def plot_policy(policy: Policy, events: Sequence[str] = ()) -> Figure:
    """The jobs that the best rule starts, over the levels of two `events`, with all others new.

    By default these are the two whose levels matter most.
    """
    if not isinstance(policy, Policy):
        raise CallError("plot_policy takes what policy() gives")
    if not policy._shown:
        raise CallError("a rule that goes by readings has no picture over the levels; its table shows it")
    named = [(each, [each.part.system.events[event].name for event in each.events]) for each in policy._shown]
    shown, names = next(
        ((each, axes_events) for each, axes_events in named if set(events) <= set(axes_events)), (None, [])
    )
    if shown is None or len(set(events)) not in (0, 2):
        raise CallError(f"name two events that are decided together, not {', '.join(map(quote, events))}")
    starts = np.array(list(shown.starts.values()))
    effects = [np.diff(starts, axis=axis + 1).mean() for axis in range(len(names))]
    axes = [names.index(name) for name in events] or sorted(np.argsort(effects, kind="stable")[-2:].tolist())
    starts = np.moveaxis(starts, [axis + 1 for axis in axes], range(1, 1 + len(axes)))
    starts = starts.reshape(len(starts), starts.shape[1], starts.shape[2] if len(axes) > 1 else 1, -1)[..., 0]
    kinds, cells = np.unique(starts.reshape(len(starts), -1).T, axis=0, return_inverse=True)
    colours = [COLOURS[(n - 1) % len(COLOURS)] if kind.any() else "#eef1f4" for n, kind in enumerate(kinds)]
    figure, (panel,) = new_panels(1, 5.2, 4.6)
    panel.pcolormesh(cells.reshape(starts.shape[1:]).T, cmap=ListedColormap(colours), edgecolors="white")
    panel.grid(visible=False)
    panel.set_yticks([])
    for panel_axis, axis, size in zip((panel.xaxis, panel.yaxis), axes, starts.shape[1:], strict=False):
        levels = sorted({*range(0, size, 1 + size // 16), size - 1})
        panel_axis.set_ticks(np.add(levels, 0.5), [level_name(shown, axis, level) for level in levels])
        panel_axis.set_label_text(f"level of {literal(names[axis])}")
    panel.set_title(when_text(float(shown.time) if shown.time else None, policy.results.timeunit).strip(), fontsize=9)
    labels = (
        " + ".join(shown.part.system.job_of(check) for check, is_on in zip(shown.starts, kind, strict=True) if is_on)
        for kind in kinds
    )
    legend(figure, {label or "nothing": Patch(color=colour) for label, colour in zip(labels, colours, strict=True)})
    return figure
