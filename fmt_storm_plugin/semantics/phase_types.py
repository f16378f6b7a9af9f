"""A system in which a chain of phases stands for each law, so that it is a Markov chain."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from ..common.errors import NoAnswerError, counted, quote
from ..common.formula import ZERO, Number, number
from .system import Condition, Delay, Effect, Event, System, Timing

if TYPE_CHECKING:
    from ..laws.law import Law
    from ..laws.phase_type import PhaseType


class Replaced(NamedTuple):
    """`how_far` says how far the worst fit is from its law. It is empty if each law is a chain of phases itself."""

    system: System
    how_far: str


def with_phase_types(system: System) -> Replaced:
    if not system.laws or system.timing in ("fixed", "mixed"):
        return Replaced(system, "")
    from ..laws.phase_type import phase_type

    fits: list[tuple[float, str]] = []

    def fit(law: Law, age: float, name: str) -> PhaseType:
        if not law.has_density or not all(isinstance(each, Number) for each in law.formulas):
            raise NoAnswerError(f"no phases fit the {law.name} law of {quote(name)}: it needs a density, and numbers")
        if not (found := phase_type(law, age)).phases:
            raise NoAnswerError(f"no phases fit the {law.name} law of {quote(name)}: it is too wide or too narrow")
        fits.append((found.distance, f"{counted(len(found.phases), 'phase')} for the {law.name} law of {quote(name)}"))
        return found

    def event(own: Event) -> Event:
        """With a starting age, the first life has phases of its own, after those of the others."""
        if not own.lifetime:
            return own
        if (
            own.warning
            or own.repair_on_request
            or not isinstance(own.start_age, Number)
            or any(c.latches for c in system.checks)
        ):
            raise NoAnswerError(f"no phases hold {quote(own.name)} with pf=, an open age or DFTCalc's inspections")
        new = fit(own.lifetime, 0.0, own.name).phases
        steps = new + (fit(own.lifetime, float(own.start_age), own.name).phases if own.start_age else ())
        fastest, first = number(max(map(sum, steps))), len(new) * bool(own.start_age)
        return replace(
            own, lifetime=None, start_age=ZERO, phases=len(steps), steps=steps, rate=fastest, start_level=first
        )

    def delay(own: Delay | None, name: str) -> Delay | None:
        if not (own and own.law):
            return own
        steps = fit(own.law, 0.0, name).phases
        return Delay(Timing.ERLANG, own.mean, len(steps), steps=steps)

    events = tuple(map(event, system.events))

    def condition(own: Condition) -> Condition:
        if own.older:
            raise NoAnswerError(f"no phases hold older= for {quote(events[own.event].name)}")
        lowest = 0 if own.aged else events[own.event].phases
        return Condition(own.event, lowest, own.failed) if events[own.event].steps else own

    def effect(own: Effect) -> Effect:
        if not events[own.event].steps:
            return own
        if own.keep or own.keeps_old_age:
            raise NoAnswerError(f"no phases hold the age that {quote(events[own.event].name)} keeps")
        last = events[own.event].phases
        return replace(
            own, back=last * own.back, from_failed=last * own.from_failed, only=own.only and condition(own.only)
        )

    found = replace(
        system,
        events=events,
        checks=tuple(replace(own, conditions=tuple(map(condition, own.conditions))) for own in system.checks),
        actions=tuple(
            replace(
                own,
                effects=tuple(map(effect, own.effects)),
                duration=delay(own.duration, own.name),
                delay=delay(own.delay, own.name),
            )
            for own in system.actions
        ),
        stocks=tuple(replace(own, lead=delay(own.lead, own.name)) for own in system.stocks),
    )
    distance, worst = max(fits)
    text = f"each law is replaced by phases with its mean; the distribution functions differ by up to {distance:.2g}"
    return Replaced(found, f"{text} ({worst})" if distance else "")
