"""Whether a plan gains only by pushing jobs past the horizon.

A total up to the time T jumps by a job's price as that job crosses T. Over a whole period P after T, each plan is met
in every phase of its calendar. So the mean of the difference of two plans, at times spread evenly over (T, T + P), is
free of the jump. A gain that is real is still there, or has grown.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from ...analysis.differences import verdict
from ...analysis.results import Results
from ...common.errors import NoAnswerError, OutOfTimeError
from ...common.progress import Progress, portion
from ...engines import auto
from ...engines.question import Question
from .goals import Objective

HORIZON_NOTE = (
    "this gain comes only from pushing a job past the horizon: if the plant runs on, it is lost again. "
    "Search on a long-run metric or a later time"
)

Solved = tuple[Question, Results]

# The mean over so many times misses the true mean by at most half of a job's price over their number.
_TIMES = 8
# A gain of which less than this share is left is taken for none. That is well above the error of the mean.
_LEFT = 1 / 4
# Only these are totals that a job adds to.
_TOTALS = ("cost", "availability", "unavailability")
# The digits that a difference of two totals needs, as a share of the gain.
_ROUGHNESS = 1 / 50


def gains_only_by_horizon(objective: Objective, new: Solved, old: Solved, progress: Progress) -> bool:
    """Each plan comes as a question with its results. Where the later times have no answer, it is given the benefit."""
    metric = objective.metric
    end = new[0].times[-1]
    if metric not in _TOTALS or not (period := _longest_put_off(new[0], old[0])):
        return False
    row, before = (results.get(metric, float(end)) for _, results in (new, old))
    if verdict(row, before) != 1 or row.value is None or not before.value:
        return False
    times = tuple(end + min(period, end) * Fraction(2 * step + 1, 2 * _TIMES) for step in range(_TIMES))
    gain = before.value - row.value
    roughness = min(abs(gain / before.value) * _ROUGHNESS, 1e-3) if metric == "cost" else 0.0
    later = []
    for question, _ in (new, old):
        options = replace(question.options, tolerance=roughness, runs=row.runs or question.options.runs)
        try:
            with portion(1 / 2):
                readings = auto.solve(
                    replace(question, metrics=(metric,), times=times, options=options), progress
                ).readings
        except OutOfTimeError:
            raise
        except NoAnswerError:
            return False
        # An availability is a total over the time.
        weights = [1 if metric == "cost" else float(time / end) for time in times]
        later.append(
            sum(
                weight * (readings[metric, float(time)].value or 0.0)
                for weight, time in zip(weights, times, strict=True)
            )
        )
    return (later[1] - later[0]) / _TIMES / gain < _LEFT


def _longest_put_off(new: Question, old: Question) -> Fraction:
    """The longest period among the checks that fall due less often by the horizon; 0 if there are none."""
    end = new.times[-1]

    def calendar(question: Question) -> dict[str, tuple[int, Fraction]]:
        found = {}
        for check in question.model.system.checks if question.model.system else ():
            if check.period and check.period.is_fixed:
                first = (check.first or check.period).mean.exact
                period = check.period.mean.exact
                found[check.name] = max((end - first) // period + 1, 0), period
        return found

    before = calendar(old)
    fewer = (period for name, (count, period) in calendar(new).items() if name in before and count < before[name][0])
    return max(fewer, default=Fraction(0))
