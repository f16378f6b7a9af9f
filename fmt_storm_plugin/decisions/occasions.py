"""Every decision that a process can come to, and tables of answers to them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from ..common.arrays import Mask
from ..statespace.answers import AnswerTable
from ..statespace.process import Decision
from ..statespace.stretches import Stretches


class Occasion(NamedTuple):
    """A decision from the time `start` to the time `end`. Its deadlines count from the tick `origin`."""

    decision: Decision
    origin: int
    start: Fraction
    end: Fraction


def occasions(every: Stretches, horizon: Fraction | None) -> list[Occasion]:
    """Up to the horizon, or else in one cycle of the calendar, if there is one. The latest come first."""
    return list(dict.fromkeys(_occasions(every, horizon)))


def _occasions(every: Stretches, horizon: Fraction | None) -> Iterator[Occasion]:
    process = every.process
    at_start = every.begin.decisions
    if horizon or process.controller.has_calendar:
        for stretch in reversed(list(every.until(process.ticks(horizon))) if horizon else every.cycle()):
            start = process.time(stretch.start)
            end = process.time(stretch.end)
            for tape in stretch.instant.values():
                yield from (Occasion(decision, stretch.end, end, end) for decision in tape.decisions)
            yield from (Occasion(each, stretch.start, start, end) for each in every.decisions_between(stretch.controls))
    else:
        at_start = [*at_start, *every.decisions_between(every.closure(frozenset(every.begin.exits)))]
    yield from (Occasion(decision, 0, Fraction(0), Fraction(0)) for decision in at_start)


def tabulated(every: Stretches, horizon: Fraction | None, answer_to: Callable[[Occasion], Mask]) -> AnswerTable:
    process = every.process
    repeats = not horizon and process.controller.has_calendar
    table = AnswerTable(process.time(process.controller.cycle) if repeats else None)
    for each in occasions(every, horizon):
        table.add_earlier(process, each.decision, each.origin, (each.start, each.end), answer_to(each))
    return table
