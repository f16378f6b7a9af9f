"""When each task of a plan falls due, as dates."""

from __future__ import annotations

from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any

from ..common import limits
from ..common.errors import CallError
from ..engines.registry import SIMULATOR
from ..semantics.compiling import compile_model
from ..semantics.features import Feature, require_features
from ..semantics.targets import action_of
from ..tree import units
from ..tree.elements import Check
from ..tree.tree import Tree
from ..tree.values import Value
from .results import Table
from .solving import require_tree, time_of

COLUMNS = ("date", "time", "check", "action", "targets", "crew", "remark")
_SUPPORTED = SIMULATOR.features | {Feature.NEGATION, Feature.MISSION_TIME}


def require_dates(tree: Tree) -> None:
    require_tree(tree)
    if not (tree.start and tree.timeunit):
        raise CallError("a schedule needs the date of time 0; add to the model: timeunit years; start 2027-01-01;")


def schedule_of(tree: Tree, until: Value | None, timing: str | None) -> Table:
    """Without a time or a horizon, until every task has been due once. A year is 365 days, as everywhere."""
    require_dates(tree)
    system = compile_model(tree, timing=timing).system
    written = {check.name: check for check in tree.all(Check)}
    require_features(system.features if system else {}, _SUPPORTED, "a schedule")
    timed = {
        timed_check.name: (timed_check, timed_check.first or timed_check.period, timed_check.period)
        for timed_check in (system.checks if system else ())
        if timed_check.period and timed_check.name in written
    }
    firsts = [first.mean.exact for _, first, _ in timed.values()]
    end = time_of(tree, until) if until is not None or tree.horizon else max(firsts, default=Fraction(0))
    counts = [max((end - first.mean.exact) // period.mean.exact + 1, 0) for _, first, period in timed.values()]
    if sum(counts) > limits.SCHEDULED_TASKS:
        raise CallError(f"the schedule would have more than the limit of {limits.SCHEDULED_TASKS:,} tasks")
    start = datetime.fromisoformat(str(tree.start))
    hours = units.HOURS[str(tree.timeunit)]
    rows = list[dict[str, Any]]()
    if end * hours >= (datetime.max - start) // timedelta(hours=1):
        raise CallError("the schedule would run past the year 9999")
    has_hours = any(period.mean.exact * hours < 24 for _, _, period in timed.values())
    for count, (check, first, period) in zip(counts, timed.values(), strict=True):
        action = action_of(tree, declared := written[check.name])
        remarks = ["a job on its targets starts the period again, and moves this date"] * bool(check.reset_by)
        remarks += ["the model lets this period vary at random"] * period.is_erlang
        task = [
            check.name,
            str(action.name),
            ", ".join(declared.children or action.children) or "all",
            action.crew and str(action.crew),
            "; ".join(remarks) or None,
        ]
        for time in (first.mean.exact + number * period.mean.exact for number in range(count)):
            moment = start + timedelta(seconds=round(time * hours * 3600))
            rows.append(
                dict(
                    zip(
                        COLUMNS, [(moment if has_hours else moment.date()).isoformat(), float(time), *task], strict=True
                    )
                )
            )
    return Table(columns=COLUMNS, rows=sorted(rows, key=lambda row: row["time"]))
