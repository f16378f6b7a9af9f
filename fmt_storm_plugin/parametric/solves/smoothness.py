"""Under fixed timing a metric jumps where two instants change places. No smooth function can follow that."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ...common.errors import NoAnswerError
from ...semantics.compiling import compile_model
from ...semantics.controller import ticks_per_unit
from ...semantics.metrics import TIMED, TIMELESS
from ...semantics.open_model import Point, bind
from ...semantics.system import System
from .study import Study

# A budget of time.
_MAX_INSTANTS = 20_000


def jumping(study: Study, chosen: Point) -> list[str]:
    """The ranges that move instants of the calendar, if the metrics jump within the ranges."""
    space = study.space
    timing = study.options.timing
    system = compile_model(bind(study.tree, chosen), timing=timing, free=[axis.name for axis in space.axes]).system
    fixed = [delay for delay in system.delays if delay.is_fixed] if system else []
    moving = sorted({name for delay in fixed for name in delay.mean.parameters()})
    if not moving:
        return []
    corners = (bind(study.tree, space.point(corner, chosen)) for corner in space.corners())
    systems = [compile_model(tree, timing=timing).system for tree in corners]
    return [] if is_smooth(filter(None, systems), study.metrics, study.time) else moving


def require_smooth(study: Study, chosen: Point) -> None:
    if moving := jumping(study, chosen):
        raise NoAnswerError(
            f"under fixed timing the metrics jump as {' and '.join(moving)} can move checks past the horizon or past "
            "each other, so no smooth function is accurate. Use --timing erlang3, or solve the values that the "
            f"calendar allows, with synthesize or with sweep and --choices {moving[0]}=A,B,..."
        )


def is_smooth(systems: Iterable[System], metrics: Sequence[str], horizon: Fraction) -> bool:
    """Whether the instants that matter come in the same order in all these systems."""
    orders = set()
    for system in systems:
        if any(metric in TIMELESS for metric in metrics) and not has_one_rhythm(system):
            return False
        orders.add(_order(system, horizon) if any(metric in TIMED for metric in metrics) else ())
    return len(orders) == 1 and None not in orders


def has_one_rhythm(system: System) -> bool:
    """Without a horizon, one period has nothing to cross, as long as its jobs end within it."""
    periods = {check.period.mean.exact for check in system.checks if check.period and check.period.is_fixed}
    firsts = {check.first for check in system.checks if check.period and check.period.is_fixed}
    times = [delay for action in system.actions for delay in (action.duration, action.delay)]
    busy = sum(each.mean.exact for each in (*times, *(stock.lead for stock in system.stocks)) if each and each.is_fixed)
    return len(periods) <= 1 and len(firsts) <= 1 and all(busy < period for period in periods)


class _Series(NamedTuple):
    """The instants of a check of the calendar, and the `ends` that follow each, in ticks."""

    check: int
    name: str
    first: int
    period: int
    ends: list[tuple[str, int]]


def _calendar(system: System, horizon: Fraction) -> tuple[list[_Series], int]:
    """With the horizon in ticks. Whole numbers are many times as quick as fractions."""
    scale = ticks_per_unit(system, [horizon])

    def ticks(time: Fraction) -> int:
        return time.numerator * (scale // time.denominator)

    series = [
        _Series(
            index,
            check.name,
            ticks((check.first or check.period).mean.exact),
            ticks(check.period.mean.exact),
            [(name, ticks(time.exact)) for name, time in system.fixed_ends(check)],
        )
        for index, check in enumerate(system.checks)
        if check.period and check.period.is_fixed
    ]
    return series, ticks(horizon)


def instants_within(system: System, horizon: Fraction) -> dict[tuple[int, str], int]:
    """How often each check of the calendar falls due by the horizon, and how often the job that it starts can end."""
    calendar, end = _calendar(system, horizon)
    return {
        (series.check, name): max(0, (end - series.first - lag) // series.period + 1)
        for series in calendar
        for name, lag in [(series.name, 0), *series.ends]
    }


def _order(system: System, horizon: Fraction) -> tuple[frozenset[object], ...] | None:
    """Which checks and ends of jobs come in which order up to the horizon, and which coincide."""
    calendar, end = _calendar(system, horizon)
    instants: dict[int, list[object]] = defaultdict(list, {end: ["horizon"]})
    count = 0
    for series in calendar:
        count += max(0, (end - series.first) // series.period + 1)
        if count > _MAX_INSTANTS:
            return None
        for number, due in enumerate(range(series.first, end + 1, series.period)):
            instants[due].append((series.check, number))
            for place, (_, lag) in enumerate(series.ends):
                if due + lag <= end:
                    instants[due + lag].append((series.check, number, place))
    return tuple(frozenset(instants[tick]) for tick in sorted(instants))
