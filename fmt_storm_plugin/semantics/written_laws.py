"""The laws that a model writes, as objects."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..common import limits
from ..common.formula import ONE, ZERO, derived, number
from ..tree.elements import Event
from ..tree.laws import read_law
from ..tree.scope import Scope
from .system import Action, Delay, System, Timing

if TYPE_CHECKING:
    from ..laws.law import Law


def lifetime_of(event: Event, scope: Scope) -> Law | None:
    if not event.ages:
        return None
    from ..laws.shared_hazard import with_share

    share = scope.value(event.share, ONE)
    return with_share(_whole_lifetime(event, scope), share) if share else None


def _whole_lifetime(event: Event, scope: Scope) -> Law:
    from ..laws.lognormal import LogNormal
    from ..laws.weibull import Weibull

    value = scope.value
    if event.life is not None:
        return _law(event.life, scope)
    if event.shape is not None:
        return Weibull(value(event.scale or event.rate), value(event.shape), value(event.location))
    return LogNormal(value(event.mean), value(event.stddev))


def _law(text: str, scope: Scope) -> Law:
    kind, arguments = read_law(text)
    return kind.written({argument.name: scope.value(argument_text) for argument, argument_text in arguments.items()})


def delay_of(text: str, scope: Scope) -> Delay | None:
    return delay_for(_law(text, scope))


def delay_for(law: Law) -> Delay | None:
    """In the plainest kind that holds it, so that most engines take it. None if it takes no time."""
    from ..laws.fixed import Fixed

    if isinstance(law, Fixed):
        return Delay(Timing.FIXED, law.time) if law.time else None
    if (erlang := law.as_erlang()) and erlang[0] <= limits.ERLANG_STAGES:
        return Delay(Timing.ERLANG, erlang[1], erlang[0])
    return Delay(Timing.LAW, derived(lambda *_: min(law.mean, 1e300), *law.formulas), law=law)


def without_needless_ages(system: System) -> System:
    """An exponential life whose age nothing looks at is a plain rate, which every engine takes."""
    if not any(event.lifetime for event in system.events):
        return system
    conditions = [each for check in system.checks for each in check.conditions]
    conditions += [effect.only for action in system.actions for effect in action.effects if effect.only]
    watched = {each.event for each in conditions if each.aged or each.older}
    events = list(system.events)
    plain = set()
    for index, event in enumerate(events):
        erlang = event.lifetime and event.lifetime.as_erlang()
        if erlang and erlang[0] == 1 and not (index in watched or event.warning or event.repair_on_request):
            events[index] = replace(event, lifetime=None, rate=number(1) / erlang[1], start_age=ZERO)
            plain.add(index)

    def ageless(action: Action) -> Action:
        effects = (replace(e, keep=ZERO, keeps_old_age=False) if e.event in plain else e for e in action.effects)
        return replace(action, effects=tuple(effects))

    return replace(system, events=tuple(events), actions=tuple(map(ageless, system.actions))) if plain else system
