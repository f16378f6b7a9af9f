"""The order in which a sweep multiplies.

Loading a matrix takes longer than multiplying by it, so products with the same matrix are put side by side.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from ...common.arrays import Indices
from .sweeps import FlowNetwork


class Transition(NamedTuple):
    """`matrix` is the number of the matrix that it applies, if it applies any."""

    target: int
    rate: float
    matrix: int | None


@dataclass(eq=False)
class _Node:
    """`height` is the longest way on from it. An edge leads to a later node, or back to the entry with that number."""

    matrix: int
    height: int = 0
    edges: list[tuple[_Node | int, float]] = field(default_factory=list)

    def lead_to(self, target: _Node | int, rate: float) -> None:
        self.edges.append((target, rate))
        if isinstance(target, _Node):
            self.height = max(self.height, target.height + 1)


def network_of(transitions: Sequence[Sequence[Transition]], staying: Indices) -> FlowNetwork:
    """From each state's transitions, and the number of the matrix that gives what stays in it."""
    states = [_Node(matrix) for matrix in staying.tolist()]
    entries: dict[int, int] = {}
    on_the_way: dict[tuple[int, _Node | int], _Node] = {}
    for source in reversed(range(len(states))):
        for state, rate, matrix in transitions[source]:
            target = states[state] if state > source else entries.setdefault(state, len(entries))
            if matrix is not None:
                if (matrix, target) not in on_the_way:
                    on_the_way[matrix, target] = _Node(matrix)
                    on_the_way[matrix, target].lead_to(target, 1.0)
                target = on_the_way[matrix, target]
            states[source].lead_to(target, rate)

    batches = _batches([*states, *on_the_way.values()])
    nodes = [node for batch in batches for node in batch]
    places = {node: place for place, node in enumerate(nodes)}
    edges = [edge for node in nodes for edge in node.edges]
    return FlowNetwork(
        batches=np.cumsum([0, *map(len, batches)]),
        matrices=np.array([batch[0].matrix for batch in batches], np.intp),
        firsts=np.cumsum([0, *(len(node.edges) for node in nodes)]),
        rates=np.array([rate for _, rate in edges], float),
        targets=np.array([places[to] if isinstance(to, _Node) else -1 - to for to, _ in edges], np.intp),
        entries=np.array([places[states[state]] for state in entries], np.intp),
        states=np.array([places[node] for node in states], np.intp),
    )


def _batches(nodes: list[_Node]) -> list[list[_Node]]:
    """A matrix is kept while any of its nodes is ready. Then that of the node with the longest way to go is next."""
    sorter = TopologicalSorter(dict.fromkeys(nodes, ()))
    for node in nodes:
        for target, _ in node.edges:
            if isinstance(target, _Node):
                sorter.add(target, node)
    sorter.prepare()
    ready: dict[int, list[_Node]] = {}
    batches = []
    matrix = -1
    while sorter.is_active():
        for node in sorter.get_ready():
            ready.setdefault(node.matrix, []).append(node)
        if matrix not in ready:
            matrix = max(ready, key=lambda each: max(node.height for node in ready[each]))
        batches.append(ready.pop(matrix))
        sorter.done(*batches[-1])
    return batches
