"""What a programme is asked to do: its years, its step, its limits and its tasks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from fractions import Fraction
from functools import cache
from typing import Any

from ..analysis.workload import SHARED_CREW
from ..analysis.yearly import length_of_year
from ..common import limits
from ..common.arguments import listed, whole_number
from ..common.errors import CallError, quote, suggest
from ..common.formula import number
from ..semantics.system import Check as SystemCheck
from ..semantics.system import System
from ..tree.dimensions import Dimensions
from ..tree.elements import Check
from ..tree.tree import Tree
from ..tree.values import Value, to_text

Limit = Value | Iterable[Value]
"""One figure for every year, or one for each."""

USUAL_DISCOUNT = Fraction(5, 100)
"""A year."""
_MAX_YEARS = 100


@dataclass(frozen=True)
class Limits:
    """For each year. Without a `budget`, that is empty."""

    budget: tuple[float, ...]
    labour: Mapping[str, tuple[float, ...]]

    def __bool__(self) -> bool:
        return bool(self.budget or self.labour)

    def scaled(self, *, budget: float = 1.0, labour: float = 1.0) -> Limits:
        times = {crew: tuple(labour * each for each in times) for crew, times in self.labour.items()}
        return Limits(tuple(budget * each for each in self.budget), times)


NO_LIMITS = Limits((), {})


@dataclass(frozen=True)
class Terms:
    """All in the model's time unit. `patterns` choose the tasks."""

    years: int
    year: Fraction
    step: Fraction
    discount: Fraction
    limits: Limits
    patterns: tuple[str, ...]

    @property
    def ends(self) -> list[Fraction]:
        return [self.year * number for number in range(1, self.years + 1)]

    @property
    def end(self) -> Fraction:
        return self.year * self.years


@dataclass(frozen=True)
class DatedTask:
    """A periodic check, with the date that the model gives it, and the dates that it may get."""

    name: str
    period: Fraction
    written: Fraction
    dates: tuple[Fraction, ...]


def terms_of(
    tree: Tree,
    system: System,
    *,
    years: int,
    step: Value,
    discount: Value | None,
    budget: Limit | None,
    labour: Mapping[str, Limit] | None,
    tasks: str | Iterable[str] | None,
) -> Terms:
    if not tree.timeunit:
        raise CallError("a programme counts in years, so it needs a time unit in the model, such as: timeunit years;")
    if (years := whole_number(years, "the number of years", 1)) > _MAX_YEARS:
        raise CallError(f"a programme may cover at most {_MAX_YEARS} years")
    year = length_of_year(tree)
    size = tree.number(step, "step")
    if size is None or not 0 < size <= year * years:
        raise CallError(f"the step must be above 0 and within the years, as in 3mo; got {quote(to_text(step))}")
    rate = system.prices.discount.exact or USUAL_DISCOUNT / year
    if discount is not None:
        given = tree.number(discount, "discount")
        if not given or not 0 < given * year <= 1:
            wanted = "above 0 and at most 1 a year, as in 0.05/y"
            raise CallError(
                f"the discount is a rate in the model's time unit, {wanted}; got {quote(to_text(discount))}"
            )
        rate = given
    if not isinstance(labour, Mapping | None):
        raise CallError(f"labour is a dictionary from crews to times, not a {type(labour).__name__}")
    crews = [crew.name or SHARED_CREW for crew in system.crews]
    times = {}
    for crew, given_times in (labour or {}).items():
        if crew not in crews:
            known = suggest(str(crew), crews) or f"; the crews with work are {', '.join(map(quote, crews[:10]))}"
            raise CallError(f"unknown crew {quote(str(crew))}{known}")
        times[crew] = _each_year(tree, given_times, years, f"labour of {crew}", is_time=True)
    money = () if budget is None else _each_year(tree, budget, years, "budget", is_time=False)
    return Terms(years, year, size, rate, Limits(money, times), tuple(map(str, listed(tasks or ()))))


def _each_year(tree: Tree, given: Any, years: int, role: str, *, is_time: bool) -> tuple[float, ...]:
    values = listed(given, ",")
    has_separators = isinstance(given, str) and any(len(each) == 3 and each.startswith("0") for each in values)
    if len(values) not in (1, years) or has_separators:
        advice = "write a number without separators of thousands"
        raise CallError(
            f"the {role} takes one figure, or one for each of the {years} years, not {quote(str(given))}; {advice}"
        )
    found = []
    for value in values:
        amount = tree.number(value, role)
        if amount is not None and amount < 0:
            raise CallError(f"the {role} must be 0 or more, not {quote(to_text(value))}")
        if complaint := Dimensions(tree.parameters).complaint(f"the {role}", int(is_time), to_text(value)):
            raise CallError(complaint)
        found.append(math.inf if amount is None else float(amount))
    return tuple(found * (years // len(found)))


def tasks_of(tree: Tree, system: System, terms: Terms) -> list[DatedTask]:
    """A pattern names a check, or an instance with its checks. A * stands for any text."""
    periodic = {check.name for check in tree.all(Check) if check.kind == "periodic"}
    checks = {check.name: check for check in system.checks if check.name in periodic and check.period}
    if not checks:
        raise CallError("the model has no periodic check, so there is no task to give a date")
    chosen = set() if terms.patterns else set(checks)
    for pattern in terms.patterns:
        plain = pattern.replace("[", "[[]")
        if not (matched := {name for name in checks if fnmatchcase(name, plain) or fnmatchcase(name, f"{plain}.*")}):
            known = suggest(pattern, checks) or f"; the tasks have names such as {quote(next(iter(checks)))}"
            raise CallError(f"{quote(pattern)} matches no periodic check{known}")
        chosen |= matched
    tasks = []
    for name, check in checks.items():
        assert check.period
        if name not in chosen:
            continue
        if not check.period.is_fixed:
            raise CallError(
                f"a programme needs the calendar, but the period of {quote(name)} varies at random; "
                "write: timing fixed;"
            )
        period = check.period.mean.exact
        if (count := (terms.end + period) // terms.step + 1) > limits.DATES_OF_A_TASK:
            raise CallError(
                f"{quote(name)} could take {count:,} dates, above the limit of {limits.DATES_OF_A_TASK:,}; "
                "take a longer step"
            )
        dates = _multiples(terms.step, count)
        tasks.append(DatedTask(name, period, written_date(check), dates))
    return tasks


def written_date(check: SystemCheck) -> Fraction:
    """When a timed check first falls due."""
    first = check.first or check.period
    assert first
    return first.mean.exact


@cache
def _multiples(step: Fraction, count: int) -> tuple[Fraction, ...]:
    return tuple(step * number for number in range(count))


def with_dates(system: System, dates: Mapping[str, Fraction]) -> System:
    def dated(check: SystemCheck) -> SystemCheck:
        if check.name not in dates or not check.period:
            return check
        first = replace(check.period, mean=number(dates[check.name]))
        return replace(check, first=None if first == check.period else first)

    return replace(system, checks=tuple(map(dated, system.checks)))
