"""Rules that fit in a sentence, and the search for the best of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np

from ..common.arrays import Mask
from .answers import Answers
from .graphs import Decision
from .parts import Part
from .process import Process

Thresholds = Mapping[tuple[int, int], tuple[int, int]]
"""For each open check and each of its targets: the level from which it acts alone, and that from which it acts with
the others. One above the last level is never."""


def targets_of(part: Part, check: int) -> list[int]:
    system = part.system
    return [
        own.event for own in system.actions[system.checks[check].action].effects if system.events[own.event].levels > 1
    ]


def _has_callout(part: Part, check: int) -> bool:
    system = part.system
    return bool(system.crews[system.actions[system.checks[check].action].crew].callout)


@dataclass(frozen=True)
class ShortRule(Answers):
    """A check acts if a target has reached its first threshold. A copy for one target also acts from the second if the
    crew comes anyway, and any other check if all its targets have reached theirs."""

    part: Part
    thresholds: Thresholds

    def _reached(self, process: Process, check: int, which: int) -> list[Mask]:
        return [
            process.space.level(event) >= self.thresholds[check, event][which] for event in targets_of(self.part, check)
        ]

    def at(self, process: Process, decision: Decision, origin: int, time: Fraction) -> Mask:
        (check, control), system, nowhere = decision, self.part.system, np.zeros((), bool)
        alone, second = (
            reduce(np.logical_or, self._reached(process, check, 0), nowhere),
            self._reached(process, check, 1),
        )
        joined = reduce(np.logical_and, second, np.array(bool(second)))
        if len(second) == 1:
            crew = system.actions[system.checks[check].action].crew
            is_there = crew in control.present or any(system.actions[job].crew == crew for job in control.running)
            others = (
                n
                for n in control.waiting
                if n in self.part.open_checks and system.actions[system.checks[n].action].crew == crew
            )
            joined = joined & reduce(
                np.logical_or, (own for n in others for own in self._reached(process, n, 0)), np.array(is_there)
            )
        return process.space.flat(alone | joined, bool)

    def sentences(self) -> Iterator[str]:
        events = self.part.system.events

        def level(event: int, threshold: int) -> str:
            return (
                "is at any level"
                if not threshold
                else "is failed"
                if threshold == events[event].phases
                else f"has reached level {threshold}"
            )

        for check in self.part.open_checks:
            own = {event: self.thresholds[check, event] for event in targets_of(self.part, check)}
            clauses = [
                f"{events[e].name} {level(e, first)}" for e, (first, _) in own.items() if first <= events[e].phases
            ]
            if own and all(second < first for first, second in own.values()):
                both = [f"{events[e].name} {level(e, second)}" for e, (_, second) in own.items()]
                clauses.append(" and ".join(both + ["the crew comes anyway"] * (len(own) == 1)))
            name, job = self.part.system.checks[check].name, self.part.label(check)
            yield (
                f"At {name}, start {job} if {', or if '.join(clauses)}."
                if clauses
                else f"At {name}, never start {job}."
            )


def best_short_rule(
    part: Part, start: Thresholds, value_of: Callable[[ShortRule], float], most: int
) -> tuple[ShortRule, float]:
    """From the `start`, thresholds move by a level while that helps: alone, and all of a kind together."""
    values: dict[tuple[object, ...], float] = {}
    never = {key: part.system.events[key[1]].phases + 1 for key in start}
    has_second = {key: len(targets_of(part, key[0])) > 1 or _has_callout(part, key[0]) for key in start}

    def tidy(rule: Thresholds) -> Thresholds:
        firsts = {key: min(max(first, 0), never[key]) for key, (first, _) in rule.items()}
        return {key: (own, min(max(rule[key][1], 0), own) if has_second[key] else own) for key, own in firsts.items()}

    def value(rule: Thresholds) -> float:
        if (key := tuple(rule.values())) not in values and len(values) < most:
            values[key] = value_of(ShortRule(part, rule))
        return values.get(key, np.inf)

    def neighbours(rule: Thresholds) -> Iterator[Thresholds]:
        for moving in [list(rule), *([key] for key in rule)]:
            for first, second in ((-1, 0), (1, 0), (0, -1), (0, 1), (1, 1), (-1, -1)):
                yield tidy({**rule, **{key: (rule[key][0] + first, rule[key][1] + second) for key in moving}})

    uniform = (tidy(dict.fromkeys(start, (level, level))) for level in range(max(never.values(), default=0), -1, -1))
    best = min([tidy(start), *uniform], key=value)
    while better := next((own for own in neighbours(best) if value(own) < value(best) * (1 - 1e-9)), None):
        best = better
    return ShortRule(part, best), value(best)
