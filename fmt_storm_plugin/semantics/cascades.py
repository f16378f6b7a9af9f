"""How much can follow one change at once: parts go to claims, ready jobs start, and alarms and opportunities happen."""

from __future__ import annotations

from collections import Counter
from functools import cache

from .system import System


def follows_at_once(system: System) -> bool:
    return any(not check.period for check in system.checks) or any(action.queues for action in system.actions)


def instant_actions(system: System) -> set[int]:
    """Those that start and end within the rounds."""
    started = {check.action for check in system.checks if not check.period or system.actions[check.action].queues}
    return {index for index in started if not system.actions[index].duration}


def most_rounds(system: System) -> int:
    """How often the controller may have to go through all of that, if the `instant_actions` always succeed.

    An action that takes no time can make an earlier alarm due: by leaving a failed event at a level that is noticed, or
    by freeing a crew. Each of those may begin a chain of calls and opportunities.
    """
    instant = [system.actions[index] for index in instant_actions(system)]
    conditions = (each for check in system.checks if check.is_alarm for each in check.conditions)
    watched = {each.event for each in conditions if each.lowest < system.events[each.event].phases}
    revived = {e.event for action in instant for e in action.effects if e.from_failed and e.event in watched}
    crews = {action.crew for action in instant if action.preempts}
    freed = [action for action in system.actions if action.duration and action.crew in crews]
    starters = Counter(check.action for check in system.checks)

    @cache
    def chain(action: int) -> int:
        following = [chain(check.action) for check in system.checks if action in check.occasions]
        if not (following or system.actions[action].queues):
            return 0
        return starters[action] + max(following, default=0)

    return (1 + len(revived) + len(freed)) * (1 + max(map(chain, starters), default=0))
