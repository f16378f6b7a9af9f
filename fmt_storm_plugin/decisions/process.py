"""A system with open checks, as stages: a stretch of random moves, and then an instant."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..common import limits
from ..common.arrays import Floats, Indices, Mask
from ..common.errors import NoAnswerError
from ..semantics.control import Control
from ..semantics.controller import Branches, Controller
from ..semantics.metrics import FAILURES, Quantity
from ..semantics.prices import of_element
from ..semantics.system import System
from ..statespace.space import LevelSpace
from .graphs import Graph, Node

Controls = tuple[Control, ...]
# A budget of time.
_MAX_CYCLES_TO_REPEAT = 50


class _Telling(Controller):
    """Tells a graph in which state each check happens."""

    def _happen(
        self, index: int, control: Control, mass: Any, components: Any, now: int | None, after: Branches[Any]
    ) -> bool:
        components.control = control
        return super()._happen(index, control, mass, components, now, after)


class Move(NamedTuple):
    """At these rates the levels go to the `targets`, and then the graph runs."""

    rates: Floats
    targets: Indices
    graph: Graph


@dataclass(frozen=True, eq=False)
class Stage:
    """From just after the tick `start` to just after `end`. Deadlines count from the start in the `controls`, and from
    the end in the graphs of the `instant`."""

    start: int
    end: int
    controls: Controls
    instant: dict[Control, Graph]


class Process:
    """`is_plain` if between instants the events only change by themselves. `times` must be whole ticks."""

    def __init__(self, system: System, open_checks: Collection[int], times: Iterable[Fraction] = ()) -> None:
        checks = (
            replace(own, always=False) if index in open_checks else own for index, own in enumerate(system.checks)
        )
        self.system, self.open_checks = replace(system, checks=tuple(checks)), open_checks
        self.space, self.controller = LevelSpace(self.system, until_failure=False), _Telling(self.system, times)
        self.is_plain = is_plain(system)
        self.moves, self.closure, self._instants = cache(self._moves), cache(self._closure), dict[object, Graph]()
        self.changes, self.rate_of = (
            cache(self.space.changes),
            lru_cache(maxsize=max(8, 10**7 // self.space.size))(self._rate_of),
        )
        self.begin = self._graph(0, lambda graph: self.controller.begin(graph.entry, graph))

    def time(self, ticks: int) -> Fraction:
        return Fraction(ticks, self.controller.ticks_per_unit)

    def shifted(self, control: Control, ticks: int) -> Control:
        deadlines = dict(self.controller.deadlines(control))
        return self.controller.with_deadlines(control, lambda owner: deadlines[owner] + ticks) if ticks else control

    def _graph(self, now: int, run: Callable[[Graph], Branches[Node]]) -> Graph:
        graph = Graph(self.space, self.open_checks)
        graph.exits = {self.shifted(control, -now): node for control, node in run(graph).items()}
        graph.steps = [
            (*own[:-1], (own[-1][0], self.shifted(own[-1][1], -now))) if own[0] == "decide" else own
            for own in graph.steps
        ]
        return graph

    def _moves(self, control: Control) -> list[Move]:
        controller, size = self.controller, self.space.size
        settling = self._graph(0, lambda graph: controller.settle({control: graph.entry}, graph, None))
        moves = [Move(rates, np.where(rates > 0, targets, 0), settling) for rates, targets in self.changes()]
        for step in controller.steps(control):
            graph = self._graph(0, lambda graph, own=step: controller.take(own, graph.entry, graph))  # type: ignore[misc]
            moves.append(Move(np.broadcast_to(step.rate, size), np.arange(size), graph))
        return moves

    def _closure(self, seeds: frozenset[Control]) -> Controls:
        """With all that random moves lead to."""
        found = sorted(seeds, key=repr)
        for control in () if self.is_plain else found:
            found += dict.fromkeys(own for move in self.moves(control) for own in move.graph.exits if own not in found)
            require_few(len(found) * self.space.size, plain=False)
        require_few(len(found) * self.space.size / 10, plain=self.is_plain)
        return tuple(found)

    @cached_property
    def failed_where(self) -> dict[Quantity, Mask]:
        """For each count of failures, the combinations of levels in which its element is failed."""
        nodes = {FAILURES: self.system.top} | {of_element(own)[-1]: own.failed for own in self.system.priced}
        return {quantity: self.space.flat(self.space.nodes([node])[node], bool) for quantity, node in nodes.items()}

    def _rate_of(self, quantity: Quantity, control: Control) -> Floats | float:
        """How fast it grows in each combination of levels, apart from what the moves count."""
        rates = self.space.rate_of(quantity, control.running)
        return (
            sum(amount for own, amount in self.controller.amounts(control) if own == quantity)
            if rates is None
            else rates
        )

    def _instant(self, control: Control, start: int, end: int) -> Graph:
        if (key := (self.shifted(control, start - end), self.controller.due(end))) not in self._instants:
            own = self.shifted(control, start)
            self._instants[key] = self._graph(
                end, lambda graph: self.controller.pass_instant(end, {own: graph.entry}, graph)
            )
        return self._instants[key]

    def stages(self, seeds: Iterable[Control], start: int, stops: Iterable[int]) -> Iterator[Stage]:
        """Until the last of the `stops`, with an instant at each."""
        now, count = start, 0
        for stop in stops:
            while now < stop:
                controls = self.closure(frozenset(seeds))
                deadlines = (now + tick for control in controls for _, tick in self.controller.deadlines(control))
                then = min([stop, *self.controller.next_instants(now, ()), *deadlines])
                stage = Stage(now, then, controls, {control: self._instant(control, now, then) for control in controls})
                if (count := count + 1) > limits.DECIDED_INSTANTS:
                    raise NoAnswerError(f"the calendar has more than the limit of {limits.DECIDED_INSTANTS:,} instants")
                yield stage
                now, seeds = then, [own for graph in stage.instant.values() for own in graph.exits]

    def cycle(self, stops: Iterable[int] = ()) -> list[Stage]:
        """One cycle of the calendar, with every state that can occur in any. It has instants at the `stops` too."""
        controller, seeds, ticks = self.controller, set(self.begin.exits), sorted({*stops, self.controller.cycle})
        if controller.lead:
            raise NoAnswerError("in the long run every check must first fall due within its period")
        for _ in range(_MAX_CYCLES_TO_REPEAT):
            stages = list(self.stages(seeds, 0, ticks))
            if seeds >= (after := {own for graph in stages[-1].instant.values() for own in graph.exits}):
                return stages
            seeds |= after
        raise NoAnswerError("the crews' work doesn't repeat with the calendar, so the long run can't be computed")


def is_plain(system: System) -> bool:
    has_bits = system.memory or any(check.latches or check.is_alarm for check in system.checks)
    has_falls = any(event.repair or event.renewal for event in system.events)
    return not (has_bits or has_falls) and all(delay.is_fixed for delay in system.delays)


def most_states(*, plain: bool) -> int:
    return limits.DECIDED_LEVELS if plain else limits.DECIDED_STATES


def require_few(states: float, *, plain: bool) -> None:
    if states > most_states(plain=plain):
        raise NoAnswerError(
            f"with its timers and crews it has more than the limit of {most_states(plain=plain):,} states"
        )
