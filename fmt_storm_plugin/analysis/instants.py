"""At the very instant of a test we give the value after it. Other readers of Open-PSA give the one before."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

from ..common.errors import NoAnswerError, warn
from ..common.progress import Progress
from ..engines import auto
from ..engines.question import Question
from ..semantics.system import System
from ..tree.tree import Tree
from .results import Results

_METRIC = "point-unavailability"
# Far less than the six digits that are shown, and far more than the rounding of a time.
_JUST_BEFORE = 1 - Fraction(1, 10**11)
_MAX_SHOWN = 5


def warn_of_test_instants(tree: Tree, question: Question, progress: Progress, results: Results | None = None) -> None:
    """With the value just before each such time, where that differs. Without `results`, both are solved here."""
    if not (tree.source.is_openpsa and _METRIC in question.metrics):
        return
    times = [time for time in question.times if time and _is_instant(question.relevant, time)][-_MAX_SHOWN:]
    if not times:
        return
    asked = sorted({*(time * _JUST_BEFORE for time in times), *(() if results else times)})
    try:
        readings = auto.solve(replace(question, metrics=(_METRIC,), times=tuple(asked)), progress).readings
    except NoAnswerError as error:
        warn(f"a test falls on time {float(times[-1]):g}, so the value is that after it; none before it: {error}")
        return
    jumps = []
    for time in times:
        before = readings[_METRIC, float(time * _JUST_BEFORE)].value or 0.0
        after = (results.get(_METRIC, float(time)) if results else readings[_METRIC, float(time)]).value or 0.0
        if not math.isclose(before, after, rel_tol=1e-6):
            jumps.append(f"at time {float(time):g} it is {after:.6g} after the test and {before:.6g} just before")
    if jumps:
        rule = f"the {_METRIC} at the instant of a test is that after it, where SCRAM gives the one before"
        warn(f"{rule}: {'; '.join(jumps)}")


def _is_instant(system: System, time: Fraction) -> bool:
    rhythms = ((check.first or check.period, check.period) for check in system.checks)
    return any(
        first and period and time >= first.mean.exact and not (time - first.mean.exact) % period.mean.exact
        for first, period in rhythms
    )
