"""Percentiles of totals and of the life, from the order of the runs.

An interval lies between two of the ordered values, so it assumes nothing of the distribution. See G. J. Hahn and
W. Q. Meeker, Statistical Intervals, Wiley, 1991, chapter 5.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from ...common import limits
from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...common.intervals import Z
from ...common.progress import Progress
from ...semantics.metrics import LONG_RUN, percentile_of
from ...semantics.reduction import reduce
from ..question import Question, Reading
from . import workspace as record
from .batches import Experiment, Moments, run_batch
from .designs import MIN_RUNS, Outcome
from .effort import mean_life, steps_per_run
from .intervals import Estimator, Window
from .layout import lay_out
from .pilot import PILOT
from .sampling import sample

_KEPT = record.COST, record.DOWNTIME, record.FAILURES, record.LIFETIME
# A budget of memory: 400 MB.
_MAX_VALUES = 50_000_000
# With so many runs beyond a percentile, the normal approximation of their number holds.
_MIN_BEYOND = 40
# Ordering the runs costs more than a batch, so it is done anew only when they have grown by this factor.
_GROWTH = 1.25
_PILOT_RUNS = 400


def of_totals(question: Question, keys: Sequence[tuple[str, float]], progress: Progress) -> Outcome:
    system = question.relevant
    times = question.times
    places = {float(time): place for place, time in enumerate(times)}
    windows = {(metric, time): Window(places[time], time) for metric, time in keys}
    experiment = Experiment(lay_out(system, times), question.options.seed, kept=_KEPT)
    return _outcome(question, experiment, windows, steps_per_run(system, float(times[-1]), len(times)), progress, "")


def of_life(question: Question, metrics: Sequence[str], progress: Progress) -> Outcome:
    """The runs end at the first failure, or at a time by which pilot runs show that enough of them have failed."""
    system = reduce(question.relevant, keep_costs=False, keep_stops=False)
    share = max(map(_share, metrics))
    needed = min(share + 4 * math.sqrt(share * (1 - share) / _PILOT_RUNS) + 2 / _PILOT_RUNS, 1.0)
    end = Fraction(f"{min(1.0, *map(mean_life, system.events)):.2g}")
    while True:
        progress.tick("simulating until failure")
        experiment = Experiment(lay_out(system, [end], stops_at_failure=True), question.options.seed, kept=_KEPT)
        pilot = run_batch(experiment, range(PILOT, PILOT + _PILOT_RUNS))
        if pilot.mean[0, record.FAILED] >= needed:
            break
        if end > 1e15 or pilot.steps > limits.ESTIMATED_STEPS:
            raise NoAnswerError(f"too few runs have failed by time {float(end):.3g}: the life may be infinite")
        end *= 2
    windows = {(metric, LONG_RUN): Window(0, float(end)) for metric in metrics}
    steps = pilot.steps / _PILOT_RUNS + len(system.nodes)
    return _outcome(question, experiment, windows, steps, progress, " until the first failure")


def _share(metric: str) -> float:
    return (percentile_of(metric) or ("", 0.0))[1]


def _outcome(
    question: Question,
    experiment: Experiment,
    windows: Mapping[tuple[str, float], Window],
    steps: float,
    progress: Progress,
    how: str,
) -> Outcome:
    estimator = _OrderEstimator(question, windows)
    most = _MAX_VALUES / len(_KEPT) / len(experiment.model.horizons)
    if (question.options.runs or 0) > most:
        raise NoAnswerError(f"a percentile keeps every run, and at these times the limit is {most:,.0f} runs")
    tail = min(min(share, 1 - share) for share in (_share(metric) for metric, _ in windows))
    fewest = max(2 * MIN_RUNS, math.ceil(_MIN_BEYOND / tail))
    found = sample(experiment, steps, estimator.relative_width, fewest, question.options, progress, most)
    return Outcome(estimator, found, how)


class _OrderEstimator(Estimator):
    def __init__(self, question: Question, windows: Mapping[tuple[str, float], Window]) -> None:
        super().__init__(question, windows)
        self._judged = 0
        self._width = math.inf
        self._ordered: dict[tuple[str, int], Floats] = {}

    def _values(self, moments: Moments, total: str, window: Window) -> Floats:
        """In ascending order. A run that hasn't failed has an infinite life."""
        key = total, window.horizon
        if len(self._ordered.get(key, ())) != moments.runs:
            cost, downtime, failures, life = np.concatenate([each[:, window.horizon] for each in moments.values]).T
            up = 1 - downtime / window.length if window.length else 1 - failures.clip(0, 1)
            samples = {"cost": cost, "availability": up.clip(0, 1), "failures": failures}
            self._ordered[key] = np.sort(samples[total] if total in samples else np.where(failures > 0, life, np.inf))
        return self._ordered[key]

    def samples(self, runs: Floats, metric: str, window: Window) -> None:
        """A percentile is no mean over the runs."""

    def interval(self, moments: Moments, metric: str, window: Window) -> tuple[float, float, float]:
        total, share = percentile_of(metric) or ("", 0.0)
        values = self._values(moments, total, window)
        middle = moments.runs * share
        half = Z * math.sqrt(middle * (1 - share))
        low = math.floor(middle - half) - 1
        high = math.ceil(middle + half)
        highest = 1.0 if total == "availability" else math.inf
        ends = values[low] if low >= 0 else 0.0, values[high] if high < moments.runs else highest
        return float(values[max(math.ceil(middle - 1e-9) - 1, 0)]), float(ends[0]), float(ends[1])

    def relative_width(self, moments: Moments) -> float:
        if moments.runs >= _GROWTH * self._judged:
            self._judged = moments.runs
            self._width = super().relative_width(moments)
        return self._width

    def readings(self, moments: Moments) -> dict[tuple[str, float], Reading]:
        found = super().readings(moments)
        for (metric, _), reading in found.items():
            if reading.high == math.inf:
                raise NoAnswerError(
                    f"{moments.runs:,} runs are too few to bound {metric}; see --runs and --time-budget"
                )
        return found
