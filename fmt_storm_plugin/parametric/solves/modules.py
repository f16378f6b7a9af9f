"""Cuts a tree into modules: parts in series that share no maintenance, each a small tree of its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import networkx as nx

from ...common.graphs import reachable
from ...semantics.compiling import compile_model, used_parameters
from ...semantics.dialect import guessed_dialect
from ...semantics.open_model import Point, bind
from ...semantics.system import System
from ...semantics.targets import targets
from ...tree.elements import (
    Action,
    Check,
    CommonCause,
    Dependency,
    DftcalcInspection,
    Element,
    Event,
    Gate,
    Restriction,
)
from ...tree.tree import Tree


def modules_of(tree: Tree, point: Point, timing: str | None) -> list[Tree]:
    """Their costs of work add up to the tree's, and it fails when one of them does. At the `point`, every check that
    will be used is on. A parameter keeps its name, and a module has only those that it uses."""
    system = compile_model(bind(tree, point), timing=timing).system
    if system is None or system.negates:
        return [tree]

    def alternatives(name: str) -> list[str]:
        return tree.graph[name] if isinstance(gate := tree.by_name[name], Gate) and gate.kind == "or" else []

    operands = [name for name in reachable([tree.top], alternatives) if not alternatives(name)]
    graph = nx.Graph()
    above = set(reachable([tree.top], alternatives)) - set(operands)
    graph.add_nodes_from(tree.graph.keys() - above)
    for element in tree.elements:
        if isinstance(element, Dependency | Restriction | CommonCause) or (
            isinstance(element, Gate) and element.name not in above
        ):
            nx.add_star(
                graph,
                [element.name, *tree.under(child for child in element.children if child in above), *element.children],
            )
    for name in above.intersection(name for costs in tree.element_costs for name in costs.children):
        nx.add_star(graph, tree.under([name]))
    groups = list(_groups(system))
    for number, (events, _, _) in enumerate(groups):
        nx.add_star(graph, [number, *events])
    components = list(nx.connected_components(graph))
    if len(components) < 2:
        return [tree]
    cutter = _Cutter(tree, operands)
    return [
        cutter.cut(component, [groups[n] for n in component if isinstance(n, int)])
        for component in sorted(components, key=cutter.first_place)
    ]


Group = tuple[list[str], list[str], list[str]]
"""The names of its events, of its checks and actions, and of its stocks."""


def _groups(system: System) -> Iterator[Group]:
    from ...engines.independent.groups import Groups

    for members in Groups(system).members:
        indices_by_kind = defaultdict(list)
        for kind, index in members:
            indices_by_kind[kind].append(index)
        work = [system.checks[index].name for index in indices_by_kind["check"]] + [
            system.actions[n].name for n in indices_by_kind["action"]
        ]
        yield (
            [system.events[index].name for index in indices_by_kind["event"]],
            work,
            [system.stocks[n].name for n in indices_by_kind["stock"]],
        )


class _Cutter:
    def __init__(self, tree: Tree, operands: list[str]) -> None:
        self._tree = tree
        self._operands = set(operands)
        self._places = {element.name: place for place, element in enumerate(tree.elements)}
        self._dialect = tree.dialect or guessed_dialect(tree)
        self._targets: dict[str, set[str]] = {}

    def first_place(self, members: set[str | int]) -> int:
        return min((self._places[name] for name in members if isinstance(name, str)), default=len(self._places))

    def _within(self, element: Element, nodes: set[str], work: set[str]) -> Element:
        """An action for each of many targets, and its checks, keep only the module's."""
        if isinstance(element, Check):
            element = replace(element, occasions=tuple(name for name in element.occasions if name in work))
        if not isinstance(element, Action | Check | DftcalcInspection) or nodes.issuperset(element.children):
            return element
        if element.name not in self._targets:
            self._targets[element.name] = {event.name for event in targets(self._tree, element)}
        return replace(
            element, children=tuple(sorted(nodes & self._targets[element.name], key=self._places.__getitem__))
        )

    def cut(self, members: set[str | int], groups: list[Group]) -> Tree:
        tree = self._tree
        nodes = {name for name in members if isinstance(name, str)}
        work, stocks = ({name for group in groups for name in group[kind]} for kind in (1, 2))
        elements = [
            self._within(tree.by_name[name], nodes, work) for name in sorted(nodes | work, key=self._places.__getitem__)
        ]
        # No name in a model holds a quote.
        top = f'"{tree.top}"'
        operands = tuple(sorted(nodes & self._operands))
        crews = {element.crew for element in elements if isinstance(element, Action)}
        priced = (
            replace(costs, children=tuple(name for name in costs.children if name in nodes))
            for costs in tree.element_costs
        )
        module = replace(
            tree,
            top=top,
            elements=(*elements, Gate(top, "or", operands) if operands else Event(top, lambda_="0")),
            crews=tuple(crew for crew in tree.crews if crew.name in crews),
            stocks=tuple(stock for stock in tree.stocks if stock.name in stocks),
            element_costs=tuple(costs for costs in priced if costs.children),
            dialect=self._dialect,
            horizon=None,
            strategies={},
        )
        texts = [
            *(text for _, _, text in module.values()),
            *tree.uncertain,
            *(correlation.rho for correlation in tree.correlations),
        ]
        used = used_parameters(tree, texts)
        return replace(module, parameters={name: tree.parameters[name] for name in sorted(used)})
