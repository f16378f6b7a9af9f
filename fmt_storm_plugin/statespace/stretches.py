"""All that a process can do, whatever the answers: stretches of random moves, each of which ends in an instant."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..common import limits
from ..common.arrays import Floats, Indices
from ..common.errors import NoAnswerError
from ..semantics.control import Control
from ..semantics.controller import Branches, Components
from ..semantics.prices import failures_at_start
from .process import Decision, Process, only_degrades
from .tapes import Tape

Controls = tuple[Control, ...]
# A budget of time.
_MAX_CYCLES_TO_REPEAT = 50
# Where events only degrade, a state of the controller costs about a tenth as much as otherwise.
_CONTROLS_FOR_FREE = 10


class RandomMove(NamedTuple):
    """At these rates the levels go to the `targets`, and then the tape runs. A target of -1 ends the run."""

    rates: Floats
    targets: Indices
    tape: Tape


@dataclass(frozen=True, eq=False)
class Stretch:
    """From just after the tick `start` to just after `end`. Deadlines count from the start in the `controls`, and from
    the end in the tapes of the `instant`."""

    start: int
    end: int
    controls: Controls
    instant: dict[Control, Tape]

    @property
    def exits(self) -> list[Control]:
        return [control for tape in self.instant.values() for control in tape.exits]


class Stretches:
    """`begin` is what happens at time 0."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self._controller = process.controller
        self.only_degrades = only_degrades(process.system)
        self.moves = cache(self._moves)
        self.closure = cache(self._closure)
        self.decisions_between = cache(self._decisions_between)
        self._instants: dict[tuple[Control, frozenset[int]], Tape] = {}
        self.begin = Tape(process, self._begin)

    def _begin(self, mass: Any, components: Components[Any]) -> Branches[Any]:
        for quantity in failures_at_start(self.process.system):
            components.book(quantity, mass)
        return self._controller.begin(mass, components)

    def _moves(self, control: Control) -> list[RandomMove]:
        controller = self._controller
        space = self.process.space
        settling = Tape(self.process, lambda mass, maps: controller.settle({control: mass}, maps, None))
        moves = [RandomMove(rates, np.where(rates > 0, targets, 0), settling) for rates, targets in space.changes]
        for step in controller.steps(control):
            tape = Tape(self.process, partial(controller.take, step))
            moves.append(RandomMove(np.broadcast_to(step.rate, space.size), np.arange(space.size), tape))
        return moves

    def _decisions_between(self, controls: Controls) -> list[Decision]:
        moves = (move for control in (() if self.only_degrades else controls) for move in self.moves(control))
        return list(dict.fromkeys(decision for move in moves for decision in move.tape.decisions))

    def _closure(self, seeds: frozenset[Control]) -> Controls:
        """With all that random moves lead to."""
        found = sorted(seeds, key=repr)
        size = self.process.space.size
        if self.only_degrades:
            require_few(len(found) * size / _CONTROLS_FOR_FREE, if_only_degrading=True)
            return tuple(found)
        for control in found:
            reached = (after for move in self.moves(control) for after in move.tape.exits)
            found += dict.fromkeys(after for after in reached if after not in found)
            require_few(len(found) * size, if_only_degrading=False)
        return tuple(found)

    def _instant(self, control: Control, start: int, end: int) -> Tape:
        controller = self._controller
        key = controller.shifted(control, start - end), controller.due(end)
        if key not in self._instants:
            before = controller.shifted(control, start)
            self._instants[key] = Tape(
                self.process, lambda mass, maps: controller.pass_instant(end, {before: mass}, maps), end
            )
        return self._instants[key]

    def until(self, stop: int, seeds: Iterable[Control] | None = None) -> Iterator[Stretch]:
        """From time 0, and from the controls that it begins in unless there are other `seeds`."""
        controller = self._controller
        seeds = self.begin.exits if seeds is None else seeds
        now = 0
        for _ in range(limits.DECIDED_INSTANTS + 1):
            if now == stop:
                return
            controls = self.closure(frozenset(seeds))
            deadlines = (now + tick for control in controls for _, tick in controller.deadlines(control))
            then = min([stop, *controller.next_instants(now, ()), *deadlines])
            stretch = Stretch(now, then, controls, {control: self._instant(control, now, then) for control in controls})
            yield stretch
            now = then
            seeds = stretch.exits
        raise NoAnswerError(f"the calendar has more than the limit of {limits.DECIDED_INSTANTS:,} instants")

    def cycle(self) -> list[Stretch]:
        """One cycle of the calendar, with every state that can occur in any."""
        if self._controller.lead:
            raise NoAnswerError("in the long run every check must first fall due within its period")
        seeds = set(self.begin.exits)
        for _ in range(_MAX_CYCLES_TO_REPEAT):
            stretches = list(self.until(self._controller.cycle, seeds))
            if seeds.issuperset(stretches[-1].exits):
                return stretches
            seeds.update(stretches[-1].exits)
        raise NoAnswerError("the crews' work doesn't repeat with the calendar, so the long run can't be computed")


def most_states(*, if_only_degrading: bool) -> int:
    return limits.DECIDED_LEVELS if if_only_degrading else limits.DECIDED_STATES


def require_few(states: float, *, if_only_degrading: bool) -> None:
    if states > (most := most_states(if_only_degrading=if_only_degrading)):
        raise NoAnswerError(f"with its timers and crews it has more than the limit of {most:,} states")
