"""The experiments: over a horizon, until the first failure, and in the long run.

All are independent replications, so the intervals need no assumption on how a run forgets its past.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ...common import limits
from ...common.errors import NoAnswerError, quote
from ...common.formula import ONE, ZERO
from ...common.progress import Progress, portion
from ...semantics.controller import Controller
from ...semantics.metrics import LONG_RUN
from ...semantics.reduction import reduce
from ...semantics.system import Delay, Event, System
from ..question import Question
from . import workspace as record
from .batches import Experiment, Moments, run_batch
from .effort import calls_per_time, mean_life, minimal_repairs, require_feasible, steps_per_run
from .intervals import Estimator, Window
from .layout import lay_out
from .records import NO_RULE, RuleTables
from .sampling import Sample, sample

# So that the variance is known well enough to stop by. A long run is an average already, so fewer do.
MIN_RUNS = 1_000
_MIN_LONG_RUNS = 200
# In units of one over the discount rate: when the weight is 1e-13, and when it makes nothing of even the largest float.
_FADED = 30
_ALL_FADED = 1_500
# The logarithm of a share that no affordable number of runs could show.
_UNSEEN = 16
# A memory fades to exp(-5), under 1%, in one window. The test for a trend catches what is left.
_SETTLING = 5
# A window that cuts a period short is then off by 1% of one period's share at most.
_PERIODS_PER_WINDOW = 100
# Each is four times as long as the one before.
_LONGER_TRIES = 3


@dataclass(frozen=True)
class Outcome:
    """`how` adds to the method what the runs were."""

    estimator: Estimator
    sample: Sample
    how: str = ""
    notes: tuple[str, ...] = ()


def over_horizon(
    question: Question, keys: Sequence[tuple[str, float]], progress: Progress, rule: RuleTables = NO_RULE
) -> Outcome:
    system = question.relevant
    times = question.times
    options = question.options
    index = {float(time): place for place, time in enumerate(times)}
    windows = {(metric, time): Window(index[time], time) for metric, time in keys}
    estimator = Estimator(question, windows)
    experiment = Experiment(lay_out(system, times, rule=rule, is_paired=question.complements), options.seed)
    steps = steps_per_run(system, float(times[-1]), len(times))
    found = sample(experiment, steps, estimator.relative_width, MIN_RUNS, options, progress)
    split = {time for metric, time in question.wanted() if (metric, time) not in windows}
    unseen = [time for time, place in index.items() if time and not found.moments.mean[place, record.FAILED]]
    unseen = [time for time in unseen if time not in split]
    how = "" if rule is NO_RULE else " under the rule"
    if not unseen:
        return Outcome(estimator, found, how)
    note = f"no run failed by time {unseen[-1]:g}, so there is only a bound on failure; "
    return Outcome(
        estimator, found, how, (note + "make more runs, take a later time, or use an exact engine on a part",)
    )


def until_failure(question: Question, progress: Progress) -> Outcome:
    system = reduce(question.relevant, keep_costs=False, keep_stops=False)
    end = 1.0
    while end < 1e15 and steps_per_run(system, end) < limits.ESTIMATED_STEPS / 10:
        end *= 2
    experiment = Experiment(lay_out(system, [Fraction(end)], stops_at_failure=True), question.options.seed)
    estimator = Estimator(question, {("mttf", LONG_RUN): Window(0, end)})

    def relative_width(moments: Moments) -> float:
        if moments.hits[0, record.FAILED] < moments.runs:
            raise NoAnswerError(f"a run had no failure by time {end:.3g}: the mean time may be infinite, or too long")
        return estimator.relative_width(moments)

    steps = 0
    for run in range(8):
        progress.tick("simulating until failure")
        relative_width(pilot := run_batch(experiment, range(run, run + 1)))
        steps += pilot.steps
    found = sample(experiment, steps / 8 + len(system.nodes), relative_width, MIN_RUNS, question.options, progress)
    return Outcome(estimator, found, " until the first failure")


def present_value(question: Question, progress: Progress) -> Outcome:
    """The discounted cost of all time. The runs go on until what is left is negligible."""
    system = question.relevant
    rate = question.model.prices.discount.exact
    span = max([_FADED, *(_faded_for(event, float(rate), oldest) for event, oldest in _never_younger(system))])
    end = Fraction(math.ceil(span / rate)) if rate < span else Fraction(1, 2 ** int(math.log2(rate / span)))
    steps = require_feasible(system, float(end), 1)
    estimator = Estimator(question, {("long-run-cost", LONG_RUN): Window(0, float(1 / rate), float(rate))})
    experiment = Experiment(lay_out(system, [end], is_paired=question.complements), question.options.seed)
    found = sample(experiment, steps, estimator.relative_width, MIN_RUNS, question.options, progress)
    return Outcome(estimator, found, f" up to time {float(end):g}")


def _never_younger(system: System) -> Iterator[tuple[Event, float]]:
    """The events that are mended at once and keep all their age, and so may fail ever more often. Each comes with the
    longest time between two replacements that are sure to happen."""
    patched = set[int]()
    longest = dict[int, float]()
    is_never_busy = not any(action.duration or action.queues for action in system.actions)
    for check in system.checks:
        action = system.actions[check.action]
        effects = [(effect, system.events[effect.event].phases) for effect in action.effects]
        if check.period is None and not action.duration:
            patched |= {
                effect.event
                for effect, phases in effects
                if effect.keeps_old_age or effect.age_kept(phases, failed=True) == ONE
            }
        elif check.period and check.always and not check.reset_by and action.success == ONE:
            delays = [delay for delay in (check.period, check.first) if delay]
            if is_never_busy and all(delay.is_fixed for delay in delays):
                renewed = (
                    e.event
                    for e, phases in effects
                    if e.age_kept(phases, failed=False) == ZERO and not (e.only or e.keeps_old_age)
                )
                longest |= dict.fromkeys(renewed, max(float(delay.mean) for delay in delays))
    return ((system.events[index], longest.get(index, math.inf)) for index in sorted(patched))


def _faded_for(event: Event, rate: float, oldest: float) -> int:
    """From when on, in units of one over the rate, its discounted failures are negligible. By an upper sum."""
    counts = (minimal_repairs(event, event.fastest_factor * min(k / rate, oldest)) for k in range(1, _ALL_FADED))
    logarithms = [math.log(count) - k if count else -math.inf for k, count in enumerate(counts)]
    if math.inf in logarithms:
        raise NoAnswerError(f"the failures of {quote(event.name)} grow beyond the range of numbers")
    negligible = max(max(logarithms) - _UNSEEN, -_FADED)
    return max((k + 1 for k, each in enumerate(logarithms) if each > negligible), default=0)


def steady_state(question: Question, metrics: Sequence[str], progress: Progress) -> Outcome:
    """Each run warms up for a window, and is then measured over one window and over two more. The last stretch gives
    the value, if the one before agrees with it."""
    system = _as_in_the_end(question.relevant)
    window = _window(system)
    options = question.options
    for attempt in range(_LONGER_TRIES):
        try:
            steps = require_feasible(system, float(4 * window), 3)
        except NoAnswerError as error:
            if attempt:
                break
            raise NoAnswerError(f"the long run is too far away: {error}") from None
        length = float(window)
        estimator = Estimator(question, {(metric, LONG_RUN): Window(2, 2 * length, 0.5 / length) for metric in metrics})
        model = lay_out(system, [window, 2 * window, 4 * window], is_paired=question.complements)
        experiment = Experiment(model, options.seed, in_windows=True)
        # A trend shows long before the precision is reached.
        brief = replace(options, runs=None, precision=math.inf, scheduler=None)
        with portion(0.1):
            first = sample(experiment, steps, lambda _: 0.0, _MIN_LONG_RUNS, brief, progress)
        if not _drifts(first.moments, estimator):
            found = sample(experiment, steps, estimator.relative_width, _MIN_LONG_RUNS, options, progress)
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
    memories = [_memory(float(delay.mean), _variation(delay)) for delay in system.delays]
    treated = {effect.event for action in system.actions for effect in action.effects}
    for index, event in enumerate(system.events):
        if event.repair:
            memories.append(1 / float(event.repair))
        forgets_when_restored = event.phases == 1 and not event.lifetime and (event.repair or index in treated)
        if not forgets_when_restored and event.start_level < event.phases and mean_life(event) < math.inf:
            mean = mean_life(event)
            slowest = min([1.0, *(float(f.times) for f in event.factors if f.times)])
            variation = event.lifetime.variance / mean**2 if event.lifetime else 1 / event.phases
            memories.append(_memory(mean, variation) / slowest)
    for index, stock in enumerate(system.stocks):  # it starts full, and a batch lasts for that many jobs
        demand = sum(
            calls_per_time(system, check) for check in system.checks if system.actions[check.action].stock == index
        )
        if demand:
            memories.append(_memory(stock.batch / min(demand, 1e100), 1 / stock.batch))
    length = min(_SETTLING * max(memories, default=1.0), 1e100)
    controller = Controller(system)
    if controller.has_calendar:
        periods = (float(check.period.mean) for check in system.checks if check.period and check.period.is_fixed)
        shortest_fair = _PERIODS_PER_WINDOW * max(periods)
        cycle = Fraction(controller.cycle, controller.ticks_per_unit)
        if cycle <= max(length, shortest_fair):
            return cycle * math.ceil(length / cycle)
        length = max(length, shortest_fair)
    return Fraction(f"{length:.2g}")


def _variation(delay: Delay) -> float:
    """A fixed time counts as exponential, since a window is made of whole cycles of the calendar."""
    return delay.law.variance / delay.law.mean**2 if delay.law else 1 / delay.stages if delay.is_erlang else 1.0


def _memory(mean: float, variation: float) -> float:
    """How long a series of renewals remembers its start. `variation` is the variance over the square of the mean.

    A long tail takes that many lives to show. Nearly equal lives stay in step instead: their waves fade by the factor
    exp(-2 pi² variation) with each life.
    """
    return mean * max(1.0, variation, 1 / (2 * math.pi**2 * max(variation, 1e-100)))
