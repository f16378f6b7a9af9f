"""Modules of a graph: parts that meet the rest at one node only."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Generic, TypeVar

import networkx as nx

N = TypeVar("N", bound=Hashable)


class Modules(Generic[N]):
    """A node is a module if everything that it reaches is reached through it alone.

    To tie two nodes into the same module, join them in both directions.
    """

    def __init__(self, graph: nx.DiGraph, root: N) -> None:
        graph.add_node(root)
        self.dominator: dict[N, N] = {**nx.immediate_dominators(graph, root), root: root}
        self._dominated = nx.DiGraph((above, node) for node, above in self.dominator.items() if node != root)
        self._dominated.add_node(root)
        self.top_down: list[N] = list(nx.dfs_preorder_nodes(self._dominated, root))
        # What a node dominates is one stretch of that order, so it is a module if no edge leaves the stretch.
        position = {node: index for index, node in enumerate(self.top_down)}
        last = dict(position)
        reach = {node: [position[other] for other in (node, *graph[node])] for node in self.top_down}
        lowest = {n: min(r) for n, r in reach.items()}
        highest = {n: max(r) for n, r in reach.items()}
        for node in reversed(self.top_down):
            above = self.dominator[node]
            last[above] = max(last[above], last[node])
            lowest[above] = min(lowest[above], lowest[node])
            highest[above] = max(highest[above], highest[node])
        self.roots: set[N] = {n for n in self.top_down if lowest[n] == position[n] and highest[n] <= last[n]}
        self._stretch = {node: slice(position[node], last[node] + 1) for node in self.roots}

    def members(self, root: N) -> list[N]:
        return self.top_down[self._stretch[root]]
