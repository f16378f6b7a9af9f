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

    def event(original: Event) -> Event:
        """With a starting age, the first life has phases of its own, after those of the others."""
        if not original.lifetime:
            return original
        if (
            original.warning
            or original.repair_on_request
            or not isinstance(original.start_age, Number)
            or any(c.latches for c in system.checks)
        ):
            raise NoAnswerError(f"no phases hold {quote(original.name)} with pf=, an open age or DFTCalc's inspections")
        new = fit(original.lifetime, 0.0, original.name).phases
        steps = new + (
            fit(original.lifetime, float(original.start_age), original.name).phases if original.start_age else ()
        )
        fastest = number(max(map(sum, steps)))
        first = len(new) * bool(original.start_age)
        return replace(
            original, lifetime=None, start_age=ZERO, phases=len(steps), steps=steps, rate=fastest, start_level=first
        )

    def delay(original: Delay | None, name: str) -> Delay | None:
        if not (original and original.law):
            return original
        steps = fit(original.law, 0.0, name).phases
        return Delay(Timing.ERLANG, original.mean, len(steps), steps=steps)

    events = tuple(map(event, system.events))

    def condition(original: Condition) -> Condition:
        if original.older:
            raise NoAnswerError(f"no phases hold older= for {quote(events[original.event].name)}")
        lowest = 0 if original.aged else events[original.event].phases
        return Condition(original.event, lowest, original.failed) if events[original.event].steps else original

    def effect(original: Effect) -> Effect:
        if not events[original.event].steps:
            return original
        if original.keep or original.keeps_old_age:
            raise NoAnswerError(f"no phases hold the age that {quote(events[original.event].name)} keeps")
        last = events[original.event].phases
        return replace(
            original,
            back=last * original.back,
            from_failed=last * original.from_failed,
            only=original.only and condition(original.only),
        )

    found = replace(
        system,
        events=events,
        checks=tuple(replace(check, conditions=tuple(map(condition, check.conditions))) for check in system.checks),
        actions=tuple(
            replace(
                action,
                effects=tuple(map(effect, action.effects)),
                duration=delay(action.duration, action.name),
                delay=delay(action.delay, action.name),
            )
            for action in system.actions
        ),
        stocks=tuple(replace(stock, lead=delay(stock.lead, stock.name)) for stock in system.stocks),
    )
    distance, worst = max(fits)
    text = f"each law is replaced by phases with its mean; the distribution functions differ by up to {distance:.2g}"
    return Replaced(found, f"{text} ({worst})" if distance else "")
