"""Solves on finer and finer grids, until two in a row agree."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from ..common.errors import NoAnswerError
from ..common.progress import Progress, portion
from ..semantics.metrics import DOWN, FAILURE, SURVIVAL, Totals
from .question import Answer, Question, Reading

Readings = Mapping[tuple[str, float], Reading]

TOLERANCE = 2e-7
"""A fifth of what `exact` promises. It bounds the error of the coarser grid, and the finer one gives the result."""
# With a larger error than this a simulation is as good, and has an interval that can be trusted further.
_ROUGHEST = 3e-4
# An approximate result's interval is so many times the last change, as the error may fall slowly.
_SAFETY = 3
# Budgets of time. Where simulation can take over, no level is begun after one has taken this long.
_LEVELS, _PATIENCE = 8, 6


def are_possible(totals: Totals) -> bool:
    """A reading would take a probability above 1 for 1, or a total below 0 for 0, and two such would agree."""
    most = {SURVIVAL.kind: 1.0, FAILURE.kind: 1.0, DOWN.kind: 1.0}
    return all(
        0
        <= value
        < (1 + TOLERANCE / 10)
        * most.get(kind, (time if time < math.inf else 1) or 1 if kind in ("uptime", "downtime") else math.inf)
        for ((kind, _, _), time), value in totals.items()
    )


def _change(old: Reading, new: Reading) -> float:
    """As a share of the value, or of its complement if that is smaller. A part of a cost counts against the whole."""
    assert old.value is not None and new.value is not None
    changes = [(abs(new.parts[name] - own), new.value) for name, own in old.parts.items()]
    changes.append((abs(new.value - old.value) if new.value != old.value else 0.0, new.value))
    if old.complement and new.complement:
        changes.append((abs(new.complement[0] - old.complement[0]), new.complement[0]))
    shares = [change / size if size else math.inf for change, size in changes if change]
    return math.inf if any(map(math.isnan, shares)) else max(shares, default=0.0)


def refined(
    solve: Callable[[int], tuple[Readings, bool]], question: Question, progress: Progress
) -> tuple[Readings, float]:
    """The readings, and their relative error if that is beyond what `exact` allows.

    `solve` takes the level. It also says whether the totals are possible; until then they don't count.
    """
    from ..numerics.cells import TooFineError

    before, errors, reason = None, [math.inf], "the finest grid is reached"
    for level in range(_LEVELS):
        progress.tick()
        started = time.monotonic()
        try:
            with portion(1 / 2):
                readings, is_resolved = solve(level)
        except TooFineError as error:
            reason = str(error)
            break
        if before:
            errors.append(max(_change(before[key], own) for key, own in readings.items()) if is_resolved else math.inf)
            # Two grids may agree by chance. That is unlikely after a third was near them.
            if errors[-1] <= TOLERANCE / 10 or (errors[-1] <= TOLERANCE and errors[-2] <= 300 * TOLERANCE):
                return readings, 0.0
        before = readings
        patience = _PATIENCE * (5 if errors[-1] <= 300 * TOLERANCE else 1)  # the next level will probably do
        if question.options.engine == "auto" and time.monotonic() - started > patience and level:
            reason = "a finer grid would take too long"
            break
    if before is None or len(errors) < 3 or (bound := _SAFETY * max(errors[-1], errors[-2] / 10)) > _ROUGHEST:
        raise NoAnswerError(f"its grids don't agree to {_ROUGHEST:g}, and {reason}")
    return before, bound


def answer_within(engine: str, method: str, readings: Readings, error: float) -> Answer:
    """`error` is 0 for readings that are exact."""
    if not error:
        return Answer(engine, "exact", method, readings)

    def widened(own: Reading) -> Reading:
        assert own.value is not None
        doubt = error * min(own.value, own.complement[0] if own.complement else math.inf)
        rest = own.complement and (own.complement[0] - doubt, own.complement[0] + doubt)
        return replace(own, low=own.value - doubt, high=own.value + doubt, complement=rest)

    return Answer(
        engine, "approximate", f"{method}, to {error:.1g}", {key: widened(own) for key, own in readings.items()}
    )
