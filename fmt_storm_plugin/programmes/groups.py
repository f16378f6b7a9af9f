"""Cuts a system into groups whose costs add up, and prices the assets of one that is tied as if they stood alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats
from ..common.formula import ZERO, number
from ..common.graphs import reachable
from ..semantics.coupling import Vertex, influences, maintenance_influences
from ..semantics.logic import FALSE, AtLeast, Down, Node, Not, Running, cone
from ..semantics.reduction import restricted
from ..semantics.system import Action, Crew, PricedElement, Prices, System


def in_series(system: System, node: int) -> list[int] | None:
    """The events under this node, if only or-gates lie between."""
    nodes = [system.nodes[index] for index in cone(system.nodes, [node])]
    if all(isinstance(each, Down) or (isinstance(each, AtLeast) and each.count == 1) for each in nodes):
        return [each.event for each in nodes if isinstance(each, Down)]
    return None


def is_never_down(system: System) -> bool:
    """Whether every failure is mended as it happens."""
    if any(action.duration or action.delay or action.queues for action in system.actions):
        return False
    mended = {
        condition.event
        for check in system.checks
        if check.is_alarm
        for condition in check.conditions
        if condition.failed and any(effect.event == condition.event for effect in system.actions[check.action].effects)
    }
    return all(index in mended for index, event in enumerate(system.events) if event.changes)


def as_elements(system: System) -> System:
    """With the top event's prices as those of an element. Where nothing stays down, an or-gate fails whenever one of
    its events does, so its price for that goes to each of them."""
    prices = system.prices
    priced = list(system.priced)
    if system.out_of_service is not None and prices.stop != prices.downtime:
        return system
    if prices.uptime or prices.downtime or prices.failure:
        priced.append(PricedElement('"top', system.top, system.down, prices.uptime, prices.downtime, prices.failure))
    if is_never_down(system):
        leaves = {node.event: index for index, node in enumerate(system.nodes) if isinstance(node, Down)}
        spread = []
        for element in priced:
            events = None if element.uptime else in_series(system, element.failed)
            if events is None:
                spread.append(element)
            else:
                spread += [
                    PricedElement(f'{element.name}"{event}', leaves[event], leaves[event], failure=element.failure)
                    for event in events
                    if element.failure
                ]
        priced = spread
    return replace(system, priced=tuple(priced), prices=Prices(discount=prices.discount))


def groups_of(system: System) -> list[System]:
    """Each has the prices of its elements, and a top event that never holds. A top event with prices leaves it
    whole."""
    if replace(system.prices, discount=ZERO) != Prices():
        return [system]
    needs = defaultdict(list)
    for vertex, other in influences(system):
        needs[vertex].append(other)
    roots: list[Vertex] = [("event", index) for index in range(len(system.events))]
    roots += [("node", node) for element in system.priced for node in (element.failed, element.down)]
    roots += [("node", node) for check in system.checks for node in check.signals]
    edges = [(vertex, other) for vertex in reachable(roots, needs.__getitem__) for other in needs[vertex]]
    edges += [(("node", element.failed), ("node", element.down)) for element in system.priced]
    neighbours = defaultdict(list)
    for vertex, other in (*edges, *maintenance_influences(system)):
        neighbours[vertex].append(other)
        neighbours[other].append(vertex)
    priced = defaultdict(list)
    for element in system.priced:
        priced[element.failed].append(element)
    bare = replace(system, labels={}, out_of_service=None)
    seen: set[Vertex] = set()
    groups = []
    for root in (*roots, *(("stock", index) for index in range(len(system.stocks)))):
        if root in seen:
            continue
        members = defaultdict(list)
        for kind, index in sorted(found := reachable([root], neighbours.__getitem__)):
            members[kind].append(index)
        seen.update(found)
        nodes = {index: system.nodes[index] for index in members["node"]} | {len(system.nodes): FALSE}
        part = replace(bare, top=len(system.nodes), priced=tuple(each for node in nodes for each in priced[node]))
        groups.append(restricted(part, nodes, members["event"], members["action"], members["check"], members["stock"]))
    return groups


class Outages(NamedTuple):
    """What a simulation of the whole plant has shown, per unit of time: the share that each event is `failed`, its
    `failures`, the `jobs` of each action, and the share that each priced node is `down`. `rare` is the share of one
    outage in all the runs, for each unit of its length."""

    failed: Floats
    failures: Floats
    jobs: Floats
    down: Mapping[int, float]
    rare: float


def node_prices(system: System) -> Iterator[tuple[int, float, float]]:
    """Each node with its price for a unit of time and for a failure."""
    prices = system.prices
    stop = float(prices.stop if system.out_of_service is not None else prices.downtime)
    yield system.top, float(prices.downtime) - stop, float(prices.failure)
    yield system.down, stop - float(prices.uptime), 0.0
    for element in system.priced:
        yield element.down, float(element.downtime) - float(element.uptime), 0.0
        yield element.failed, 0.0, float(element.failure)


def _chance_and_slopes(
    nodes: tuple[Node, ...], root: int, chances: Mapping[int, float]
) -> tuple[float, dict[int, float]]:
    """The chance of a node, and its derivative by that of each leaf, if all inputs of a gate were independent."""
    order = cone(nodes, [root])
    leaves = [index for index in order if index in chances]
    values: dict[int, Floats] = {}
    for index in order:
        node = nodes[index]
        if index in chances:
            # In column i + 1, leaf i is certain. The chance is linear in each leaf.
            values[index] = np.full(len(leaves) + 1, chances[index])
            values[index][leaves.index(index) + 1] = 1.0
        elif isinstance(node, Not):
            values[index] = 1 - values[node.children[0]]
        elif isinstance(node, AtLeast):
            at_least = np.zeros((node.count + 1, len(leaves) + 1))
            at_least[0] = 1.0
            for child in node.children:
                at_least[1:] += (at_least[:-1] - at_least[1:]) * values[child]
            values[index] = at_least[-1]
        else:
            values[index] = np.ones(len(leaves) + 1)
    base, *certain = values[root].tolist()
    return base, {
        leaf: (value - base) / max(1 - chances[leaf], 1e-9) for leaf, value in zip(leaves, certain, strict=True)
    }


def linearised(system: System, outages: Outages) -> tuple[System, dict[str, float]]:
    """Each asset as if it stood alone, and the losses that each job of an action brings by its stop.

    An event pays what the plant loses for each further moment that it is failed: the price of each gate, times the
    chance that the event decides that gate. Those chances are for independent inputs, so they are scaled to the
    downtime that the plant has shown. A job pays its parts and its crew as if it had them to itself.
    """
    durations = [float(action.duration.mean) if action.duration else 0.0 for action in system.actions]
    chances = {
        index: min(float(outages.failed[node.event]), 1.0)
        for index, node in enumerate(system.nodes)
        if isinstance(node, Down)
    }
    chances |= {
        index: min(float(outages.jobs[node.action]) * durations[node.action], 1.0)
        for index, node in enumerate(system.nodes)
        if isinstance(node, Running)
    }
    lengths = outages.failed / np.maximum(outages.failures, 1e-300)
    # So many outages must have been seen before the plant's word counts as much as the formula's.
    prior = 5 * outages.rare * max(float(np.median(lengths)), float(np.median(durations)), 1e-300)
    for_time: dict[int, float] = defaultdict(float)
    for_failure: dict[int, float] = defaultdict(float)
    for root, price_of_time, price_of_failure in node_prices(system):
        if price_of_time or price_of_failure:
            chance, slopes = _chance_and_slopes(system.nodes, root, chances)
            scale = (outages.down.get(root, chance) + prior) / (chance + prior)
            for leaf, slope in slopes.items():
                for_time[leaf] += price_of_time * scale * slope
                for_failure[leaf] += price_of_failure * slope
    called = {condition.event for check in system.checks if check.is_alarm for condition in check.conditions}
    priced = []
    stops: dict[str, float] = {}
    for index in chances:
        node = system.nodes[index]
        time, failure = (max(each[index], 0.0) for each in (for_time, for_failure))
        if isinstance(node, Running):
            stops[system.actions[node.action].name] = time * durations[node.action]
        elif isinstance(node, Down) and node.event in called:  # its outage includes waits that it won't have alone
            priced.append(
                PricedElement(f'"{index}', index, index, failure=number(failure + time * lengths[node.event]))
            )
        else:
            priced.append(PricedElement(f'"{index}', index, index, downtime=number(time), failure=number(failure)))

    def alone(index: int, action: Action) -> Action:
        crew = system.crews[action.crew]
        cost = action.cost + crew.callout + crew.rate * number(durations[index])
        if action.stock is not None:
            stock = system.stocks[action.stock]
            cost += stock.cost + stock.order_cost / number(stock.batch)
        return replace(action, cost=cost, crew=index, stock=None, queues=action.delay is not None, preempts=False)

    apart = replace(
        system,
        actions=tuple(map(alone, range(len(system.actions)), system.actions)),
        crews=tuple(Crew(system.crews[action.crew].name) for action in system.actions),
        stocks=(),
        priced=tuple(each for each in priced if each.failure or each.downtime),
        prices=Prices(discount=system.prices.discount),
    )
    return apart, stops
