"""How much work a run is."""

from __future__ import annotations

import math

from ...common import limits
from ...common.errors import NoAnswerError
from ...semantics.controller import instants_until
from ...semantics.system import Event, LogNormal, System, Weibull

SECONDS_PER_STEP = 8e-8
MOST_STEPS_PLANNED = 3e7


def mean_life(event: Event) -> float:
    """From new, and without maintenance or rate factors."""
    law = event.lifetime
    if isinstance(law, Weibull):
        return float(law.location) + float(law.scale) * math.exp(min(math.lgamma(1 + 1 / float(law.shape)), 200))
    if isinstance(law, LogNormal):
        return math.exp(max(-200, min(float(law.mean) + float(law.deviation) ** 2 / 2, 200)))
    return event.phases / float(event.rate) if event.rate else math.inf


def steps_per_run(system: System, horizon: float, times: int = 1) -> float:
    """About the most that a run does. Without restoration, an event steps through its levels only once."""
    checks = instants_until(system, horizon)
    steps = len(system.nodes) + times + 2 * checks
    alarmed = {effect.event for c in system.checks if c.period is None for effect in system.actions[c.action].effects}
    for index, event in enumerate(system.events):
        climbs = horizon / mean_life(event) if event.lifetime else event.fastest_rate * horizon
        is_restored_at_will = event.repair or event.renewal or index in alarmed
        steps += 2 * climbs if is_restored_at_will else min(climbs, event.phases * (1 + checks))
    for check in system.checks:
        action = system.actions[check.action]
        if check.period:
            steps += horizon / float(check.period.mean) * (len(check.conditions) + len(action.effects)) / 20
        elif check.always and action.duration:
            steps += horizon / float(action.duration.mean)
    return steps


def require_feasible(system: System, horizon: float, times: int) -> float:
    """The steps of a run, if they are within the limits."""
    if (instants := instants_until(system, horizon)) > limits.CALENDAR_INSTANTS:
        raise NoAnswerError(f"checks fall due {instants:.3g} times, more than {limits.CALENDAR_INSTANTS:,}")
    if (steps := steps_per_run(system, horizon, times)) > MOST_STEPS_PLANNED:
        raise NoAnswerError(f"one run would take about {steps:.3g} steps, more than {MOST_STEPS_PLANNED:,.0f}")
    return steps
