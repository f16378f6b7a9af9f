"""The Boolean circuit that every gate and dependency comes down to."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..common.graphs import reachable


@dataclass(frozen=True, slots=True)
class Down:
    """Holds while the event is at its last level."""

    event: int
    children = ()


@dataclass(frozen=True, slots=True)
class Stored:
    """Holds while a bit of memory is set. See `System.memory`."""

    slot: int
    children = ()


@dataclass(frozen=True, slots=True)
class Running:
    """Holds while the action's job runs."""

    action: int
    children = ()


@dataclass(frozen=True, slots=True)
class Not:
    children: tuple[int]


@dataclass(frozen=True, slots=True)
class AtLeast:
    count: int
    children: tuple[int, ...]


Node = Down | Stored | Running | Not | AtLeast
TRUE = AtLeast(0, ())
FALSE = AtLeast(1, ())


class Circuit:
    """Collects nodes, children first. Equal nodes are kept once."""

    def __init__(self) -> None:
        self._index: dict[Node, int] = {}

    def __len__(self) -> int:
        return len(self._index)

    @property
    def nodes(self) -> tuple[Node, ...]:
        return tuple(self._index)

    def add(self, node: Node) -> int:
        return self._index.setdefault(node, len(self._index))

    def at_least(self, count: int, children: Iterable[int]) -> int:
        inputs = tuple(children)
        return inputs[0] if count == len(inputs) == 1 else self.add(AtLeast(count, inputs))

    def any(self, children: Iterable[int]) -> int:
        return self.at_least(1, dict.fromkeys(children))

    def all(self, children: Iterable[int]) -> int:
        inputs = dict.fromkeys(children)
        return self.at_least(len(inputs), inputs)

    def negation(self, child: int) -> int:
        return self.add(Not((child,)))


def evaluate(
    nodes: Sequence[Node],
    down: Callable[[int], Any],
    wanted: Iterable[int],
    stored: Callable[[int], Any] = lambda _: True,
    running: Collection[int] = (),
) -> dict[int, Any]:
    """The `wanted` nodes. `down` and `stored` may give truth values, or arrays that broadcast."""
    values: dict[int, Any] = {}
    for index in cone(nodes, wanted):
        node = nodes[index]
        if isinstance(node, Down):
            values[index] = down(node.event)
        elif isinstance(node, Stored):
            values[index] = stored(node.slot)
        elif isinstance(node, Running):
            values[index] = node.action in running
        elif isinstance(node, Not):
            values[index] = values[node.children[0]] ^ True
        else:
            values[index] = sum(values[child] for child in node.children) >= node.count
    return values


def cone(nodes: Sequence[Node], roots: Iterable[int]) -> list[int]:
    """The roots and all that they are computed from, children first."""
    return sorted(reachable(roots, lambda index: nodes[index].children))


def on_events(nodes: Sequence[Node], stored: Callable[[int], Node], running: Collection[int] = ()) -> list[Node]:
    """The same circuit with another node for each bit of memory, and with constants for the jobs."""

    def plain(node: Node) -> Node:
        if isinstance(node, Running):
            return TRUE if node.action in running else FALSE
        return stored(node.slot) if isinstance(node, Stored) else node

    return [plain(node) for node in nodes]
