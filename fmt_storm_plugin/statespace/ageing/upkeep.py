"""The maintenance of one component, if every job renews it and no two jobs overlap. Each renewal is a new start."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from ...common.errors import NoAnswerError
from ...common.formula import ONE, ZERO, number
from ...laws.exponential import Exponential
from ...laws.gamma import Gamma
from ...laws.law import Law
from ...semantics.lifetimes import Life, life_of
from ...semantics.prices import called_out
from ...semantics.system import Action, Check, Delay, Event, System


class Stage(NamedTuple):
    """A job's delay, or its duration in which it `works`. Without a `law` it takes the `fixed` time."""

    law: Life | None
    fixed: Fraction
    works: bool


class Chances(NamedTuple):
    """That a check starts its job if the component is sound, within its warning, or failed."""

    sound: float
    warned: float
    failed: float


class Round(NamedTuple):
    """A timed check with its job's one `stage`. It has the chances `if_new` on a component of age 0."""

    first: Fraction
    period: Fraction
    chances: Chances
    if_new: Chances
    stage: Stage | None


@dataclass(frozen=True)
class Upkeep:
    """After a failure come the stages of the `repair`, if it has one, which ends well with the chance `success`.

    The `rounds` keep to the calendar, or else the one of them counts `by_age`. If a repair `blocks` the crew, a round
    that falls due in it waits.
    """

    first_life: Life
    life: Life
    warning: Fraction
    repair: tuple[Stage, ...] | None
    success: float
    rounds: tuple[Round, ...]
    by_age: bool
    blocks: bool


def _require(holds: object, reason: str) -> None:
    if not holds:
        raise NoAnswerError(reason)


def _stage(delay: Delay, *, works: bool) -> Stage:
    if delay.is_fixed:
        return Stage(None, delay.mean.exact, works)
    law: Law = delay.law or (
        Exponential(delay.stage_rate) if delay.stages == 1 else Gamma(number(delay.stages), delay.stage_rate)
    )
    return Stage(Life(0.0, 0.0, 1.0, law), Fraction(0), works)


def _stages(action: Action) -> tuple[Stage, ...]:
    return tuple(
        _stage(delay, works=works) for delay, works in ((action.delay, False), (action.duration, True)) if delay
    )


def _renews(action: Action, event: Event, *, if_working: bool) -> bool:
    if len(action.effects) != 1 or (effect := action.effects[0]).keep or effect.keeps_old_age:
        return False
    is_whole = effect.renews(event.phases) and all(effect.applies(event.phases))
    return is_whole if if_working else effect.after(event.phases)[-1] == 0


def _chances(check: Check, event: Event, *, is_new: bool) -> Chances:
    if check.always or not check.conditions:
        return Chances(*[float(check.always)] * 3)
    (condition,) = check.conditions
    *working, failed = condition.shows(event.phases)
    _require(not condition.older and (event.warning or len(set(working)) == 1), "a check tells phases or ages apart")
    is_worn = condition.aged and not is_new
    return Chances(
        *(check.chances(int(shows)).noticed for shows in (working[0] or is_worn, working[-1] or is_worn, failed))
    )


def upkeep_of(system: System) -> Upkeep:
    """Raises `NoAnswerError` with the reason if it is none."""
    _require(len(system.events) == 1 and not (system.stocks or system.memory), "it takes one component, without stocks")
    (event,) = system.events
    actions = system.actions
    first_life = life_of(event)
    life = life_of(replace(event, start_age=ZERO, start_level=0))
    _require(
        first_life.by_law == 1 and life.law and life.law.has_density, "the component must start with a random life"
    )
    _require(not (event.factors or event.renewal or event.repair_on_request), "the component must age at its own pace")
    _require(
        not called_out(system) and not any(c.is_opportunity or c.latches for c in system.checks), "it counts no visits"
    )
    alarms = [c for c in system.checks if c.is_alarm]
    timed = [c for c in system.checks if c.period]
    _require(len(alarms) + bool(event.repair) <= 1, "it takes one kind of repair")
    repair = None
    mend = actions[alarms[0].action] if alarms else None
    if mend:
        _require(_chances(alarms[0], event, is_new=False) == (0, 0, 1), "the alarm must be for a failure")
        _require(_renews(mend, event, if_working=False), "a repair must renew the component")
        _require(mend.success == ONE or not timed, "a repair beside timed checks must succeed")
        repair = _stages(mend)
    elif event.repair:
        repair = (Stage(Life(0.0, 0.0, 1.0, Exponential(event.repair)), Fraction(0), False),)
    rounds = tuple(_round(check, actions[check.action], event) for check in timed)
    by_age = any(check.reset_by for check in timed)
    blocks = bool(mend) and all(_exclude_each_other(system, alarms[0].action, check.action) for check in timed)
    _require_no_overlap(rounds, repair, blocks=blocks)
    if by_age:
        _require(
            len(timed) == 1 and rounds[0].chances == (1, 1, 1), "a check that is reset must be alone, and always act"
        )
        _require(not event.repair and len(timed[0].reset_by) == len(actions), "every renewal must reset the period")
    elif any(
        each.chances != each.if_new
        for each in (*rounds[1:], *(each_round for each_round in rounds if not each_round.first))
    ):
        raise NoAnswerError("a check for wear may meet a component that is just new; write when=always")
    success = float(mend.success) if mend else 1.0
    return Upkeep(first_life, life, event.warning.exact, repair, success, rounds, by_age, blocks and bool(repair))


def _round(check: Check, action: Action, event: Event) -> Round:
    assert check.period
    _require(check.period.is_fixed, "its checks must have fixed timing")
    chances = _chances(check, event, is_new=False)
    stages = _stages(action)
    _require(
        len(stages) <= 1 and not action.preempts, "a planned job may have a delay or a duration, and can't pre-empt"
    )
    is_working = bool(chances.sound or chances.warned)
    _require(
        action.success == ONE and _renews(action, event, if_working=is_working), "a planned job must renew for sure"
    )
    first = (check.first or check.period).mean.exact
    period = check.period.mean.exact
    return Round(first, period, chances, _chances(check, event, is_new=True), next(iter(stages), None))


def _exclude_each_other(system: System, first: int, second: int) -> bool:
    one = system.actions[first]
    other = system.actions[second]
    is_plain = not (one.queues or other.queues or one.preempts)
    return (first == second and not one.preempts) or (
        is_plain and one.crew == other.crew and system.crews[one.crew].size == 1
    )


def _require_no_overlap(rounds: tuple[Round, ...], repair: tuple[Stage, ...] | None, *, blocks: bool) -> None:
    takes_time = any(each.stage for each in rounds)
    _require(
        len(rounds) <= 1 or not (takes_time or (repair and blocks)), "with several timed checks, no job may take time"
    )
    if repair is not None and not blocks:
        overlaps = takes_time or (repair and any(each.chances.failed for each in rounds))
        _require(not overlaps, "a repair and a planned job may overlap; give the component a crew of one")
    _require(not (blocks and rounds and len(repair or ()) > 1), "a check can't wait for both a delay and a duration")
