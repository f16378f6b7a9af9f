"""Recognises the textbook policies for one component, from the system alone."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from fractions import Fraction

from ...common.errors import NoAnswerError
from ...common.formula import ONE, ZERO
from ...semantics.features import Feature as F
from ...semantics.logic import evaluate
from ...semantics.system import Action, Check, Event, System


class OnFailure(Enum):
    NOTHING = "no repair"
    MINIMAL = "minimal repair"
    RENEWAL = "replacement on failure"


@dataclass(frozen=True)
class TextbookCase:
    """The component is renewed every `period`, if it has one: by its age if `by_age`, and otherwise by the calendar."""

    event: Event
    on_failure: OnFailure
    period: Fraction | None
    by_age: bool
    alarm: tuple[Check, Action] | None
    planned: tuple[Check, Action] | None

    def __str__(self) -> str:
        kind = "run to failure" if self.period is None else "age replacement" if self.by_age else "block replacement"
        return f"{kind} with {self.on_failure.value}"


_FEATURES = {F.LIFETIME, F.AGE, F.CHECKS, F.FIXED_TIMING, F.ALARM, F.RESET, F.KEEP, F.DISCOUNT}


def require_follows(system: System) -> None:
    top = system.top
    follows = all(evaluate(system.nodes, lambda _, down=down: down, [top])[top] == down for down in (False, True))  # type: ignore[misc]
    _require(follows, "the top event must be the failure of a component")


def textbook_case(system: System) -> TextbookCase:
    _require(len(system.events) == 1, "it takes one component")
    _require(system.features.keys() <= _FEATURES, "its formulas are for jobs that take no time")
    (event,) = system.events
    _require(bool(event.lifetime or event.rate), "the component must be able to fail")
    pairs = [(check, system.actions[check.action]) for check in system.checks]
    alarms = [p for p in pairs if p[0].period is None]
    planned = [p for p in pairs if p[0].period]
    _require(len(alarms) <= 1 and len(planned) <= 1, "it takes one alarm and one planned replacement")
    on_failure = OnFailure.NOTHING
    period = None
    by_age = False
    for check, action in alarms:
        is_on_failure = [each.shows(event.phases) for each in check.conditions] == [[False] * event.phases + [True]]
        renews = bool(action.effects) and not action.effects[0].from_failed
        _require(is_on_failure and renews, "the alarm must renew the component when it fails")
        kept = action.effects[0].age_kept(event.phases, failed=True)
        _require(kept in (ZERO, ONE), "a repair must keep all of the age, or none")
        on_failure = OnFailure.MINIMAL if kept else OnFailure.RENEWAL
    for check, action in planned:
        assert check.period
        renews = any(effect.renews(event.phases) for effect in action.effects)
        is_sure = check.always or any(condition.aged for condition in check.conditions)
        _require(renews and is_sure, "the planned action must always renew the component")
        period = check.period.mean.exact
        by_age = any(alarm.action in check.reset_by for alarm, _ in alarms)
        _require(not by_age or on_failure is OnFailure.RENEWAL, "a minimal repair can't reset the period")
    _require(
        not event.start_age or on_failure is not OnFailure.RENEWAL, "with replacement on failure it must start new"
    )
    return TextbookCase(event, on_failure, period, by_age, next(iter(alarms), None), next(iter(planned), None))


def _require(holds: bool, reason: str) -> None:
    if not holds:
        raise NoAnswerError(reason)
