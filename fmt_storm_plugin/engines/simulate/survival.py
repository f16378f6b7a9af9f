"""A low reliability, by conditional Monte Carlo.

An event that fails at a constant rate, and then fails the system whatever else holds, has no effect before the first
failure. So it is a factor exp(-rate × time) of the reliability, and the runs can leave it out.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...common.arrays import Floats
from ...common.formula import ZERO
from ...common.graphs import reachable
from ...common.progress import Progress
from ...semantics.logic import AtLeast, Down
from ...semantics.reduction import reduce
from ...semantics.system import Event, System
from ..question import Question
from .batches import Experiment, Moments
from .designs import MIN_RUNS, Outcome
from .effort import steps_per_run
from .intervals import Estimator, Window
from .layout import lay_out
from .sampling import sample


def fatal_rates(system: System) -> dict[int, float]:
    def inputs_of_or(index: int) -> tuple[int, ...]:
        node = system.nodes[index]
        return node.children if isinstance(node, AtLeast) and node.count == 1 else ()

    nodes = (system.nodes[index] for index in reachable([system.top], inputs_of_or))
    events = {node.event: system.events[node.event] for node in nodes if isinstance(node, Down)}
    return {index: float(event.rate) for index, event in events.items() if _has_constant_hazard(event)}


def _has_constant_hazard(event: Event) -> bool:
    return event == Event(event.name, 1, event.rate, repair=event.repair)


def pays(question: Question) -> bool:
    """Whether these events alone would end most runs."""
    hazard = sum(fatal_rates(question.relevant).values()) * float(question.times[-1])
    return "reliability" in question.metrics and hazard > 1


def without_fatal_events(question: Question, keys: Sequence[tuple[str, float]], progress: Progress) -> Outcome:
    system = question.relevant
    times = question.times
    rates = fatal_rates(question.relevant)
    events = tuple(replace(event, rate=ZERO) if index in rates else event for index, event in enumerate(system.events))
    rest = reduce(replace(system, events=events), keep_costs=False, keep_stops=False)
    places = {float(time): place for place, time in enumerate(times)}
    windows = {(metric, time): Window(places[time], time) for metric, time in keys}
    estimator = _ConditionalEstimator(question, windows, sum(rates.values()))
    experiment = Experiment(lay_out(rest, times, stops_at_failure=True), question.options.seed)
    steps = steps_per_run(rest, float(times[-1]), len(times))
    found = sample(experiment, steps, estimator.relative_width, MIN_RUNS, question.options, progress)
    return Outcome(estimator, found, " until the first failure, times the exact factor of constant fatal rates,")


class _ConditionalEstimator(Estimator):
    def __init__(self, question: Question, windows: Mapping[tuple[str, float], Window], rate: float) -> None:
        super().__init__(question, windows)
        self._rate = rate

    def interval(self, moments: Moments, metric: str, window: Window) -> tuple[float, float, float]:
        hazard = self._rate * window.length
        fatal = -math.expm1(-hazard) if metric == "unreliability" else 0.0
        value, low, high = (fatal + math.exp(-hazard) * each for each in super().interval(moments, metric, window))
        return value, low, high

    def samples(self, runs: Floats, metric: str, window: Window) -> Floats | None:
        plain = super().samples(runs, metric, window)
        return None if plain is None else math.exp(-self._rate * window.length) * plain
