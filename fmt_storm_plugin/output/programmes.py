"""A work programme in words and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from fractions import Fraction
from typing import Any

from ..analysis.results import Table
from ..common import limits
from ..common.errors import CallError, counted
from ..programmes.programme import Programme, Row
from ..tree.units import HOURS, readable, size
from .descriptions import as_sentence
from .grids import Grid, money, year_grid

# More rows than a terminal shows well. JSON, CSV and the schedule have all.
_MAX_ROWS = 60


def when(programme: Programme, job: Row) -> str:
    return str(job["date"] or (readable(job["time"], programme.timeunit) if job["time"] else "now"))


def this_year(programme: Programme) -> list[Row]:
    year = size("years", programme.timeunit)
    return [job for job in programme.jobs if Fraction(job["first"]) < year]


def put_off(programme: Programme) -> list[Row]:
    """The jobs that the limits have made later, the dearest delay first."""
    step = float(Fraction(programme.step))
    later = (job for job in programme.jobs if job["time"] - job["best_time"] >= step / 2)
    return sorted(later, key=lambda job: -job["delay_cost"])


def _amount(programme: Programme, name: str) -> str:
    value = getattr(programme, name)
    low, high = programme.intervals.get(name, (value, value))
    return money(abs(value), programme.currency) + (f" (± {money((high - low) / 2)})" if high > low else "")


def _is_unclear(programme: Programme, name: str) -> bool:
    low, high = programme.intervals.get(name, (0, 0))
    return low < 0 < high


def least_text(programme: Programme) -> str:
    def figures(values: Sequence[float], unit: float = 1.0) -> str:
        shown = [f"{math.ceil(value * unit):,}" if value < math.inf else "no limit" for value in values]
        return f"{shown[0]}" if len(set(shown)) == 1 else " / ".join(shown)

    hours = float(HOURS[programme.timeunit])
    ways = []
    if programme.least_budget:
        ways.append(
            " ".join(filter(None, ["a budget of", figures(programme.least_budget), programme.currency, "a year"]))
        )
    if programme.least_labour:
        ways.append(
            " and ".join(
                f"{figures(times, hours)} hours a year for {crew}" for crew, times in programme.least_labour.items()
            )
        )
    joint = " together with " if any(note.startswith("neither") for note in programme.notes) else ", or else "
    return f"no programme keeps the limits; the least that would do is {joint.join(ways)}"


def headlines(programme: Programme) -> list[str]:
    jobs = this_year(programme)
    first = programme.years[0]
    currency = programme.currency
    spending = money(first["spending"], currency)
    if programme.budget and programme.budget[0] < math.inf:
        spending += f", against a budget of {money(programme.budget[0], currency)}"
    sentences = [
        f"This year: {counted(len(jobs), 'task')}, and expected spending of {spending}. "
        f"Breakdowns take {money(first['corrective'], currency)} of that."
    ]
    if _is_unclear(programme, "saving"):
        sentences.append("Its present value can't be told apart from that of the model's own dates.")
    else:
        side = "less" if programme.saving >= 0 else "more"
        sentences.append(f"In present value it costs {_amount(programme, 'saving')} {side} than the model's own dates.")
    if not (programme.budget or programme.labour):
        return sentences
    if _is_unclear(programme, "cost_of_limits"):
        sentences.append("What the limits cost can't be told apart from nothing.")
    elif programme.cost_of_limits > 0:
        share = programme.cost_of_limits / programme.unconstrained
        later = counted(len(put_off(programme)), "task")
        cost = _amount(programme, "cost_of_limits")
        sentences.append(f"The limits cost {cost}, or {share:.1%} of the present value, and put off {later}.")
    else:
        sentences.append("The limits cost nothing.")
    return sentences


def jobs_grid(programme: Programme, jobs: Sequence[Row], title: str) -> Grid:
    rows = [
        [
            when(programme, job),
            job["asset"],
            job["action"].removeprefix(f"{job['asset']}."),
            job["crew"],
            job["reason"],
            money(job["hours"]),
            money(job["cost"]),
            money(job["deferral"]),
        ]
        for job in jobs
    ]
    return Grid(title, ["date", "asset", "job", "crew", "why then", "hours", "cost", "a year's wait loses"], rows, 5)


def put_off_grid(programme: Programme, jobs: Sequence[Row], title: str) -> Grid:
    rows = [
        [
            job["asset"],
            when(programme, job),
            readable(job["time"] - job["best_time"], programme.timeunit),
            f"{job['risk']:.0%}",
            money(job["delay_cost"]),
        ]
        for job in jobs
    ]
    return Grid(title, ["asset", "new date", "later by", "chance of failing first", "the wait loses"], rows, 3)


def changes_grid(programme: Programme, changes: Sequence[Row]) -> Grid:
    def moment(row: Row, key: str) -> str:
        time = row[f"{key}_time"]
        return str(row[key] or ("" if time is None else f"{time:g} {programme.timeunit}"))

    rows = [
        [
            row["check"],
            row["change"],
            moment(row, "from"),
            moment(row, "to"),
            "" if row["days"] is None else f"{row['days']:+,}",
        ]
        for row in changes
    ]
    return Grid("since the previous programme", ["task", "change", "from", "to", "days"], rows, 4)


def value_sentences(programme: Programme) -> Iterator[str]:
    rate = programme.discount * float(size("years", programme.timeunit))
    yield (
        f"Present value of all future cost, at {100 * rate:g}% a year: {_amount(programme, 'present_value')}. "
        f"Without limits: {_amount(programme, 'unconstrained')}. "
        f"With the model's own dates: {_amount(programme, 'as_written')}."
    )
    if programme.bound is not None:
        yield f"No programme within the limits is cheaper than {money(programme.bound, programme.currency)}."
    if any(programme.budget_gains):
        gains = ", ".join(f"{gain:.2f} in year {year}" for year, gain in enumerate(programme.budget_gains, 1))
        yield f"One more unit of budget would gain about {gains}."


def programme_blocks(programme: Programme) -> list[Grid | str]:
    lead = (
        headlines(programme)
        if programme.feasible
        else [as_sentence(least_text(programme)), "The nearest programme follows."]
    )
    blocks: list[Grid | str] = [
        *lead,
        "",
        year_grid(programme.years, programme.timeunit, programme.currency, programme.budget),
    ]
    blocks.append(jobs_grid(programme, programme.jobs[:_MAX_ROWS], "the next date of each task"))
    if (rest := len(programme.jobs) - _MAX_ROWS) > 0:
        blocks += [f"And {counted(rest, 'later task')}; --format csv and --schedule have all.", ""]
    if programme.changes is not None:
        blocks.append(
            changes_grid(programme, programme.changes)
            if programme.changes
            else "Nothing has changed since the previous programme."
        )
    return [*blocks, *value_sentences(programme), f"{programme.accuracy.capitalize()}: {programme.method}."]


def dated_jobs(programme: Programme) -> Table:
    """Every job within the years, if nothing fails first. A task's first job comes even if it lies beyond them."""
    end = len(programme.years) * size("years", programme.timeunit)
    day = size("days", programme.timeunit)
    rows: list[Mapping[str, Any]] = []
    for job in programme.jobs:
        first = Fraction(job["first"])
        period = Fraction(job["period"])
        count = max(math.ceil((end - first) / period), 1)
        if len(rows) + count > limits.SCHEDULED_TASKS:
            raise CallError(f"the schedule would have more than the limit of {limits.SCHEDULED_TASKS:,} tasks")
        for number in range(count):
            time = first + number * period
            reason = "follows its period" if number else job["reason"] + "; deferred beyond the years" * job["deferred"]
            moment = programme.start and (date.fromisoformat(programme.start) + timedelta(days=time // day)).isoformat()
            rows.append(
                {
                    **job,
                    "date": moment,
                    "time": float(time),
                    "task": job["check"],
                    "reason": reason,
                    "targets": job["asset"],
                    "remark": reason,
                }
            )
    columns = ("date", "time", "asset", "task", "action", "crew", "hours", "cost", "reason")
    return Table(columns=columns, rows=sorted(rows, key=lambda row: row["time"]))
