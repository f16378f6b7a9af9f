"""Rules that fit in a sentence, and the search for the best of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..common.arrays import Mask
from ..semantics.control import Control
from ..semantics.system import Event
from ..statespace.answers import Answers
from ..statespace.process import Decision, Process
from .parts import Part

# A move must gain more than rounding.
_LEAST_GAIN = 1e-9


class Threshold(NamedTuple):
    """The level from which a target makes its check act `alone`, and that from which it does `with_others`. One above
    the last level is never."""

    alone: int
    with_others: int


Thresholds = Mapping[tuple[int, int], Threshold]
"""By open check and target."""


def targets_of(part: Part, check: int) -> list[int]:
    system = part.system
    effects = system.actions[system.checks[check].action].effects
    return [effect.event for effect in effects if system.events[effect.event].levels > 1]


def _crew_of(part: Part, check: int) -> int:
    return part.system.actions[part.system.checks[check].action].crew


@dataclass(frozen=True)
class ShortRule(Answers):
    """A check acts if a target has reached its threshold `alone`. A copy for one target also acts from the other
    threshold if the crew comes anyway, and any other check if all its targets have reached theirs."""

    part: Part
    thresholds: Thresholds

    def _of_check(self, check: int) -> dict[int, Threshold]:
        return {event: self.thresholds[check, event] for event in targets_of(self.part, check)}

    def _acts_alone(self, process: Process, check: int) -> Mask:
        reached = (process.space.level(event) >= levels.alone for event, levels in self._of_check(check).items())
        return reduce(np.logical_or, reached, np.array(False))

    def _crew_comes_anyway(self, process: Process, check: int, control: Control) -> Mask:
        crew = _crew_of(self.part, check)
        is_there = crew in control.present or any(self.part.system.actions[job].crew == crew for job in control.running)
        due = (other for other in control.waiting if other in self.part.open_checks)
        calls = (self._acts_alone(process, other) for other in due if _crew_of(self.part, other) == crew)
        return reduce(np.logical_or, calls, np.array(is_there))

    def at(self, process: Process, decision: Decision, origin: int, time: Fraction) -> Mask:
        check, control = decision
        reached = [process.space.level(event) >= levels.with_others for event, levels in self._of_check(check).items()]
        together = reduce(np.logical_and, reached, np.array(bool(reached)))
        if len(reached) == 1:
            together = together & self._crew_comes_anyway(process, check, control)
        return process.space.flat(self._acts_alone(process, check) | together, bool)

    def sentences(self) -> Iterator[str]:
        events = self.part.system.events
        for check in self.part.open_checks:
            targets = [(events[event], levels) for event, levels in self._of_check(check).items()]
            clauses = [_clause(event, levels.alone) for event, levels in targets if levels.alone <= event.phases]
            if targets and all(levels.with_others < levels.alone for _, levels in targets):
                together = [_clause(event, levels.with_others) for event, levels in targets]
                clauses.append(" and ".join(together + ["the crew comes anyway"] * (len(targets) == 1)))
            name = self.part.system.checks[check].name
            job = self.part.system.job_of(check)
            yield (
                f"At {name}, start {job} if {', or if '.join(clauses)}."
                if clauses
                else f"At {name}, never start {job}."
            )


def _clause(event: Event, threshold: int) -> str:
    if not threshold:
        return f"{event.name} is at any level"
    return f"{event.name} is failed" if threshold == event.phases else f"{event.name} has reached level {threshold}"


def best_short_rule(part: Part, start: Thresholds, value_of: Callable[[ShortRule], float], most: int) -> ShortRule:
    """From the `start`, thresholds move by a level while that helps: alone, and all of a kind together. At `most` so
    many rules are valued."""
    values: dict[tuple[Threshold, ...], float] = {}
    never = {(check, event): part.system.events[event].phases + 1 for check, event in start}

    def has_others(check: int) -> bool:
        return len(targets_of(part, check)) > 1 or bool(part.system.crews[_crew_of(part, check)].callout)

    def tidy(rule: Thresholds) -> Thresholds:
        found = {}
        for (check, event), levels in rule.items():
            alone = min(max(levels.alone, 0), never[check, event])
            found[check, event] = Threshold(
                alone, min(max(levels.with_others, 0), alone) if has_others(check) else alone
            )
        return found

    def value(rule: Thresholds) -> float:
        if (key := tuple(rule.values())) not in values and len(values) < most:
            values[key] = value_of(ShortRule(part, rule))
        return values.get(key, np.inf)

    def neighbours(rule: Thresholds) -> Iterator[Thresholds]:
        for moving in [list(rule), *([key] for key in rule)]:
            for alone, with_others in ((-1, 0), (1, 0), (0, -1), (0, 1), (1, 1), (-1, -1)):
                moved = {key: Threshold(rule[key].alone + alone, rule[key].with_others + with_others) for key in moving}
                yield tidy({**rule, **moved})

    levels = range(max(never.values(), default=0), -1, -1)
    best = min([tidy(start), *(tidy(dict.fromkeys(start, Threshold(level, level))) for level in levels)], key=value)
    while better := next((rule for rule in neighbours(best) if value(rule) < value(best) * (1 - _LEAST_GAIN)), None):
        best = better
    return ShortRule(part, best)
