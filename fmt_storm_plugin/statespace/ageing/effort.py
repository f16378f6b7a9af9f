"""Whether a group can be solved with clocks, and what that would take."""

from __future__ import annotations

import math

from ...common.errors import NoAnswerError
from ...common.estimate import Estimate
from ...semantics.controller import instants_until
from ...semantics.sizes import count_states
from ...semantics.system import System

# A compressed law has about so many states at the level that confirms a result; one that keeps its ages has more.
_SMALL = 16
_WITH_AGES = 110
_MAX_SITUATIONS = 20_000
_MAX_STATES = 100_000


def require_clocks(system: System) -> None:
    """Declines what no clock holds."""
    conditions = [each for check in system.checks for each in check.conditions]
    conditions += [effect.only for action in system.actions for effect in action.effects if effect.only]
    has_history = system.memory or any(check.latches for check in system.checks)
    if has_history or any(event.warning or event.repair_on_request or event.probability_at for event in system.events):
        raise NoAnswerError("a group with laws can't have pf=, pand, a shared spare or one of DFTCalc's inspections")
    if any(each.older for each in conditions) or any(e.keeps_old_age for a in system.actions for e in a.effects):
        raise NoAnswerError("a group with laws can't have older= or keep_new=")
    if any(each.aged and not all(f.times for f in system.events[each.event].factors) for each in conditions):
        raise NoAnswerError("it can't tell whether a cold spare is worn")
    if any(event.lifetime and not event.lifetime.has_density for event in system.events):
        raise NoAnswerError("a life must have a density")


def estimate_with_clocks(system: System, end: float, *, until_failure: bool = False) -> Estimate:
    """`end` is 0 for the limit."""
    require_clocks(system)
    if count_states(system, until_failure=until_failure) > _MAX_SITUATIONS:
        raise NoAnswerError(f"its levels and jobs combine in more than {_MAX_SITUATIONS:,} ways")
    keeping = {effect.event for action in system.actions for effect in action.effects if effect.keep}
    lives = math.prod(_WITH_AGES if n in keeping else _SMALL for n, event in enumerate(system.events) if event.lifetime)
    if lives > _MAX_STATES / 8:
        raise NoAnswerError("it takes at most three lives with a law in one group, and fewer with keep=")
    from .layouts import closure
    from .situations import Situations

    situations = Situations(system, (), (), until_failure=until_failure)
    members = closure(situations, [target for _, target, _ in situations.begin()[1].outcomes])
    sizes = (
        math.prod(_WITH_AGES if kind == "life" and n in keeping else _SMALL for kind, n in situations.timers(situation))
        for situation in members
    )
    states = sum(sizes) * (
        1 + sum(bool(check.period and system.actions[check.action].duration) for check in system.checks)
    )
    if states > _MAX_STATES:
        raise NoAnswerError(f"with its laws it has about {states:,} states, more than {_MAX_STATES:,}")
    steps = 60 + 12 * instants_until(system, end) * situations.controller.has_calendar
    return Estimate(0.2 + steps * (2e-4 + 1e-5 * states * (states > 200)), 2e7 + 2e4 * states, states)
