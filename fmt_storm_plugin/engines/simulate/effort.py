"""How much work a run is."""

from __future__ import annotations

import math
from typing import cast

from ...common import limits
from ...common.errors import NoAnswerError
from ...semantics.controller import instants_until
from ...semantics.system import Check, Event, System

# A bound is used as it is if it is this small, or within this factor of a run in which nothing speeds up.
_SMALL_BOUND = 1e5
_TIGHT_BOUND = 10


def mean_life(event: Event) -> float:
    """From new, and without maintenance or rate factors."""
    if event.lifetime:
        return max(1e-100, min(event.lifetime.known_mean, 1e100))
    return event.phases / float(event.rate) if event.rate else math.inf


def calls_per_time(system: System, check: Check) -> float:
    """Roughly how often a check starts its action."""
    wear = sum(1 / mean_life(system.events[each.event]) for each in check.conditions)
    visits = 1 / float(check.period.mean) if check.period else math.inf
    if check.is_opportunity:
        occasions = set(check.occasions)
        visits = sum(calls_per_time(system, other) for other in system.checks if other.action in occasions)
    if check.always:
        return visits
    for_nothing = check.chances(0).noticed
    return min(visits, wear + (for_nothing and for_nothing * visits))


def steps_per_run(system: System, horizon: float, times: int = 1) -> float:
    """About what a run does. A trigger may hold always or hardly ever, so where that matters, pilot runs tell."""
    if (key := (_steps, horizon)) not in system.memo:
        system.memo[key] = [_steps(system, horizon, at_worst=at_worst) for at_worst in (False, True)]
    least, most = cast(list[float], system.memo[key])
    if most <= max(_SMALL_BOUND, _TIGHT_BOUND * least) or least > limits.ESTIMATED_STEPS:
        return times + most
    from .pilot import measured_steps

    return times + max(least, min(measured_steps(system, horizon), most))


def _steps(system: System, horizon: float, *, at_worst: bool) -> float:
    """`at_worst`, every trigger always holds, and a repair that keeps some age keeps all of it.

    Without restoration, an event steps through its levels only once.
    """
    checks = instants_until(system, horizon)
    steps = len(system.nodes) + 2 * checks
    called = [system.actions[check.action] for check in system.checks if check.period is None]
    alarmed = {effect.event for action in called for effect in action.effects}
    patched = {effect.event for action in called for effect in action.effects if effect.keep or effect.keeps_old_age}
    for index, event in enumerate(system.events):
        ageing = horizon * (event.fastest_factor if at_worst else 1.0)
        climbs = ageing / mean_life(event) if event.lifetime else float(event.rate) * ageing
        if at_worst and event.lifetime and index in patched:
            climbs = max(climbs, minimal_repairs(event, ageing))
        is_restored_at_will = event.repair or event.renewal or index in alarmed
        steps += 2 * climbs if is_restored_at_will else min(climbs, event.phases * (1 + checks))
    for check in system.checks:
        action = system.actions[check.action]
        if check.period:
            steps += horizon / float(check.period.mean) * (len(check.conditions) + len(action.effects)) / 20
        elif check.always and check.is_alarm:
            steps += 2 * horizon / sum(float(delay.mean) for delay in (action.duration, action.delay) if delay)
    return steps + sum(map(system.most_orders, range(len(system.stocks))))


def minimal_repairs(event: Event, ageing: float) -> float:
    """The expected failures of an event that is never made younger, while it ages by this much."""
    import numpy as np

    from ...semantics.lifetimes import life_of

    return float(life_of(event).cumulative_hazard(np.array(ageing)))


def require_feasible(system: System, horizon: float, times: int) -> float:
    """The steps of a run, if they are within the limits."""
    if (instants := instants_until(system, horizon)) > limits.CALENDAR_INSTANTS:
        raise NoAnswerError(
            f"checks fall due {instants:.3g} times, more than the limit of {limits.CALENDAR_INSTANTS:,}"
        )
    if (steps := steps_per_run(system, horizon, times)) > limits.ESTIMATED_STEPS:
        raise NoAnswerError(
            f"one run is estimated at {steps:.3g} steps or more, above the limit of {limits.ESTIMATED_STEPS:,} "
            "for that estimate"
        )
    return steps
