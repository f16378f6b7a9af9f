"""The space of all combinations of levels, with gates and conditions as masks and actions as index maps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...semantics.logic import Down, cone, evaluate
from ...semantics.metrics import DOWNTIME, FAILURE, FAILURES, MTTF, SURVIVAL, UPTIME, Quantity
from ...semantics.system import System
from ...tree.formula import ONE


class LevelSpace:
    """Arrays of the space's `shape` may keep length 1 on an axis that they don't depend on; `flat` spreads them out.

    Events whose rates depend on each other form a group, and a group's axes are adjacent. An event with a single
    level in the space has no axis.
    """

    def __init__(self, system: System, *, until_failure: bool) -> None:
        self.system, self.until_failure = system, until_failure
        self._sizes = system.sizes(until_failure=until_failure)
        self.groups = sorted(self._coupled(), key=lambda group: (-max(self._sizes[e] for e in group), group))
        self.axes = [event for group in self.groups for event in group if self._sizes[event] > 1]
        self.shape = tuple(self._sizes[event] for event in self.axes)
        self.size = math.prod(self.shape)
        self.strides = {event: math.prod(self.shape[axis + 1 :]) for axis, event in enumerate(self.axes)}
        self.start = sum(system.events[event].first_level * stride for event, stride in self.strides.items())
        factor_nodes = [factor.node for event in system.events for factor in event.factors]
        signals = [node for check in system.checks for node in check.signals]
        self._holds = evaluate(system.nodes, self._is_failed, [system.top, *factor_nodes, *signals])

    def _coupled(self) -> list[list[int]]:
        graph = nx.empty_graph(len(self.system.events))
        for index, event in enumerate(self.system.events):
            for node in cone(self.system.nodes, (factor.node for factor in event.factors)):
                if isinstance(trigger := self.system.nodes[node], Down) and self._can_be_failed(trigger.event):
                    graph.add_edge(index, trigger.event)
        return [sorted(group) for group in nx.connected_components(graph)]

    def _can_be_failed(self, event: int) -> bool:
        return self._sizes[event] > self.system.events[event].phases

    def along(self, event: int, per_level: Sequence[Any]) -> NDArray[Any]:
        return np.asarray(per_level[: self._sizes[event]]).reshape([-1 if e == event else 1 for e in self.axes])

    def level(self, event: int) -> NDArray[Any]:
        return self.along(event, range(self._sizes[event]))

    def _is_failed(self, event: int) -> Any:
        return self._can_be_failed(event) and self.level(event) == self.system.events[event].phases

    def flat(self, array: Any, dtype: Any = float) -> NDArray[Any]:
        return np.broadcast_to(array, self.shape).astype(dtype, order="C").reshape(-1)

    def speed(self, event: int) -> Any:
        """The event's rate of steps, whether or not it has failed."""
        own = self.system.events[event]
        return math.prod(
            (np.where(self._holds[f.node], float(f.times), 1.0) for f in own.factors), start=float(own.rate)
        )

    def climb(self, event: int) -> Floats:
        """The rate at which the event goes up a level."""
        own = self.system.events[event]
        return self.speed(event) * float(ONE - own.renewal) * (self.level(event) < own.phases)

    def fall(self, event: int) -> Floats:
        """The rate at which the event renews itself."""
        own, level = self.system.events[event], self.level(event)
        return np.where(level == own.phases, float(own.repair), self.speed(event) * float(own.renewal) * (level > 0))

    @cached_property
    def down(self) -> NDArray[np.bool_]:
        return self.flat(self._holds[self.system.top], bool)

    @cached_property
    def climbing(self) -> Floats:
        return self.flat(sum(self.climb(event) for event in range(len(self.system.events))))

    def condition(self, check: int) -> NDArray[np.bool_]:
        own = self.system.checks[check]
        holds: Any = own.always
        for node in own.signals:
            holds = holds | self._holds[node]
        for condition in own.conditions:
            holds = holds | self.along(condition.event, condition.shows(self.system.events[condition.event].phases))
        return self.flat(holds, bool)

    def destinations(self, action: int) -> NDArray[np.intp]:
        after = {e.event: e.after(self.system.events[e.event].phases) for e in self.system.actions[action].effects}
        parts = (self.along(e, after.get(e, range(self._sizes[e]))) * stride for e, stride in self.strides.items())
        return self.flat(sum(parts), np.intp)

    def rate_of(self, quantity: Quantity) -> Floats | None:
        """How fast a quantity grows in each combination of levels; None for counts of checks and actions."""
        if quantity in (UPTIME, SURVIVAL, MTTF, DOWNTIME):
            return (self.down == (quantity == DOWNTIME)).astype(float)
        if quantity in (FAILURE, FAILURES) or quantity.kind == "cause":
            events = (i for i, event in enumerate(self.system.events) if quantity.name in ("", event.name))
            return self.flat(sum(map(self._fatal_rate, events)))
        return None

    def _fatal_rate(self, event: int) -> Floats:
        top = self.system.top
        then = evaluate(self.system.nodes, lambda other: other == event or self._is_failed(other), [top])[top]
        last = self.level(event) == self.system.events[event].phases - 1
        return self.climb(event) * (last & then & np.logical_not(self._holds[top]))

    def worst(self) -> int | None:
        """The one combination in which degradation ends; None if it ends only by failure, where that ends the run.

        It can be reached from everywhere, so it lies in the one class of states that recurs.
        """
        stuck = np.flatnonzero((self.climbing == 0) & ~(self.down & self.until_failure))
        if not len(stuck):
            return None
        if list(stuck) != [self.size - 1] or self._sizes != self.system.sizes():
            raise NoAnswerError("degradation can come to rest in several states, so the long run is not one regime")
        return self.size - 1
