"""The one walk over a graph that is given by a function."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

N = TypeVar("N", bound=Hashable)


def reachable(roots: Iterable[N], successors: Callable[[N], Iterable[N]]) -> list[N]:
    """The roots and all that they lead to, each once: depth first, and from left to right.

    networkx would need the whole graph built first, and trees can be too deep for recursion.
    """
    found: dict[N, None] = {}
    stack = list(roots)[::-1]
    while stack:
        node = stack.pop()
        if node not in found:
            found[node] = None
            stack.extend(list(successors(node))[::-1])
    return list(found)
