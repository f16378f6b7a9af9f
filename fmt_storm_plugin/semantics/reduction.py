"""Drops from a system what can't matter to its top event or its cost."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ..common.formula import ZERO
from ..common.graphs import reachable
from .coupling import Vertex, influences, maintenance_influences
from .logic import FALSE, AtLeast, Down, Node, Running, Stored, cone
from .prices import (
    callouts,
    checks_done,
    jobs_ended,
    orders_placed,
    parts_taken,
    price_list,
    targets_treated,
    time_held,
    time_working,
    without_shared_prices,
)
from .system import Action, Check, Condition, Crew, Effect, Event, System

_Places = Mapping[int, int]
"""The new index for each old one."""


def reduce(system: System, *, keep_costs: bool, keep_stops: bool = True) -> System:
    """An equivalent system for the top event, for all costs if `keep_costs`, and for stops if `keep_stops`."""
    if not keep_costs:
        system = replace(without_shared_prices(system), priced=())
    elif system.prices.workload:
        system = replace(system, priced=())
    needs: dict[Vertex, list[Vertex]] = defaultdict(list)
    for vertex, other in (*influences(system), *maintenance_influences(system)):
        needs[vertex].append(other)
    roots = [("node", system.top), ("node", system.down if keep_stops else system.top)]
    needed: dict[str, list[int]] = defaultdict(list)
    for kind, index in sorted(reachable([*roots, *(_priced(system) if keep_costs else ())], needs.__getitem__)):
        needed[kind].append(index)
    system = replace(
        system,
        prices=system.prices if keep_costs else replace(system.prices, discount=ZERO),
        out_of_service=system.out_of_service if keep_stops else None,
    )
    nodes = {index: system.nodes[index] for index in needed["node"]}
    return restricted(system, nodes, needed["event"], needed["action"], needed["check"], needed["stock"])


def before_first_failure(system: System) -> System:
    """Less the checks that can't start a job until the top event has happened: those that look only for the failure of
    an event which brings it about alone."""
    if system.negates or system.memory:
        return system

    def inputs_of_or(index: int) -> tuple[int, ...]:
        node = system.nodes[index]
        return node.children if isinstance(node, AtLeast) and node.count == 1 else ()

    nodes = (system.nodes[index] for index in reachable([system.top], inputs_of_or))
    fatal = {node.event for node in nodes if isinstance(node, Down)}

    def comes_too_late(check: Check) -> bool:
        return (
            check.is_alarm
            and not check.always
            and all(
                each.event in fatal
                and each.lowest >= system.events[each.event].phases
                and not (each.aged or each.older)
                for each in check.conditions
            )
        )

    checks = tuple(check for check in system.checks if not comes_too_late(check))
    started = {check.action for check in checks}
    checks = tuple(
        replace(
            check,
            reset_by=tuple(action for action in check.reset_by if action in started),
            occasions=tuple(action for action in check.occasions if action in started),
        )
        for check in checks
    )
    # An action that nothing starts is tied to nothing, so the next reduction drops it.
    idle = Crew("")
    actions = tuple(
        action if index in started else Action(action.name, (), len(system.crews))
        for index, action in enumerate(system.actions)
    )
    return replace(system, checks=checks, actions=actions, crews=(*system.crews, idle), out_of_service=None)


def _priced(system: System) -> Iterator[Vertex]:
    priced = price_list(system)
    for index, action in enumerate(system.actions):
        counted = jobs_ended(action), targets_treated(action), time_working(action), callouts(system.crews[action.crew])
        if not priced.keys().isdisjoint(counted):
            yield "action", index
        if targets_treated(action) in priced:
            yield from (("event", effect.event) for effect in action.effects)
    yield from (("check", index) for index, check in enumerate(system.checks) if checks_done(check) in priced)
    yield from (("node", node) for element in system.priced for node in (element.failed, element.down))
    for index, stock in enumerate(system.stocks):
        if not priced.keys().isdisjoint((orders_placed(stock), time_held(stock), parts_taken(stock))):
            yield "stock", index


def restricted(
    system: System,
    kept: Mapping[int, Node],
    kept_events: Iterable[int],
    kept_actions: Iterable[int],
    checks: Iterable[int],
    kept_stocks: Iterable[int],
) -> System:
    """The system with just these nodes, events, actions, checks and stocks, which must refer to no others."""
    nodes = _renumbered(kept)
    events = _renumbered(kept_events)
    actions = _renumbered(kept_actions)
    crews = _renumbered(sorted({system.actions[index].crew for index in actions}))
    stocks = _renumbered(kept_stocks)
    slots = _renumbered(node.slot for node in kept.values() if isinstance(node, Stored))

    def moved_check(check: Check) -> Check:
        return replace(
            check,
            action=actions[check.action],
            conditions=tuple(replace(each, event=events[each.event]) for each in check.conditions),
            signals=tuple(nodes[node] for node in check.signals),
            reset_by=tuple(actions[action] for action in check.reset_by),
            occasions=tuple(actions[action] for action in check.occasions),
        )

    def moved_action(action: Action) -> Action:
        effects = (_moved_effect(each, events) for each in action.effects if each.event in events)
        stock = None if action.stock is None else stocks[action.stock]
        return replace(action, crew=crews[action.crew], effects=tuple(effects), stock=stock)

    # Only what holds an index is replaced, so any other field survives.
    return replace(
        system,
        events=tuple(_moved_event(system.events[index], nodes) for index in events),
        nodes=tuple(_moved_node(node, nodes, events, slots, actions) for node in kept.values()),
        top=nodes.get(system.top, 0),
        memory=tuple(nodes[system.memory[slot]] for slot in slots),
        checks=tuple(moved_check(system.checks[index]) for index in checks),
        actions=tuple(moved_action(system.actions[index]) for index in actions),
        crews=tuple(system.crews[index] for index in crews),
        out_of_service=None if system.out_of_service is None else nodes.get(system.out_of_service),
        stocks=tuple(system.stocks[index] for index in stocks),
        priced=tuple(replace(each, failed=nodes[each.failed], down=nodes[each.down]) for each in system.priced),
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
        system = self._system
        new_index = {event: place for place, event in enumerate(events)}
        roots = [factor.node for event in events for factor in system.events[event].factors]
        nodes = {old: new for new, old in enumerate(cone(system.nodes, [*roots, *(system.memory[s] for s in slots)]))}
        effects = defaultdict(list)
        conditions = defaultdict(list)
        for event in events:
            for action, effect in self._effects[event]:
                effects[action].append(_moved_effect(effect, new_index))
            for check, condition in self._conditions[event]:
                conditions[check].append(replace(condition, event=new_index[event]))
        places = {slot: place for place, slot in enumerate(slots)}
        return replace(
            system,
            events=tuple(replace(_moved_event(system.events[event], nodes), name="") for event in events),
            nodes=(*(_moved_node(system.nodes[index], nodes, new_index, places, {}) for index in nodes), FALSE),
            top=len(nodes),
            memory=tuple(nodes[system.memory[slot]] for slot in slots),
            checks=tuple(replace(check, conditions=tuple(conditions[i])) for i, check in enumerate(system.checks)),
            actions=tuple(replace(action, effects=tuple(effects[i])) for i, action in enumerate(system.actions)),
            out_of_service=None,
            labels={},
        )


def _renumbered(indices: Iterable[int]) -> _Places:
    return {old: new for new, old in enumerate(indices)}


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
