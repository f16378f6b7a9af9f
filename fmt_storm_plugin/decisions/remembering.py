"""Writes the solver's plans as a rule of steps, which can be followed without the graph that they were found on."""

from __future__ import annotations

from dataclasses import dataclass

from ..numerics.pomdp.plans import Plans
from ..statespace.readings import NONE, ReadingRule, RuleStep
from .observing import Observed


@dataclass(frozen=True)
class _Answering:
    """A plan, of whose answers so many have been `given`."""

    plan: int
    given: int = 0


@dataclass(frozen=True)
class _Reading:
    """The `checks` that are still to be read, and the plan for each way in which they can fall."""

    checks: tuple[int, ...]
    plans: tuple[int, ...]


_Position = _Answering | _Reading | None


class _StepWriter:
    def __init__(self, observed: Observed, plans: Plans) -> None:
        self._checks = observed.process.system.checks
        taken = list(zip(plans.nodes.tolist(), plans.options.tolist(), strict=True))
        self._meanings = [observed.meanings[node][option] for node, option in taken]
        counts = (len(observed.problem.nodes[node][option].successors) for node, option in taken)
        self._following = [tuple(row[:count]) for row, count in zip(plans.following.tolist(), counts, strict=True)]
        self._numbers: dict[_Position, int] = {}
        self._met: list[_Position] = []
        self._number(_Answering(0))
        self.steps = [self._step(position) for position in self._met]

    def _next_step(self, position: _Position) -> _Position:
        """The first position from here on at which something is read or answered."""
        passed = set()
        while position and position not in passed:
            passed.add(position)
            if isinstance(position, _Reading):
                if position.checks:
                    return position
                position = _Answering(position.plans[0]) if position.plans else None
            elif position.given < len((meaning := self._meanings[position.plan]).answers):
                return position
            else:
                checks = tuple(check for check in meaning.read if self._checks[check].conditions)
                position = _Reading(checks, self._following[position.plan])
        return None

    def _number(self, position: _Position) -> int:
        if (position := self._next_step(position)) not in self._numbers:
            self._numbers[position] = len(self._met)
            self._met.append(position)
        return self._numbers[position]

    def _step(self, position: _Position) -> RuleStep:
        if position is None:
            return RuleStep(NONE, NONE, ())
        if isinstance(position, _Answering):
            check, answer = self._meanings[position.plan].answers[position.given]
            return RuleStep(check, int(answer), (self._number(_Answering(position.plan, position.given + 1)),))
        check, *later = position.checks
        size = len(position.plans) >> len(self._checks[check].conditions)
        shares = (position.plans[start : start + size] for start in range(0, len(position.plans), size))
        return RuleStep(check, NONE, tuple(self._number(_Reading(tuple(later), plans)) for plans in shares))


def rule_of(observed: Observed, plans: Plans) -> ReadingRule:
    return ReadingRule(_StepWriter(observed, plans).steps)
