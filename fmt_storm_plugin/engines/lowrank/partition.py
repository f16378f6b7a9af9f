"""Divides the events into units, which are independent once the history of maintenance is given."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import networkx as nx

from ...common.errors import NoAnswerError
from ...common.graphs import reachable
from ...semantics.logic import AtLeast, Down, Stored, cone
from ...semantics.system import System
from ...tree.modules import Modules

# A unit's maps are dense matrices, of 18 MB each at this size.
MAX_UNIT_STATES = 1_500
# A first failure is easiest to follow within a unit, so there it pays to make units large.
_MERGED_STATES = {True: 700, False: 30}


@dataclass(frozen=True)
class UnitMembers:
    """The events and bits of memory of a unit. `is_shared` if gates of other units use it, and `gate` is the nearest
    gate above it that is too large to be a unit."""

    events: tuple[int, ...]
    slots: tuple[int, ...]
    is_shared: bool
    gate: int


def partition(system: System, *, until_failure: bool) -> list[UnitMembers]:
    """In an order that keeps the units under each gate together, with shared ones first."""
    return _Partition(system, _MERGED_STATES[until_failure]).groups()


class _Partition:
    """A variable is an event, or a bit of memory numbered after the events."""

    def __init__(self, system: System, merged_states: int) -> None:
        self._system = system
        self._most = merged_states
        self._count = len(system.events)
        self._sizes = [event.levels * (2 if event.repair_on_request else 1) for event in system.events]
        self._sizes += [2] * len(system.memory)
        self._members = {variable: [variable] for variable in range(len(self._sizes))}
        self._gates: dict[int, int] = {}
        for index, event in enumerate(system.events):
            self._merge([index, *self._under(factor.node for factor in event.factors)], math.inf)
        for slot, node in enumerate(system.memory):
            self._merge([self._count + slot, *self._under([node])], math.inf)
        if (largest := max(map(self._states, self._members.values()), default=1)) > MAX_UNIT_STATES:
            raise NoAnswerError(f"events whose rates depend on each other have {largest:.3g} states together")
        self._merge_causes()
        self._shared = self._merge_gates()

    def _variable(self, index: int) -> int | None:
        node = self._system.nodes[index]
        return node.event if isinstance(node, Down) else self._count + node.slot if isinstance(node, Stored) else None

    def _under(self, roots: Iterable[int]) -> list[int]:
        return [each for each in map(self._variable, cone(self._system.nodes, roots)) if each is not None]

    def _states(self, variables: Iterable[int]) -> float:
        return math.prod(float(self._sizes[variable]) for variable in variables)

    def _merge(self, variables: Iterable[int], most: float) -> bool:
        joined = sorted({member for variable in set(variables) for member in self._members[variable]})
        if self._states(joined) > most:
            return False
        self._members |= dict.fromkeys(joined, joined)
        return True

    def _merge_causes(self) -> None:
        """The inputs of a top "or" that share events, where they are small together."""
        nodes = self._system.nodes
        graph = nx.Graph()

        def inputs(index: int) -> tuple[int, ...]:
            return nodes[index].children if getattr(nodes[index], "count", 0) == 1 else ()

        for cause in reachable([self._system.top], inputs):
            if not inputs(cause):
                nx.add_path(graph, [self._members[variable][0] for variable in self._under([cause])])
        for variables in nx.connected_components(graph):
            self._merge(variables, self._most)

    def _merge_gates(self) -> set[int]:
        """Each small gate with what is reached through it alone. Gives the variables that large gates share."""
        nodes = self._system.nodes
        top = self._system.top
        graph = nx.DiGraph()
        graph.add_node(top)
        graph.add_edges_from((index, child) for index in cone(nodes, [top]) for child in nodes[index].children)
        modules = Modules(graph, top)
        shared = set[int]()
        private: dict[int, list[int]] = {index: [] for index in modules.top_down}
        for index in reversed(modules.top_down):
            private[index] += [each for each in [self._variable(index)] if each is not None]
            if index != top:
                private[modules.dominator[index]] += private[index][:64]  # more than that is too large anyway
        large = {top: top}
        for index in modules.top_down[1:]:
            above = modules.dominator[index]
            if above not in large:
                continue
            is_cause = getattr(nodes[above], "count", 0) == getattr(nodes[index], "count", 0) == 1
            if (is_cause and above == top == large[above]) or not self._merge(private[index], self._most):
                large[index] = large[above] if is_cause else index
            elif isinstance(nodes[index], AtLeast | Down | Stored):
                self._gates |= dict.fromkeys(private[index], large[above])
                if graph.in_degree(index) > 1:
                    shared.update(private[index])
        return shared

    def groups(self) -> list[UnitMembers]:
        nodes = self._system.nodes
        met = map(self._variable, reachable([self._system.down, self._system.top], lambda i: nodes[i].children))
        order = [*(variable for variable in met if variable is not None), *self._members]
        found = [
            UnitMembers(
                tuple(member for member in members if member < self._count),
                tuple(member - self._count for member in members if member >= self._count),
                not self._shared.isdisjoint(members),
                self._gates.get(members[0], -1),
            )
            for members in dict.fromkeys(tuple(self._members[variable]) for variable in order)
        ]
        return found
