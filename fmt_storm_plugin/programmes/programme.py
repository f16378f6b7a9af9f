"""A work programme, as it is shown, saved and followed."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from fractions import Fraction
from typing import Any

from ..analysis.results import Table
from ..common.display import Displayable
from ..common.errors import CallError, counted, quote, suggest, warn
from ..common.files import PathLike, read_bytes, write_atomically
from ..common.strict_json import to_json
from ..tree import units
from ..tree.elements import Check
from ..tree.tree import Tree
from .terms import Limits, Terms

FORMAT = "fmt-storm programme"
VERSION = 1
Row = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Programme(Displayable):
    """The next date of each task. Times are in the `timeunit`, from the `start`.

    Each of the `jobs` has its `check`, `asset`, `action` and `crew`; its `time` and `date`; the `cost` and the `hours`
    of one job; and the `reason` for the date. `best_time` is its date without limits, `delay_cost` the present value
    that it loses against that, and `deferral` what a further year's wait would lose. `risk` is the chance that the
    asset, left alone, fails before the date. A job that lies beyond the years is `deferred`.

    `present_value` is that of all future cost, at the rate `discount`. `unconstrained` is the same without limits, and
    `as_written` under the model's own dates. `cost_of_limits` and `saving` are the two differences. Where they are
    simulated, `intervals` has each one's 95% interval. No programme on the steps and within the limits is cheaper than
    the `bound`, which is None where the assets are tied. `budget_gains` says what a further unit of each year's budget
    would gain. `years` are as in `analyze`.

    If it isn't `feasible`, the dates are those that come nearest, and `least_budget` or `least_labour` would do.
    `changes` lists what moved, came and went since a previous programme.
    """

    feasible: bool
    jobs: Sequence[Row]
    present_value: float
    unconstrained: float
    as_written: float
    cost_of_limits: float
    saving: float
    intervals: Mapping[str, Sequence[float]]
    bound: float | None
    years: Sequence[Row]
    budget: Sequence[float]
    labour: Mapping[str, Sequence[float]]
    budget_gains: Sequence[float]
    least_budget: Sequence[float]
    least_labour: Mapping[str, Sequence[float]]
    changes: Sequence[Row] | None
    step: str
    discount: float
    tasks: Sequence[str]
    timeunit: str
    start: str | None
    currency: str | None
    top: str
    accuracy: str
    method: str
    notes: Sequence[str]

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints, and `save` writes."""
        return {"format": FORMAT, "version": VERSION} | {each.name: getattr(self, each.name) for each in fields(self)}

    def save(self, path: PathLike) -> None:
        """Write it as JSON, for `load_programme`."""
        if not self.feasible:
            raise CallError("this programme misses its limits, so it isn't saved; make one with limits that do")
        write_atomically(path, to_json(self.to_dict()))

    def _table(self) -> Table:
        columns = tuple(key for key in self.jobs[0] if key not in ("first", "period"))
        return Table(columns=columns, rows=self.jobs, notes=tuple(self.notes))

    def _terms(self, tree: Tree) -> Terms:
        scale = self._scale(tree)
        labour = {crew: tuple(time * float(scale) for time in times) for crew, times in self.labour.items()}
        rate = Fraction(self.discount).limit_denominator(10**12) / scale
        year = units.size("years", str(tree.timeunit))
        limits = Limits(tuple(self.budget), labour)
        return Terms(len(self.years), year, Fraction(self.step) * scale, rate, limits, tuple(self.tasks))

    def _scale(self, tree: Tree) -> Fraction:
        if not tree.timeunit:
            raise CallError("the programme is for another model: this one has no time unit")
        return units.size(self.timeunit, tree.timeunit)

    def _times_in(self, tree: Tree) -> dict[str, Fraction]:
        """From the tree's own start, which may have moved on."""
        scale = self._scale(tree)
        days = (
            (date.fromisoformat(tree.start) - date.fromisoformat(self.start)).days if tree.start and self.start else 0
        )
        shift = days * units.size("days", str(tree.timeunit))
        return {job["check"]: Fraction(job["first"]) * scale - shift for job in self.jobs}

    def _applied_to(self, tree: Tree) -> Tree:
        times = self._times_in(tree)
        checks = {check.name: check for check in tree.all(Check) if check.kind == "periodic"}
        advice = "make a new one, and give this one as --previous"
        if gone := [name for name in times if name not in checks]:
            missing = f"{counted(len(gone), 'task')} of it, such as {quote(gone[0])}"
            raise CallError(
                f"the programme is for another model: this one lacks {missing}{suggest(gone[0], checks)}; {advice}"
            )
        if past := [name for name, time in times.items() if time < 0]:
            raise CallError(
                f"by the programme {quote(past[0])} was due before the model's start, {tree.start}; {advice}"
            )
        new = [
            name
            for name, check in checks.items()
            if name not in times and check.every and tree.number(check.every, "period")
        ]
        if new and not self.tasks:
            some = f"{counted(len(new), 'task')}, such as {quote(new[0])}"
            warn(f"{some}, came after the programme; the model's dates hold for them")
        elements = tuple(
            replace(each, first=str(times[each.name]), since=None, timing="fixed")
            if isinstance(each, Check) and each.name in times
            else each
            for each in tree.elements
        )
        return replace(tree, elements=elements)


def changes_since(previous: Programme, jobs: Sequence[Row], tree: Tree) -> list[dict[str, Any]]:
    """A task has moved if its date has, by a day or more."""
    before = previous._times_in(tree)
    old_jobs = {job["check"]: job for job in previous.jobs}
    day = units.size("days", str(tree.timeunit))

    def row(change: str, old: Row | None, new: Row | None, days: int | None = None) -> dict[str, Any]:
        job = new or old or {}
        dates = {"from": old and old["date"], "to": new and new["date"]}
        times = {"from_time": old and float(before[job["check"]]), "to_time": new and new["time"]}
        return {"check": job["check"], "asset": job["asset"], "change": change, **dates, "days": days, **times}

    found = []
    for job in jobs:
        if (old := old_jobs.pop(job["check"], None)) is None:
            found.append(row("came", None, job))
        elif days := int((Fraction(job["first"]) - before[job["check"]]) / day):
            found.append(row("moved", old, job, days))
    return found + [row("went", old, None) for old in old_jobs.values()]


def load_programme(path: PathLike) -> Programme:
    """Read what `Programme.save` wrote."""
    name = quote(os.fspath(path))
    content = read_bytes(path)
    try:
        document = json.loads(content)
        if document["format"] != FORMAT:
            raise KeyError
        if document["version"] != VERSION:
            raise CallError(
                f"{name} is a programme of format {document['version']}, and this release reads {VERSION}; update it"
            )
        document["budget"] = [float(each) for each in document["budget"]]
        document["labour"] = {str(crew): [float(each) for each in times] for crew, times in document["labour"].items()}
        found = Programme(**{each.name: document[each.name] for each in fields(Programme)})
        _require_whole(found)
    except CallError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise CallError(
            f"{name} is no saved programme, or a damaged one; write one with: fmt-storm programme --save"
        ) from None
    return found


def _require_whole(found: Programme) -> None:
    """All that following it rests on. `first` is a job's time as an exact fraction."""
    for job in found.jobs:
        if not (isinstance(job["check"], str) and {"asset", "date"} <= job.keys() and _is_fraction(job["first"])):
            raise ValueError
        if abs(float(Fraction(job["first"])) - job["time"]) > 1e-9 * job["time"]:
            raise CallError(
                f"in the programme, the time of {quote(job['check'])} was changed without its `first`; change both"
            )
    sizes = {len(each) for each in (found.years, *found.labour.values(), *[found.budget] * bool(found.budget))}
    is_sound = found.jobs and len(sizes) == 1 and found.years and found.timeunit in units.HOURS and found.discount > 0
    if not (
        is_sound
        and _is_fraction(found.step)
        and Fraction(found.step)
        and all(isinstance(each, str) for each in found.tasks)
    ):
        raise ValueError
    if found.start is not None:
        date.fromisoformat(found.start)


def _is_fraction(text: object) -> bool:
    return isinstance(text, str) and bool(re.fullmatch(r"[0-9]{1,60}(/[0-9]{1,60})?", text))
