"""The best rule as grids and sentences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from ..analysis.results import Results
from ..decisions.policies import Policy
from ..decisions.tables import Snapshot, rows_of
from ..parametric.optimisation.goals import Objective
from ..statespace.answers import AnswerTable
from .descriptions import some, when_text
from .grids import Grid, number, provenance, reading, table_grid, time_heading
from .proofs import bound_number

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
                    " + ".join(
                        shown.part.system.job_of(n) for n, starts_job in shown.starts.items() if starts_job[row, column]
                    )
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


def _headline(policy: Policy) -> str:
    metric = policy.results[0].metric
    subject = f"The best rule {'that was found ' * policy.rule._goes_by_readings}for {some(policy.rule.checks)}"
    if policy._required:
        subject += f" with {' and '.join(map(str, policy._required))}" + " that isn't randomised" * bool(policy.mixture)
    if policy.gain is None:
        return f"{subject} is found."
    if policy.gain < 0 and policy._required:
        return f"{subject} adds {-policy.gain:.2%} to the {metric}."
    return f"{subject} saves {max(policy.gain, 0):.2%} of the {metric}."


def _readings_blocks(policy: Policy) -> Iterator[Grid | str]:
    best = policy.results[0]
    assert policy.bound is not None
    within = f", so this one is within {1 - policy.bound / best.value:.2%} of the best" if best.value else ""
    yield f"No rule can bring the {best.metric} below {bound_number(policy.bound)}{within}."
    yield ""
    rows = [
        [_looks(row["noticed"]), " + ".join(row["starts"]), number(row["time"], 4), f"{row['chance']:.1%}"]
        for row in policy.table.rows[:_MAX_ROWS]
    ]
    header = ["noticed at each look", "starts", time_heading(policy.results.timeunit), "chance"]
    yield from [Grid("the likeliest ways to a first job", header, rows, 2)] * bool(rows)
    yield "The rule goes by all earlier readings. The saved rule has every answer."


def _looks(noticed: Sequence[str]) -> str:
    runs = ((text, len(list(alike))) for text, alike in groupby(noticed))
    return " ".join(f"{text} ({count} times)" if count > 4 else " ".join([text] * count) for text, count in runs)


def policy_blocks(policy: Policy, digits: int = 7) -> Iterator[Grid | str]:
    best = policy.results[0]
    unit = policy.results.timeunit
    yield _headline(policy)
    yield ""
    every = policy.results, policy.short_results, policy.own
    rows = [
        [row.metric + when_text(row.time, unit), *(reading(results.get(row.metric), digits) for results in every)]
        for row in policy.results
    ]
    yield Grid("", ["", "best rule", "short rule", "as written"], rows)
    if policy.mixture and policy.bound is not None:
        yield (
            f"The best rule of all is randomised, and its {best.metric} is {number(policy.bound, digits)}. It draws "
            "one of these rules at the start, and meets the requirements only on average:"
        )
        yield table_grid(policy.mixture, digits)
    if policy.rule._goes_by_readings:
        yield from _readings_blocks(policy)
    yield from (_grid(shown, unit) for shown in policy._shown[:_MAX_PARTS])
    if len(policy._shown) > _MAX_PARTS:
        yield f"These are {_MAX_PARTS} of {len(policy._shown):,} parts; --format json has all."
    tables = (answers for _, answers in policy.rule._parts if isinstance(answers, AnswerTable))
    if any(len(times) > 1 for table in tables for times, _ in table.entries.values()):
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
