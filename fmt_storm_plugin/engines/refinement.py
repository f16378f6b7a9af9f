"""Solves on finer and finer grids, until they agree.

The change from one level to the next measures the error of the coarser one, and the finer one gives the result. What no
change can show, because every level shares it, the solver must measure by itself and report as its `residual`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..common.errors import NoAnswerError
from ..common.progress import Progress, portion
from ..common.work import counted_work
from ..semantics.metrics import DOWN, DOWNTIME, FAILURE, PROBABILITIES, SURVIVAL, UPTIME, Totals
from .question import Answer, Question, Reading

Readings = Mapping[tuple[str, float], Reading]

TOLERANCE = 2e-7
"""A fifth of what `exact` promises."""
# Two grids may agree by chance. That is unlikely if they agree ten times better than needed, or if a third was within
# this factor of the tolerance.
_NEARLY_THERE = 300
# With a larger error than this a simulation is as good, and has an interval that can be trusted further.
_ROUGHEST = 3e-4
# An approximate result's interval is so many times the recent changes; more if those are no longer falling. The tests
# against known truths hold these to account.
_SAFETY = 3
_SAFETY_IF_STALLED = 20
_LEVELS = 8
# No level is begun after one that took so many nominal seconds; or so many times as long, if the next should do or if
# no other engine may take over.
_PATIENCE = 6
_IF_NEARLY_THERE = 5
_IF_FORCED = 20


class Attempt(NamedTuple):
    """The readings of one level. `residual` is a relative error that the solver has measured in them."""

    readings: Readings
    residual: float = 0.0


def attempt_from(question: Question, totals: Totals, residual: float = 0.0) -> Attempt:
    return Attempt(question.readings(totals), residual if are_possible(totals) else math.inf)


def are_possible(totals: Totals) -> bool:
    """A reading would take a probability above 1 for 1, or a total below 0 for 0, and two such would agree."""

    def most(kind: str, time: float) -> float:
        if kind in (UPTIME.kind, DOWNTIME.kind):
            return time if 0 < time < math.inf else 1.0
        return 1.0 if kind in (SURVIVAL.kind, FAILURE.kind, DOWN.kind) else math.inf

    slack = 1 + TOLERANCE / 10
    return all(0 <= value < slack * most(quantity.kind, time) for (quantity, time), value in totals.items())


def _change(old: Reading, new: Reading) -> float:
    """As a share of the value, or of its complement if that is smaller. A part of a cost counts against the whole."""
    assert old.value is not None and new.value is not None
    changes = [(abs(new.parts[name] - part), new.value) for name, part in old.parts.items()]
    changes.append((abs(new.value - old.value) if new.value != old.value else 0.0, new.value))
    if old.complement and new.complement:
        changes.append((abs(new.complement[0] - old.complement[0]), new.complement[0]))
    shares = [change / size if size else math.inf for change, size in changes if change]
    return math.inf if any(map(math.isnan, shares)) else max(shares, default=0.0)


def refined(solve: Callable[[int], Attempt], question: Question, progress: Progress) -> tuple[Readings, float]:
    """The readings, and their relative error if that is beyond what `exact` allows. `solve` takes the level."""
    from ..numerics.cells import TooFineError

    latest: Attempt | None = None
    changes = [math.inf, math.inf]
    reason = "the finest grid is reached"
    for level in range(_LEVELS):
        progress.tick()
        try:
            with portion(1 / 2), counted_work() as work:
                attempt = solve(level)
        except TooFineError as error:
            reason = str(error)
            break
        if latest:
            changes.append(max(_change(latest.readings[key], new) for key, new in attempt.readings.items()))
        latest = attempt
        if attempt.residual <= TOLERANCE and _have_settled(changes):
            return attempt.readings, 0.0
        if (bound := _bound(changes) + _SAFETY * attempt.residual) <= question.options.tolerance:
            return attempt.readings, max(bound, TOLERANCE)
        is_nearly_there = changes[-1] <= _NEARLY_THERE * TOLERANCE
        factor = _IF_FORCED if question.options.engine != "auto" else _IF_NEARLY_THERE if is_nearly_there else 1
        if level and work.seconds > _PATIENCE * factor:
            reason = "a finer grid would take too long"
            break
    if latest is None or (bound := _bound(changes) + _SAFETY * latest.residual) > _ROUGHEST:
        raise NoAnswerError(f"its grids don't agree to {_ROUGHEST:g}, and {reason}")
    return latest.readings, max(bound, TOLERANCE)


def _have_settled(changes: Sequence[float]) -> bool:
    *_, before, last = changes
    return last <= TOLERANCE / 10 or (last <= TOLERANCE and before <= _NEARLY_THERE * TOLERANCE)


def _bound(changes: Sequence[float]) -> float:
    """One change may be small by chance, so the one before it counts too."""
    *earlier, before, last = changes
    recent = max(last, before / 4)
    is_stalled = recent > max(earlier[-1:], default=math.inf) / 10 or last > before / 2
    return recent * (_SAFETY_IF_STALLED if is_stalled else _SAFETY)


def answer_within(engine: str, method: str, readings: Readings, error: float) -> Answer:
    """`error` is 0 for readings that are exact."""
    if not error:
        return Answer(engine, "exact", method, readings)

    def widened(metric: str, reading: Reading) -> Reading:
        assert reading.value is not None
        residual = error * min(reading.value, reading.complement[0] if reading.complement else math.inf)
        rest = reading.complement and (reading.complement[0] - residual, reading.complement[0] + residual)
        high = min(reading.value + residual, 1.0 if metric in PROBABILITIES else math.inf)
        return replace(reading, low=reading.value - residual, high=high, complement=rest)

    intervals = {key: widened(key[0], reading) for key, reading in readings.items()}
    return Answer(engine, "approximate", f"{method}, to {error:.1g}", intervals)
