"""Orders of a module's variables. All go depth first, which keeps related events close; none is best on every tree."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cached_property

from ...common.graphs import reachable
from ...semantics.logic import Node


class Module:
    """The gates under `root`, down to the `leaves`: events, and other modules."""

    def __init__(self, nodes: Sequence[Node], root: int, leaves: Collection[int]) -> None:
        self.root = root
        self._nodes = nodes
        self._leaves = leaves
        self.members = sorted(reachable([root], self.children))

    def is_leaf(self, index: int) -> bool:
        return index in self._leaves and (index != self.root or not self._nodes[index].children)

    def children(self, index: int) -> Sequence[int]:
        return () if self.is_leaf(index) else self._nodes[index].children

    @cached_property
    def parents(self) -> Counter[int]:
        return Counter(child for index in self.members for child in self.children(index))

    @cached_property
    def sizes(self) -> dict[int, int]:
        """How many different leaves are under each node."""
        under: dict[int, int] = {}
        unread = self.parents.copy()
        sizes = {}
        for bit, index in enumerate(self.members):
            under[index] = self.is_leaf(index) << bit
            for child in self.children(index):
                unread[child] -= 1
                under[index] |= under[child] if unread[child] else under.pop(child)
            sizes[index] = under[index].bit_count()
        return sizes

    def walk(self, key: Callable[[int], tuple[float, ...]]) -> list[int]:
        return list(filter(self.is_leaf, reachable([self.root], lambda index: sorted(self.children(index), key=key))))


def _largest_first(module: Module) -> list[int]:
    return module.walk(lambda index: (-module.sizes[index], -module.parents[index]))


def _smallest_first(module: Module) -> list[int]:
    """By the number of paths to leaves. Chains of gates stay linear."""
    paths: dict[int, int] = {}
    for index in module.members:
        paths[index] = min(sum(paths[child] for child in module.children(index)) or 1, 10**30)
    return module.walk(lambda index: (paths[index], -module.parents[index]))


def _weightiest_first(module: Module) -> list[int]:
    """Each gate shares its weight out among its children."""
    weights = defaultdict(float, {module.root: 1.0})
    for index in reversed(module.members):
        for child in module.children(index):
            weights[child] += weights[index] / len(module.children(index))
    return module.walk(lambda index: (-weights[index],))


def _shared_gates_first(module: Module) -> list[int]:
    return module.walk(lambda index: (module.is_leaf(index), -module.parents[index]))


def _leaves_first(module: Module) -> list[int]:
    return module.walk(lambda index: (not module.is_leaf(index),))


ORDERS = (_largest_first, _smallest_first, _weightiest_first, _shared_gates_first, _leaves_first)
