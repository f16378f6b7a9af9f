"""The binary decision diagram of a top event."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal, localcontext
from typing import Any

import numpy as np

from ...common import limits
from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...common.graphs import reachable
from ...semantics.logic import AtLeast, Down, Node, cone

_CAPACITY = 1 << 23
_DIGITS = 330
_FALSE, _TRUE = 0, 1


class Diagram:
    """`branches` holds (event, node if failed, node if up), children first. Nodes 0 and 1 are false and true."""

    def __init__(
        self, nodes: Sequence[Node], top: int, order: Sequence[int] | None = None, capacity: int = _CAPACITY
    ) -> None:
        # OxiDD otherwise reserves a gigabyte of stack, which fails under a memory cap.
        os.environ.setdefault("OXIDD_STACK_SIZE", str(64 * 2**20))
        from oxidd.bdd import BDDManager
        from oxidd.util import DDMemoryError

        order = variable_order(nodes, top) if order is None else order
        manager = BDDManager(min(capacity, 1024 + 8 * len(nodes) * 2 ** min(len(order), 23)), 1 << 16, 1)
        manager.add_vars(len(order))
        try:
            root = _build(manager, nodes, top, {event: level for level, event in enumerate(order)})
        except DDMemoryError:
            raise NoAnswerError(f"the decision diagram needs more than {capacity:,} nodes") from None
        index = {manager.false(): _FALSE, manager.true(): _TRUE}
        self.branches: list[tuple[int, int, int]] = []
        stack = [root]
        while stack:
            node = stack.pop()
            if node not in index:
                failed, up = node.cofactors()
                if failed in index and up in index:
                    index[node] = len(index)
                    self.branches.append((order[node.node_var()], index[failed], index[up]))
                else:
                    stack += [node, failed, up]
        self.root = index[root]

    def probabilities(self, events: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        """The probabilities of up and of failed, from those of each event. Each is a sum of positive terms."""
        size = len(events[0][0])
        values = {_FALSE: np.outer([1.0, 0.0], np.ones(size)), _TRUE: np.outer([0.0, 1.0], np.ones(size))}
        users = Counter(child for _, *children in self.branches for child in children)
        for node, (event, failed, up) in enumerate(self.branches, 2):
            values[node] = events[event][1] * values[failed] + events[event][0] * values[up]
            for child in (failed, up):
                users[child] -= 1
                if not users[child]:
                    del values[child]
        return values[self.root][0], values[self.root][1]

    def birnbaum(self, events: Sequence[tuple[float, float]]) -> list[float]:
        """The derivative of the top's probability by each event's, from their probabilities of up and of failed.

        It is a sum of differences between nearly equal numbers, so it takes enough digits for the range of floats.
        """
        with localcontext(prec=_DIGITS):
            chances = [Decimal(failed) if failed < up else 1 - Decimal(up) for up, failed in events]
            failed = [Decimal(0), Decimal(1)]
            for event, high, low in self.branches:
                failed.append(failed[low] + chances[event] * (failed[high] - failed[low]))
            reach, slopes = [Decimal(0)] * len(failed), [Decimal(0)] * len(events)
            reach[self.root] = Decimal(1)
            for node, (event, high, low) in reversed(list(enumerate(self.branches, 2))):
                slopes[event] += reach[node] * (failed[high] - failed[low])
                reach[high] += reach[node] * chances[event]
                reach[low] += reach[node] * (1 - chances[event])
        return [float(slope) for slope in slopes]

    def cut_sets(self, max_order: int | None) -> list[tuple[int, ...]]:
        """The minimal sets of events that fail the top, up to `max_order` events."""
        found: dict[int, list[tuple[int, ...]]] = {_FALSE: [], _TRUE: [()]}
        users = Counter(child for _, *children in self.branches for child in children)
        for node, (event, failed, up) in enumerate(self.branches, 2):
            # The top is monotone, so a set that needs no help from this event is minimal on both sides.
            needless = set(found[up]) if failed != _TRUE else ()
            longer = [(event, *cut) for cut in found[failed] if cut not in needless and len(cut) != max_order]
            found[node] = longer + found[up]
            if len(found[node]) > limits.CUT_SETS:
                raise NoAnswerError(f"there are over {limits.CUT_SETS:,} minimal cut sets; limit them with --max-order")
            for child in (failed, up):
                users[child] -= 1
                if not users[child]:
                    del found[child]
        return found[self.root]


def variable_order(nodes: Sequence[Node], top: int) -> list[int]:
    """Depth first, and a gate's own events before its subtrees: related events stay close, and chains stay linear."""

    def events_first(index: int) -> list[int]:
        return sorted(nodes[index].children, key=lambda child: not isinstance(nodes[child], Down))

    return [node.event for index in reachable([top], events_first) if isinstance(node := nodes[index], Down)]


def _build(manager: Any, nodes: Sequence[Node], top: int, level: dict[int, int]) -> Any:
    built: dict[int, Any] = {}
    for index in cone(nodes, [top]):
        node = nodes[index]
        if isinstance(node, Down):
            built[index] = manager.var(level[node.event])
            continue
        assert isinstance(node, AtLeast)
        children = sorted((built[child] for child in node.children), key=lambda child: -(child.node_level() or 0))
        reached = {0: manager.true()}
        for seen, child in enumerate(children, 1):
            fewest = max(1, node.count - (len(children) - seen))  # smaller counts can no longer reach the vote
            for count in range(min(seen, node.count), fewest - 1, -1):
                reached[count] = child.ite(reached[count - 1], reached.get(count, manager.false()))
        built[index] = reached.get(node.count, manager.false())
    return built[top]
