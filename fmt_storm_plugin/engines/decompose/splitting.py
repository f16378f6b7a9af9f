"""Cuts modules out of a system until every module fits a budget of states."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import networkx as nx

from ...common.formula import ONE, ZERO
from ...semantics.coupling import influences
from ...semantics.logic import AtLeast, Down, cone
from ...semantics.reduction import reduce
from ...semantics.sizes import count_controls, count_states, levels_of
from ...semantics.system import Event, System
from ...tree.modules import Modules


@dataclass(frozen=True)
class _Cut:
    """Independent nodes that fail together as an "or", or an "and" if `needs_all`, and the events under them."""

    nodes: tuple[int, ...]
    needs_all: bool
    events: frozenset[int]


def stand_in(module: int) -> str:
    """The name of the event that replaces a module. No name of a user's holds a quote."""
    return f'"{module}"'


def split(system: System, budget: int) -> list[System]:
    """The modules from the bottom up; the last has the top event."""
    modules: list[System] = []
    while (states := count_states(system)) > budget:
        sizes = levels_of(system)
        options = []
        for cut in _cuts(system, budget):
            size = math.prod(float(sizes[event]) for event in cut.events)
            if size > 2 and len(cut.events) < len(sizes) and size * _control_states(system, cut.events) <= budget:
                options.append((size, cut))
        if not options:
            break
        # The smallest cut that is enough, or else the largest: either way, as few couplings as possible are lost.
        enough = [option for option in options if states / option[0] * 2 <= budget]
        _, cut = min(enough, key=lambda option: option[0]) if enough else max(options, key=lambda option: option[0])
        modules.append(_inside(system, cut))
        system = _outside(system, cut, stand_in(len(modules) - 1))
    return [*modules, system]


def _touched(system: System, events: frozenset[int]) -> list[bool]:
    """Whether each check looks at or acts on one of the events."""
    acts = [any(effect.event in events for effect in action.effects) for action in system.actions]
    return [
        acts[check.action] or any(condition.event in events for condition in check.conditions)
        for check in system.checks
    ]


def _control_states(system: System, events: frozenset[int]) -> int:
    checks = tuple(check for check, kept in zip(system.checks, _touched(system, events), strict=True) if kept)
    started = {check.action for check in checks}
    actions = tuple(action for index, action in enumerate(system.actions) if index in started)
    return count_controls(replace(system, checks=checks, actions=actions))


def _cuts(system: System, budget: int) -> Iterator[_Cut]:
    graph = nx.DiGraph(list(influences(system, mutual=True)))
    found = Modules(graph, ("node", system.top))
    sizes = levels_of(system)
    under = {
        index: frozenset(event for kind, event in found.members(("node", index)) if kind == "event")
        for index in cone(system.nodes, [system.top])
        if ("node", index) in found.roots and isinstance(system.nodes[index], Down | AtLeast)
    }
    yield from (_Cut((index,), False, events) for index, events in under.items())
    for index in cone(system.nodes, [system.top]):
        for needs_all in (False, True):
            private = [node for node in _operands(system, graph, index, needs_all) if under.get(node)]
            bundle = list[int]()
            events = frozenset[int]()
            for node in private:
                more = events | under[node]
                if math.prod(sizes[event] for event in more) * _control_states(system, more) <= budget:
                    bundle = [*bundle, node]
                    events = more
            if len(bundle) > 1:
                yield _Cut(tuple(bundle), needs_all, events)


def _operands(system: System, graph: nx.DiGraph, gate: int, needs_all: bool) -> list[int]:
    """The unshared inputs of an "or" or an "and", looking through unshared gates of the same kind."""

    def is_alike(index: int) -> bool:
        node = system.nodes[index]
        return isinstance(node, AtLeast) and node.count == (len(node.children) if needs_all else 1)

    found = []
    stack = list(system.nodes[gate].children) if is_alike(gate) else []
    while stack:
        if graph.in_degree(("node", index := stack.pop())) == 1:
            if is_alike(index):
                stack += system.nodes[index].children
            else:
                found.append(index)
    return found


def _confined(system: System, events: frozenset[int], kept: list[bool]) -> System:
    """Only the `kept` checks remain, and they see only these events."""
    checks = tuple(
        replace(check, conditions=tuple(condition for condition in check.conditions if condition.event in events))
        for check, keep in zip(system.checks, kept, strict=True)
        if keep
    )
    started = {check.action for check in checks}
    actions = tuple(
        replace(action, effects=tuple(effect for effect in action.effects if effect.event in events))
        if index in started
        else replace(action, effects=(), duration=None, preempts=False, cost=ZERO)
        for index, action in enumerate(system.actions)
    )
    return reduce(replace(system, checks=checks, actions=actions, labels={}), keep_costs=True)


def _inside(system: System, cut: _Cut) -> System:
    nodes = (*system.nodes, AtLeast(len(cut.nodes) if cut.needs_all else 1, cut.nodes))
    return _confined(replace(system, nodes=nodes, top=len(nodes) - 1), cut.events, _touched(system, cut.events))


def _outside(system: System, cut: _Cut, name: str) -> System:
    """No check sees the stand-in and no action touches it: its module was maintained already."""
    nodes = list(system.nodes)
    for index in cut.nodes:
        nodes[index] = AtLeast(0 if cut.needs_all else 1, ())
    nodes[cut.nodes[0]] = Down(len(system.events))
    rest = frozenset(range(len(system.events))) - cut.events
    kept = [here or not there for here, there in zip(_touched(system, rest), _touched(system, cut.events), strict=True)]
    events = (*system.events, Event(name, 1, ONE, repair=ONE))
    return _confined(replace(system, nodes=tuple(nodes), events=events), rest, kept)
