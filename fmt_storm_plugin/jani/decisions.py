"""Gates as nested choices. Storm writes out every call of a function, so a circuit that reuses its nodes, as that of
shared spares does, would grow beyond its reach."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Mask
from ..semantics.logic import AtLeast, Down, Node, Not, Running, Stored, cone, evaluate

Decision = bool | tuple[int, "Decision", "Decision"]
"""A constant, or a leaf of the circuit with what follows if it holds and if it doesn't."""

# Storm builds a model with gates of this size in well under a second.
_LARGE = 100
# A table of 65,536 rows.
_MAX_LEAVES = 16


def decisions(nodes: Sequence[Node]) -> dict[int, Decision]:
    """For the gates that are smaller in this form."""
    sizes: list[int] = []
    found: dict[int, Decision] = {}
    for index, node in enumerate(nodes):
        sizes.append(1 + sum(sizes[child] for child in node.children))
        if isinstance(node, AtLeast) and sizes[index] > _LARGE:
            leaves = [each for each in cone(nodes, [index]) if not isinstance(nodes[each], AtLeast | Not)]
            if len(leaves) <= _MAX_LEAVES and not any(isinstance(nodes[leaf], Running) for leaf in leaves):
                decision, size = _decision(_table(nodes, index, leaves), leaves)
                if size < sizes[index]:
                    found[index] = decision
                    sizes[index] = size
    return found


def _table(nodes: Sequence[Node], root: int, leaves: list[int]) -> Mask:
    """With an axis for each leaf."""
    shape = (2,) * len(leaves)
    axes = dict(zip((nodes[leaf] for leaf in leaves), np.indices(shape, sparse=True), strict=True))
    holds = evaluate(nodes, lambda event: axes[Down(event)] > 0, [root], lambda slot: axes[Stored(slot)] > 0)[root]
    return np.broadcast_to(holds, shape)


def _decision(table: Mask, leaves: list[int]) -> tuple[Decision, int]:
    """And its size."""
    if table.all() or not table.any():
        return bool(table.all()), 1
    if np.array_equal(table[0], table[1]):
        return _decision(table[0], leaves[1:])
    (if_not, one), (if_so, other) = (_decision(half, leaves[1:]) for half in table)
    return (leaves[0], if_so, if_not), 1 + one + other
