"""Rules that go by what the checks notice, and the process forwards under one.

Such a rule can't see levels, so it remembers. It is an automaton, which is at one of its *steps* at any time. A step
either reads a check, or answers an open one. A *reading* has a bit for each of the check's conditions, which is set if
that target is noticed. The copies of an open check that happen together are all read before the first is answered.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..common.arrays import Floats, Indices, Mask
from ..common.errors import NoAnswerError
from ..common.progress import Progress
from ..semantics.control import Control
from ..semantics.controller import Branches
from ..semantics.metrics import Quantity
from .process import Process
from .walk import Flow, Tally, Walk, new_tally

NONE = -1
_OUT_OF_STEP = "the rule is out of step with the checks that happen"


class RuleStep(NamedTuple):
    """With an `answer`, 1 for yes and 0 for no, it has one successor. With NONE it reads the check, and has one for
    each reading. The last step has no check."""

    check: int
    answer: int
    successors: tuple[int, ...]


@dataclass(frozen=True)
class ReadingRule:
    """It begins at the first of its `steps`."""

    steps: Sequence[RuleStep]

    @cached_property
    def checks(self) -> Indices:
        return np.array([step.check for step in self.steps])

    @cached_property
    def answers(self) -> Indices:
        return np.array([step.answer for step in self.steps])

    @cached_property
    def starts(self) -> Indices:
        """Where each step's successors begin among all."""
        return np.cumsum([0, *(len(step.successors) for step in self.steps)])

    @cached_property
    def successors(self) -> Indices:
        return np.array([each for step in self.steps for each in step.successors], np.intp)


@dataclass(frozen=True)
class Remembered:
    """A row of `masses` for each of the `steps` that the rule may be at."""

    steps: Indices
    masses: Floats

    def __add__(self, other: Remembered) -> Remembered | None:
        return _gathered([self, other])

    def only(self, kept: Mask) -> Remembered:
        return Remembered(self.steps[kept], self.masses[kept])

    @property
    def whole(self) -> Floats:
        return np.asarray(self.masses.sum(axis=0))

    @property
    def nbytes(self) -> int:
        return self.masses.nbytes

    def sum(self) -> float:
        return float(self.masses.sum())


def _gathered(parts: Iterable[Remembered]) -> Remembered | None:
    """None if no mass is left."""
    kept = [part.only(np.asarray(part.masses.any(axis=1))) for part in parts]
    if not (count := sum(len(part.steps) for part in kept)):
        return None
    steps, places = np.unique(np.concatenate([part.steps for part in kept]), return_inverse=True)
    masses = np.concatenate([part.masses for part in kept])
    if len(steps) == count:
        return Remembered(steps, masses[np.argsort(places)])
    return Remembered(steps, csr_array((np.ones(count), (places, np.arange(count)))) @ masses)


class _RememberingFlow(Flow):
    """Nothing is read between instants, so each row goes its own way."""

    def __init__(self, of_rows: Flow) -> None:
        self._of_rows = of_rows
        self.method = of_rows.method

    def advance(self, branches: Branches[Any], span: tuple[int, int], tally: Tally) -> Branches[Any]:
        after = {}
        for control, mass in branches.items():
            by_row = new_tally(list(tally))
            if moved := self._of_rows.advance({control: mass.masses}, span, by_row):
                after[control] = Remembered(mass.steps, moved[control])
            for quantity, totals in by_row.items():
                tally[quantity] = tally[quantity] + totals.sum()
        return after


class RememberingWalk(Walk):
    """Its masses are `Remembered`. The `flow` must take masses in rows."""

    def __init__(self, process: Process, flow: Flow, memory: int, progress: Progress, rule: ReadingRule) -> None:
        super().__init__(process, _RememberingFlow(flow), memory, progress)
        self._rule = rule

    def unit(self, levels: int) -> Any:
        return Remembered(np.zeros(1, np.intp), super().unit(levels)[None])

    def _read(self, check: int, mass: Remembered) -> list[Remembered]:
        """The part with each reading."""
        starts = self._rule.starts[mass.steps]
        readings = enumerate(self.space.readings(check))
        return [Remembered(self._rule.successors[starts + each], mass.masses * chances) for each, chances in readings]

    def notice(self, check: int, mass: Any) -> tuple[Any, Any]:
        if not self.space.system.checks[check].conditions:
            return None, mass
        if (self._rule.checks[mass.steps] != check).any():
            raise NoAnswerError(_OUT_OF_STEP)
        nothing, *something = self._read(check, mass)
        return _gathered(something), _gathered([nothing])

    def decide(self, check: int, control: Control, now: int | None, mass: Any) -> tuple[Any, Any]:
        rule = self._rule
        for read in self.process.open_checks:
            is_reading = (rule.checks[mass.steps] == read) & (rule.answers[mass.steps] == NONE)
            if is_reading.any() and not (
                mass := _gathered([mass.only(~is_reading), *self._read(read, mass.only(is_reading))])
            ):
                return None, None
        answers = rule.answers[mass.steps]
        if (rule.checks[mass.steps] != check).any() or (answers == NONE).any():
            raise NoAnswerError(_OUT_OF_STEP)
        after = Remembered(rule.successors[rule.starts[mass.steps]], mass.masses)
        return _gathered([after.only(answers == 1)]), _gathered([after.only(answers == 0)])

    def book(self, quantity: Quantity, mass: Any) -> None:
        super().book(quantity, mass.whole)

    def end(self, action: int, mass: Any) -> Any:
        self.book_end(action, mass.whole)
        return Remembered(mass.steps, self.moved(action, mass.masses))

    def rate_now(self, quantity: Quantity, branches: Branches[Any]) -> float:
        return super().rate_now(quantity, {control: mass.whole for control, mass in branches.items()})

    def support(self, mass: Any) -> bytes:
        return bytes(mass.steps.tobytes() + super().support(mass.masses))
