"""Under fixed timing a metric jumps where two instants change places. No smooth function can follow that."""

from __future__ import annotations

from fractions import Fraction
from itertools import groupby, product

from ..common.errors import NoAnswerError
from ..semantics.compiling import compile_model
from ..semantics.metrics import TIMELESS
from ..semantics.system import System
from .space import Point, bind
from .study import Study

_MOST_INSTANTS = 20_000


def require_smooth(study: Study, chosen: Point) -> None:
    names, timing = [axis.name for axis in study.space.axes], study.options.timing
    system = compile_model(bind(study.tree, chosen), timing=timing, free=names).system
    fixed = [delay for delay in system.delays if not delay.stages] if system else []
    moving = sorted({name for delay in fixed for name in delay.mean.parameters()})
    if not moving:
        return
    if not any(metric in TIMELESS for metric in study.metrics):
        corners = (study.space.point(corner, chosen) for corner in product((-1, 0, 1), repeat=len(names)))
        orders = {_order(compile_model(bind(study.tree, point), timing=timing).system, study.time) for point in corners}
        if len(orders) == 1 and None not in orders:
            return
    raise NoAnswerError(
        f"under fixed timing the metrics jump as {' and '.join(moving)} move{'s' * (len(moving) == 1)} checks past the "
        "horizon or past each other, so no smooth function is accurate. Use --timing erlang3, or solve the values "
        f"that the calendar allows, with sweep or synthesize and --choices {moving[0]}=A,B,..."
    )


def _order(system: System | None, horizon: Fraction) -> tuple[frozenset[object], ...] | None:
    """Which checks and ends of jobs come in which order up to the horizon, and which coincide."""
    assert system
    instants: list[tuple[Fraction, object]] = [(horizon, "horizon")]
    for index, check in enumerate(system.checks):
        duration = system.actions[check.action].duration
        if check.period is None or check.period.stages:
            continue
        first = (check.first or check.period).mean.exact
        count = max(0, (horizon - first) // check.period.mean.exact + 1)
        if len(instants) + count > _MOST_INSTANTS:
            return None
        for number in range(1, count + 1):
            instants.append((due := first + (number - 1) * check.period.mean.exact, (index, number)))
            if duration and not duration.stages and due + duration.mean.exact <= horizon:
                instants.append((due + duration.mean.exact, (index, number, "end")))
    instants.sort(key=lambda instant: instant[0])
    return tuple(frozenset(name for _, name in group) for _, group in groupby(instants, lambda instant: instant[0]))
