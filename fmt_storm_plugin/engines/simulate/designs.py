"""The experiments: over a horizon, until the first failure, and in the long run.

All are independent replications, so the intervals need no assumption on how a run forgets its past.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ...common.errors import NoAnswerError
from ...common.progress import Progress
from ...semantics.controller import Controller
from ...semantics.metrics import LONG_RUN
from ...semantics.reduction import reduce
from ...semantics.system import System
from ...tree.formula import ZERO
from ..question import Question
from . import workspace as record
from .batches import Experiment, Moments, run_batch
from .effort import MOST_STEPS_PLANNED, mean_life, require_feasible, steps_per_run
from .intervals import Estimator, Window
from .layout import LIMB, Model, lay_out, longest_ticks
from .sampling import Sample, sample

FEWEST_RUNS = 1_000
_FEWEST_LONG_RUNS = 200
_FADED = 30
_SETTLING = 5
_PERIODS_PER_WINDOW = 100
_LONGER_TRIES = 3


@dataclass(frozen=True)
class Outcome:
    """`how` adds to the method what the runs were."""

    estimator: Estimator
    sample: Sample
    how: str = ""
    notes: tuple[str, ...] = ()


def checked_layout(system: System, times: Sequence[Fraction], *, stops_at_failure: bool = False) -> Model:
    if longest_ticks(system, times) >= LIMB**2 // 2:
        raise NoAnswerError("the periods, durations and times have too many digits to be compared exactly")
    return lay_out(system, times, stops_at_failure=stops_at_failure)


def over_horizon(question: Question, keys: Sequence[tuple[str, float]], progress: Progress) -> Outcome:
    system, times, options = question.relevant, question.times, question.options
    index = {float(time): place for place, time in enumerate(times)}
    windows = {(metric, time): Window(index[time], time) for metric, time in keys}
    estimator, experiment = Estimator(question, windows), Experiment(checked_layout(system, times), options.seed)
    steps = steps_per_run(system, float(times[-1]), len(times))
    found = sample(experiment, steps, estimator.roughness, FEWEST_RUNS, options, progress)
    split = {time for metric, time in question.wanted() if (metric, time) not in windows}
    unseen = [time for time, place in index.items() if time and not found.moments.mean[place, record.FAILED]]
    unseen = [time for time in unseen if time not in split]
    if not unseen:
        return Outcome(estimator, found)
    note = f"no run failed by time {unseen[-1]:g}, so there is only a bound on failure; "
    return Outcome(
        estimator, found, "", (note + "make more runs, take a later time, or use an exact engine on a part",)
    )


def until_failure(question: Question, progress: Progress) -> Outcome:
    system = reduce(question.relevant, keep_costs=False, keep_stops=False)
    end = 1.0
    while end < 1e15 and steps_per_run(system, end) < MOST_STEPS_PLANNED / 10:
        end *= 2
    experiment = Experiment(checked_layout(system, [Fraction(end)], stops_at_failure=True), question.options.seed)
    estimator = Estimator(question, {("mttf", LONG_RUN): Window(0, end)})

    def roughness(moments: Moments) -> float:
        if moments.hits[0, record.FAILED] < moments.runs:
            raise NoAnswerError(f"a run had no failure by time {end:.3g}: the mean time may be infinite, or too long")
        return estimator.roughness(moments)

    steps = 0
    for run in range(8):
        progress.tick("simulating until failure")
        roughness(pilot := run_batch(experiment, range(run, run + 1)))
        steps += pilot.steps
    found = sample(experiment, steps / 8 + len(system.nodes), roughness, FEWEST_RUNS, question.options, progress)
    return Outcome(estimator, found, " until the first failure")


def present_value(question: Question, progress: Progress) -> Outcome:
    """The discounted cost of all time. What comes after the runs end weighs less than 1e-13."""
    system, rate = question.relevant, question.model.prices.discount.exact
    end = Fraction(math.ceil(_FADED / rate)) if rate < _FADED else Fraction(1, 2 ** int(math.log2(rate / _FADED)))
    steps = require_feasible(system, float(end), 1)
    estimator = Estimator(question, {("long-run-cost", LONG_RUN): Window(0, float(1 / rate), float(rate))})
    experiment = Experiment(checked_layout(system, [end]), question.options.seed)
    found = sample(experiment, steps, estimator.roughness, FEWEST_RUNS, question.options, progress)
    return Outcome(estimator, found, f" up to time {float(end):g}")


def steady_state(question: Question, metrics: Sequence[str], progress: Progress) -> Outcome:
    """Each run warms up for a window, and is then measured over one window and over two more. The last stretch gives
    the value, if the one before agrees with it."""
    system = _as_in_the_end(question.relevant)
    window, options = _window(system), question.options
    for attempt in range(_LONGER_TRIES):
        try:
            steps = require_feasible(system, float(4 * window), 3)
        except NoAnswerError as error:
            if attempt:
                break
            raise NoAnswerError(f"the long run is too far away: {error}") from None
        length = float(window)
        estimator = Estimator(question, {(metric, LONG_RUN): Window(2, 2 * length, 0.5 / length) for metric in metrics})
        experiment = Experiment(checked_layout(system, [window, 2 * window, 4 * window]), options.seed, in_windows=True)
        # A trend shows long before the precision is reached.
        brief = replace(options, runs=None, precision=math.inf, scheduler=None)
        if not _drifts(sample(experiment, steps, lambda _: 0.0, _FEWEST_LONG_RUNS, brief, progress).moments, estimator):
            found = sample(experiment, steps, estimator.roughness, _FEWEST_LONG_RUNS, options, progress)
            if not _drifts(found.moments, estimator):
                return Outcome(estimator, found, f", each measured from time {2 * length:g} to {4 * length:g}")
        window *= 4
    raise NoAnswerError(f"the runs show no steady state by time {float(window):g}, so there may be no long run")


def _drifts(moments: Moments, estimator: Estimator) -> bool:
    for (metric, _), late in estimator.windows.items():
        early = Window(1, late.length / 2, late.scale * 2)
        (before, *ends), (value, *other_ends) = (estimator.interval(moments, metric, each) for each in (early, late))
        halves = max(abs(end - before) for end in ends), max(abs(end - value) for end in other_ends)
        if abs(value - before) > 2 * math.hypot(*halves) + 1e-12 * value:
            return True
    return False


def _as_in_the_end(system: System) -> System:
    """An event that nothing restores will have failed, however long maintenance puts that off."""
    effects = (effect for action in system.actions for effect in action.effects)
    restored = {e.event for e in effects if e.requests_repair or e.after(n := system.events[e.event].phases)[n] < n}
    events = list(system.events)
    for index, event in enumerate(events):
        if index in restored or event.repair or not (event.rate or event.lifetime):
            continue
        if system.memory or event.has_random_start or not all(factor.times for factor in event.factors):
            if system.checks or event.renewal:
                raise NoAnswerError("an event is never restored, and runs can't show whether it fails in the end")
            continue
        events[index] = replace(event, lifetime=None, warning=ZERO, start_age=ZERO, start_level=event.phases)
    return replace(system, events=tuple(events), prices=replace(system.prices, discount=ZERO))


def _window(system: System) -> Fraction:
    """Several times as long as the system remembers its start, and whole cycles of the calendar if those are short."""
    memories = [float(delay.mean) for delay in system.delays]
    treated = {effect.event for action in system.actions for effect in action.effects}
    for index, event in enumerate(system.events):
        if event.repair:
            memories.append(1 / float(event.repair))
        forgets_when_restored = event.phases == 1 and not event.lifetime and (event.repair or index in treated)
        if not forgets_when_restored and event.start_level < event.phases and mean_life(event) < math.inf:
            memories.append(mean_life(event) / min([1.0, *(float(f.times) for f in event.factors if f.times)]))
    length = _SETTLING * max(memories, default=1.0)
    controller = Controller(system)
    if controller.has_calendar:
        periods = (float(check.period.mean) for check in system.checks if check.period and not check.period.stages)
        shortest_fair = _PERIODS_PER_WINDOW * max(periods)
        cycle = Fraction(controller.cycle, controller.ticks_per_unit)
        if cycle <= max(length, shortest_fair):
            return cycle * math.ceil(length / cycle)
        length = max(length, shortest_fair)
    return Fraction(f"{length:.2g}")
