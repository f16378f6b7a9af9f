"""The best rule as grids and sentences."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..analysis.results import Results
from ..decisions.policies import Policy
from ..decisions.tables import Snapshot, rows_of
from ..parametric.optimisation.goals import Objective
from .descriptions import some, when_text
from .grids import Grid, provenance, reading

_MAX_PARTS = 4
_MAX_ROWS = 25
_MAX_SENTENCES = 24


def level_name(shown: Snapshot, axis: int, level: int) -> str:
    return "failed" if level == shown.part.system.events[shown.events[axis]].phases else str(level)


def _grid(shown: Snapshot, timeunit: str | None) -> Grid:
    """Of two events, as a square."""
    names = [shown.part.system.events[event].name for event in shown.events]
    when = when_text(None if shown.time is None else float(shown.time), timeunit)
    title = f"the jobs that start{when}, with the crews idle"
    shape = next(iter(shown.starts.values())).shape
    if len(shape) == 2 and max(shape) <= 12:
        cells = [
            [
                level_name(shown, 0, row),
                *(
                    " + ".join(shown.part.label(n) for n, starts_job in shown.starts.items() if starts_job[row, column])
                    or "-"
                    for column in range(shape[1])
                ),
            ]
            for row in range(shape[0])
        ]
        return Grid(
            title,
            [f"{names[0]} \\ {names[1]}", *(level_name(shown, 1, n) for n in range(shape[1]))],
            cells,
            1 + shape[1],
        )
    rows, is_whole = rows_of(shown, _MAX_ROWS)
    cells = [
        [
            " + ".join(row["starts"]) or "-",
            *(level_name(shown, *axis_level) for axis_level in enumerate(row["levels"].values())),
        ]
        for row in rows
    ]
    return Grid(title + ("" if is_whole else ": the lowest levels that start one"), ["starts", *names], cells)


def policy_blocks(policy: Policy, digits: int = 7) -> Iterator[Grid | str]:
    (best,) = policy.results
    unit = policy.results.timeunit
    saving = "" if policy.gain is None else f" saves {max(policy.gain, 0):.2%} of the {best.metric}"
    yield f"The best rule for {some(policy.rule.checks)}{saving or ' is found'}."
    yield ""
    values = [reading(results[0], digits) for results in (policy.results, policy.short_results, policy.own)]
    yield Grid("", ["", "best rule", "short rule", "as written"], [[best.metric + when_text(best.time, unit), *values]])
    yield from (_grid(shown, unit) for shown in policy._shown[:_MAX_PARTS])
    if len(policy._shown) > _MAX_PARTS:
        yield f"These are {_MAX_PARTS} of {len(policy._shown):,} parts; --format json has all."
    if any(len(times) > 1 for _, table in policy.rule._parts for times, _ in table.entries.values()):
        yield "The rule changes with time. The saved rule has every answer."
    loss = f"{policy.short_loss:.2%}" if np.isfinite(policy.short_loss) else "more"
    yield f"The best short rule that was found loses {loss} on that:"
    yield from (f"  {sentence}" for sentence in policy.short_rule[:_MAX_SENTENCES])
    yield from [f"  And {len(policy.short_rule) - _MAX_SENTENCES:,} more."] * (len(policy.short_rule) > _MAX_SENTENCES)
    yield ""
    yield from provenance([*policy.results, *policy.own])


def room_text(checks: tuple[str, ...], best: Results | None, written: Results, command: str) -> str:
    """For a report. Without the `best` results, those would have taken too long."""
    if best is None:
        return f"Another rule for {some(checks)} may do better. Finding the best takes longer; run: {command}"
    (row,) = best
    as_written = written.get(row.metric, row.time)
    gain = Objective.natural(row.metric).gain(row, as_written) or 0.0
    names = some(checks)
    if gain < 0.001 or row._interval[1] >= as_written._interval[0]:
        return f"No rule for {names}, however elaborate, would clearly lower the {row.metric}."
    saving = f"would lower the {row.metric} by {gain:.1%}, to {reading(row, 5)}"
    return f"The best possible rule for {names} {saving}. To see it, run: {command}"
