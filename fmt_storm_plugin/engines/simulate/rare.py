"""Rare failures: finds the values that plain runs would seldom see, and measures them by splitting."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...common import limits
from ...common.arrays import Floats
from ...common.intervals import half_width
from ...common.progress import Progress
from ..options import Options
from ..question import Question
from . import workspace as record
from .batches import EndlessRunError, Experiment, Moments, load_kernel, run_batch
from .designs import Outcome
from .effort import steps_per_run
from .intervals import Estimator, Window
from .layout import lay_out
from .nominal import SECONDS_PER_STEP
from .pilot import PILOT
from .records import Model
from .sampling import sample

Key = tuple[str, float]

_RECORD_OF = {
    "reliability": record.FAILED,
    "unreliability": record.FAILED,
    "failures": record.FAILURES,
    "availability": record.DOWNTIME,
    "unavailability": record.DOWNTIME,
    "point-unavailability": record.DOWN,
}
_NEAR_ONE = ("reliability", "availability")
# These five are rules of thumb that decide only how runs are made. A poor choice costs time, and biases nothing.
_RARE = 0.01
_PILOT_STEPS = 2e7
_MIN_PILOT_RUNS = 30
_MAX_PILOT_RUNS = 4000
_MIN_PILOT_HITS = 4
_TUNINGS = 6
_LEAST_GAIN = 2
_BAND = 8
"""Times within this factor share their runs."""
# Weights have a heavy tail, so an interval is trusted only with many runs, many hits and no dominant one.
_MIN_RUNS = 20_000
_MIN_HITS = 100
_LARGEST_SHARE = 0.05
# A rare start is drawn at least this often, unless there are too many of them.
_SMALLEST_DRAW = 0.02


@dataclass(frozen=True)
class Splitting:
    """Runs that are ready to measure these values. `bounds` are the upper limits that plain runs gave."""

    experiment: Experiment
    steps: float
    windows: Mapping[Key, Window]
    bounds: Mapping[Key, float]

    def __call__(self, question: Question, progress: Progress) -> Outcome:
        estimator = _WeightedEstimator(question, self.windows, self.bounds)
        found = sample(self.experiment, self.steps, estimator.relative_width, _MIN_RUNS, question.options, progress)
        notes = tuple(
            f"the weights of the rare-event runs can't be trusted for {metric} at time {time:g}: a few runs carry the "
            "value, so its interval is only the bound from plain runs; make more runs, or use an exact engine"
            for (metric, time), window in self.windows.items()
            if not _is_trusted(found.moments, metric, window)
        )
        return Outcome(estimator, found, " with splitting for rare failures,", notes)


def splittings(question: Question, progress: Progress) -> list[Splitting]:
    """Whether and how runs are split depends on the model, the options and the seed, but not on the machine."""
    bounds = _seldom_seen(question, progress)
    found = (
        _tuned(question, top, {key: bounds[key] for key in keys}, progress) for top, keys in _groups(question, bounds)
    )
    return [each for each in found if each]


def _seldom_seen(question: Question, progress: Progress) -> dict[Key, float]:
    """The values that plain runs can't bring to the precision, with an upper bound on each or on its complement."""
    system = question.relevant
    times = question.times
    options = question.options
    index = {float(time): place for place, time in enumerate(times)}
    starts_at_random = any(event.has_random_start for event in system.events)
    keys = [(metric, time) for metric, time in question.wanted() if metric in _RECORD_OF and (time or starts_at_random)]
    if not keys:
        return {}
    steps = steps_per_run(system, float(times[-1]), len(times))
    experiment = Experiment(lay_out(system, times), options.seed)
    load_kernel(experiment, progress)
    for size in (100, _MAX_PILOT_RUNS):
        progress.tick("looking for rare failures")
        runs = int(max(1, min(size, _pilot_steps(options, steps) / steps, 2e6 / len(times))))
        pilot = run_batch(experiment, range(PILOT, PILOT + runs))
        shares = {key: pilot.hits[index[key[1]], _record(*key)] / runs for key in keys}
        if min(shares.values()) > 5 * _RARE:
            return {}
    planned = options.runs or options.time_budget / (steps * SECONDS_PER_STEP)
    needed = 4 / options.precision**2
    rare = {
        (_record(metric, time), time)
        for (metric, time), share in shares.items()
        if not share or (share < _RARE and share * planned < needed and metric not in _NEAR_ONE)
    }
    most_failures = max(1.0, float(pilot.largest[:, record.FAILURES].max()))
    return {
        (metric, time): (share + half_width(share, runs, 1.0)) * (most_failures if metric == "failures" else 1.0)
        for (metric, time), share in shares.items()
        if (_record(metric, time), time) in rare
    }


def _record(metric: str, time: float) -> int:
    """The mean over no time is the state at the start."""
    return record.DOWN if _RECORD_OF[metric] == record.DOWNTIME and not time else _RECORD_OF[metric]


def _groups(question: Question, keys: Mapping[Key, float]) -> Iterator[tuple[int, list[Key]]]:
    """The values that can share runs, with the node that those must reach."""
    system = question.relevant
    by_node = dict[int, list[Key]]()
    for key in sorted(keys, key=lambda key: -key[1]):
        counts_stops = _record(*key) in (record.DOWN, record.DOWNTIME)
        by_node.setdefault(system.down if counts_stops else system.top, []).append(key)
    for node, left in by_node.items():
        while left:
            band = [key for key in left if key[1] * _BAND >= left[0][1]]
            yield node, band
            left = left[len(band) :]


def _tuned(question: Question, top: int, bounds: Mapping[Key, float], progress: Progress) -> Splitting | None:
    """Pilot runs correct the guide's scale, until enough runs see a failure and none is too large. None if plain runs
    would do about as well."""
    from .guide import guide_to

    system = question.relevant
    options = question.options
    wanted = {time for _, time in bounds}
    times: list[Fraction] = [time for time in question.times if float(time) in wanted]
    if not (guidance := guide_to(system, top, float(times[-1]) or 1e-30)):
        return None
    guide, shares = guidance
    model = _favouring_starts(lay_out(system, times), shares)
    plain = steps_per_run(system, float(times[-1]))
    step_cost = 4 + (len(guide.branches) + 2 * len(system.events)) / 8  # each step appraises the whole state
    steps_allowed = int(_pilot_steps(options, plain) / step_cost)
    record_of = _record(*next(iter(bounds)))
    may_grow = True
    least_work = math.inf
    best = None
    for _ in range(_TUNINGS):
        progress.tick("tuning the runs for rare failures")
        pilot = _pilot(Experiment(model, options.seed, guide=guide._replace(most_steps=steps_allowed)), steps_allowed)
        if pilot is None or pilot.runs < _MIN_PILOT_RUNS:
            guide = guide._replace(scale=guide.scale / 10)
            may_grow = False
            continue
        seen = record_of if pilot.hits[-1, record_of] >= _MIN_PILOT_HITS else record.FAILED
        if pilot.hits[-1, seen] >= _MIN_PILOT_HITS:
            cost = step_cost * pilot.steps / pilot.runs + len(system.nodes)
            mean = pilot.mean[-1, seen]
            work = cost * pilot.variance[-1, seen] / mean**2
            if work < least_work:
                least_work = work
                best = (guide, cost, pilot.mean[-1, record.FAILED])
        if not may_grow or pilot.hits[-1, record.FAILED] >= 0.05 * pilot.runs:
            break
        guide = guide._replace(scale=guide.scale * 10)
    if best is None:
        return None
    guide, cost, probability = best
    is_affordable = (
        not options.runs or options.runs * cost * SECONDS_PER_STEP <= options.time_budget or cost < 10 * plain
    )
    if not is_affordable or _LEAST_GAIN * least_work * probability > plain:
        return None
    place = {float(time): place for place, time in enumerate(times)}
    windows = {(metric, time): Window(place[time], time) for metric, time in bounds}
    return Splitting(
        Experiment(model, options.seed, guide=guide._replace(most_steps=limits.STEPS_OF_A_RUN)), cost, windows, bounds
    )


def _pilot_steps(options: Options, steps_per_run: float) -> float:
    """A small share of the work that is planned."""
    planned = options.runs * steps_per_run if options.runs else options.time_budget / SECONDS_PER_STEP
    return max(_PILOT_STEPS / 10, min(planned / 10, _PILOT_STEPS))


def _pilot(experiment: Experiment, steps: int) -> Moments | None:
    """As many runs as these steps allow. None if a single one is too large."""
    try:
        total = run_batch(experiment, range(PILOT, PILOT + 1))
        while 2 * total.steps <= steps and total.runs < _MAX_PILOT_RUNS:
            total += run_batch(experiment, range(PILOT + total.runs, PILOT + 2 * total.runs))
    except EndlessRunError:
        return None
    return total


def _favouring_starts(model: Model, shares: Floats) -> Model:
    """Importance sampling of what is drawn at the start: an event's rare case comes up about as often as it has a
    share in the failures."""
    events = model.events.copy()
    is_random = (events["starts_failed"] > 0) | (events["can_fail"] < 1)
    least = np.clip(shares, min(_SMALLEST_DRAW, 1 / max(is_random.sum(), 1)), 0.5)
    for name in ("starts_failed", "can_fail"):
        events[f"{name}_drawn"] = np.where(events[name] > 0, np.maximum(events[name], least), 0)
    return model._replace(events=events)


def _is_trusted(moments: Moments, metric: str, window: Window) -> bool:
    place = window.horizon, _record(metric, window.length)
    total = moments.mean[place] * moments.runs
    return bool(moments.hits[place] >= _MIN_HITS and moments.largest[place] <= _LARGEST_SHARE * total)


class _WeightedEstimator(Estimator):
    """A run's weight has no known bound, so the interval allows for outcomes as large as the largest seen."""

    def __init__(self, question: Question, windows: Mapping[Key, Window], bounds: Mapping[Key, float]) -> None:
        super().__init__(question, windows)
        self._bounds = bounds

    def interval(self, moments: Moments, metric: str, window: Window) -> tuple[float, float, float]:
        field = _record(metric, window.length)
        place = (window.horizon, field)
        unit = window.length if field == record.DOWNTIME else 1.0
        value = float(moments.mean[place]) / unit
        half = half_width(moments.variance[place], moments.runs, float(moments.largest[place])) / unit
        low = max(value - half, 0.0)
        high = value + half
        if not _is_trusted(moments, metric, window):
            low = 0.0
            high = max(high, self._bounds[metric, window.length])
        if metric != "failures":
            value = min(value, 1.0)
            high = min(high, 1.0)
        return (1 - value, 1 - high, 1 - low) if metric in _NEAR_ONE else (value, low, high)

    def samples(self, runs: Floats, metric: str, window: Window) -> None:
        """A few runs may carry the value, so their spread says too little."""

    def relative_width(self, moments: Moments) -> float:
        is_trusted = all(_is_trusted(moments, metric, window) for (metric, _), window in self.windows.items())
        return super().relative_width(moments) if is_trusted else math.inf
