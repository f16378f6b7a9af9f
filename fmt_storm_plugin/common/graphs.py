"""The walks that every command needs. Importing networkx would take longer than solving a small tree."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from graphlib import TopologicalSorter
from typing import TypeVar

N = TypeVar("N", bound=Hashable)


def reachable(roots: Iterable[N], successors: Callable[[N], Iterable[N]]) -> list[N]:
    """The roots and all that they lead to, each once: depth first, and from left to right, without recursion."""
    found: dict[N, None] = {}
    stack = list(roots)[::-1]
    while stack:
        node = stack.pop()
        if node not in found:
            found[node] = None
            stack.extend(list(successors(node))[::-1])
    return list(found)


def parents_first(children: Mapping[N, Iterable[N]]) -> list[N]:
    """A topological order. Raises `graphlib.CycleError` if there is none."""
    sorter: TopologicalSorter[N] = TopologicalSorter(dict.fromkeys(children, ()))
    for parent, below in children.items():
        for child in below:
            sorter.add(child, parent)
    return list(sorter.static_order())
