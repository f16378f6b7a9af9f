"""Drops from a system what can't matter to its top event or its cost."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import networkx as nx

from ..tree.formula import ZERO
from .logic import FALSE, Down, Node, Running, Stored, cone
from .prices import checks_done, jobs_ended, price_list, targets_treated
from .system import Action, Check, Condition, Effect, Event, System

_Places = Mapping[int, int]
"""The new index for each old one."""


def influences(system: System, *, mutual: bool = False) -> nx.DiGraph:
    """Nodes and events, with an edge from each to whatever its value or rate depends on.

    With `mutual`, the trigger of a rate factor also has an edge to its dependent, which ties them into one module.
    """
    graph = nx.DiGraph()
    graph.add_node(("node", system.top))
    for index, node in enumerate(system.nodes):
        graph.add_edges_from((("node", index), ("node", child)) for child in node.children)
        if isinstance(node, Down):
            graph.add_edge(("node", index), ("event", node.event))
        elif isinstance(node, Stored):
            graph.add_edge(("node", index), ("node", system.memory[node.slot]))
        elif isinstance(node, Running):
            graph.add_edge(("node", index), ("action", node.action))
    for index, event in enumerate(system.events):
        graph.add_edges_from((("event", index), ("node", factor.node)) for factor in event.factors)
        graph.add_edges_from((("node", factor.node), ("event", index)) for factor in event.factors if mutual)
    return graph


def reduce(system: System, *, keep_costs: bool, keep_stops: bool = True) -> System:
    """An equivalent system for the top event, for all costs if `keep_costs`, and for stops if `keep_stops`."""
    graph, priced = influences(system), price_list(system) if keep_costs else {}
    down = system.down if keep_stops else system.top
    roots: list[Hashable] = [("node", system.top), ("node", down)]
    for index, action in enumerate(system.actions):
        graph.add_edges_from((("event", effect.event), ("action", index)) for effect in action.effects)
        graph.add_edge(("action", index), ("crew", action.crew))
        if action.duration or action.preempts:  # otherwise it never stands in the way of the crew's other actions
            graph.add_edge(("crew", action.crew), ("action", index))
        if jobs_ended(action) in priced:
            roots.append(("action", index))
        if targets_treated(action) in priced:
            roots += [("action", index), *(("event", effect.event) for effect in action.effects)]
    for index, check in enumerate(system.checks):
        graph.add_edges_from(
            [(("action", check.action), ("check", index)), (("check", index), ("action", check.action))]
        )
        graph.add_edges_from((("check", index), ("event", condition.event)) for condition in check.conditions)
        graph.add_edges_from((("check", index), ("node", node)) for node in check.signals)
        graph.add_edges_from((("check", index), ("action", action)) for action in check.reset_by)
        if checks_done(check) in priced:
            roots.append(("check", index))
    graph.add_edges_from(("roots", root) for root in roots)
    needed = nx.descendants(graph, "roots")

    def renumber(kind: str, count: int) -> dict[int, int]:
        return {old: new for new, old in enumerate(index for index in range(count) if (kind, index) in needed)}

    nodes, events = renumber("node", len(system.nodes)), renumber("event", len(system.events))
    actions, crews = renumber("action", len(system.actions)), renumber("crew", len(system.crews))
    stored = [node.slot for index in nodes if isinstance(node := system.nodes[index], Stored)]
    slots = {old: new for new, old in enumerate(stored)}

    def moved_check(check: Check) -> Check:
        return replace(
            check,
            action=actions[check.action],
            conditions=tuple(replace(each, event=events[each.event]) for each in check.conditions),
            signals=tuple(nodes[node] for node in check.signals),
            reset_by=tuple(actions[action] for action in check.reset_by),
        )

    def moved_action(action: Action) -> Action:
        effects = (_moved_effect(each, events) for each in action.effects if each.event in events)
        return replace(action, crew=crews[action.crew], effects=tuple(effects))

    # Only what holds an index is replaced, so any other field survives.
    return replace(
        system,
        events=tuple(_moved_event(system.events[index], nodes) for index in events),
        nodes=tuple(_moved_node(system.nodes[index], nodes, events, slots, actions) for index in nodes),
        top=nodes[system.top],
        memory=tuple(nodes[system.memory[slot]] for slot in slots),
        checks=tuple(moved_check(check) for check in system.checks if check.action in actions),
        actions=tuple(moved_action(system.actions[index]) for index in actions),
        crews=tuple(system.crews[index] for index in crews),
        prices=system.prices if keep_costs else replace(system.prices, discount=ZERO),
        out_of_service=nodes[down] if keep_stops and system.out_of_service is not None else None,
        labels={name: nodes[node] for name, node in system.labels.items() if node in nodes},
    )


class Subsystems:
    """Cuts out sets of events, each with the maintenance that acts on it. The work is linear in what is cut out."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._effects: dict[int, list[tuple[int, Effect]]] = defaultdict(list)
        self._conditions: dict[int, list[tuple[int, Condition]]] = defaultdict(list)
        for index, action in enumerate(system.actions):
            for effect in action.effects:
                self._effects[effect.event].append((index, effect))
        for index, check in enumerate(system.checks):
            for condition in check.conditions:
                self._conditions[condition.event].append((index, condition))

    def of(self, events: Sequence[int], slots: Sequence[int]) -> System:
        """These events and bits of memory, with all checks and actions, and a top event that never holds.

        The rates of the events and the bits must depend on nothing else.
        """
        system, own = self._system, {event: place for place, event in enumerate(events)}
        roots = [factor.node for event in events for factor in system.events[event].factors]
        nodes = {old: new for new, old in enumerate(cone(system.nodes, [*roots, *(system.memory[s] for s in slots)]))}
        effects, conditions = defaultdict(list), defaultdict(list)
        for event in events:
            for action, effect in self._effects[event]:
                effects[action].append(_moved_effect(effect, own))
            for check, condition in self._conditions[event]:
                conditions[check].append(replace(condition, event=own[event]))
        places = {slot: place for place, slot in enumerate(slots)}
        return replace(
            system,
            events=tuple(replace(_moved_event(system.events[event], nodes), name="") for event in events),
            nodes=(*(_moved_node(system.nodes[index], nodes, own, places, {}) for index in nodes), FALSE),
            top=len(nodes),
            memory=tuple(nodes[system.memory[slot]] for slot in slots),
            checks=tuple(replace(check, conditions=tuple(conditions[i])) for i, check in enumerate(system.checks)),
            actions=tuple(replace(action, effects=tuple(effects[i])) for i, action in enumerate(system.actions)),
            out_of_service=None,
            labels={},
        )


def _moved_node(node: Node, nodes: _Places, events: _Places, slots: _Places, actions: _Places) -> Node:
    if isinstance(node, Down):
        return Down(events[node.event])
    if isinstance(node, Stored):
        return Stored(slots[node.slot])
    if isinstance(node, Running):
        return Running(actions[node.action])
    return replace(node, children=tuple(nodes[child] for child in node.children))  # type: ignore[arg-type]


def _moved_event(event: Event, nodes: _Places) -> Event:
    if not event.factors:
        return event
    return replace(event, factors=tuple(replace(factor, node=nodes[factor.node]) for factor in event.factors))


def _moved_effect(effect: Effect, events: _Places) -> Effect:
    only = effect.only and replace(effect.only, event=events[effect.event])
    return replace(effect, event=events[effect.event], only=only)
