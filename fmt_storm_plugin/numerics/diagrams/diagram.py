"""The binary decision diagram of a top event, and the probabilities that follow from it.

R. E. Bryant, "Graph-based algorithms for Boolean function manipulation", IEEE Transactions on Computers 35(8), 1986,
677–691.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Indices

FALSE = 0
TRUE = 1
# A budget of memory: 32 MB for each array.
_ENTRIES_AT_ONCE = 1 << 22

Numbers = NDArray[Any]
"""Floats, complex numbers or decimals."""

Chances = Sequence[tuple[Numbers, Numbers]]
"""For each event, the probabilities of being up and of being failed in a number of cases. Either may be tiny."""


class DiagramLayer(NamedTuple):
    """The nodes from `start` to before `end` ask whether an `event` has failed, or else the `module` with this root."""

    start: int
    end: int
    event: int | None = None
    module: int = FALSE


@dataclass(frozen=True)
class Diagram:
    """Nodes 0 and 1 are false and true. Each layer comes after all that it refers to."""

    layers: Sequence[DiagramLayer]
    if_failed: Indices
    if_up: Indices
    root: int

    @property
    def size(self) -> int:
        return len(self.if_up) - 2

    def probabilities(self, events: Chances) -> tuple[Numbers, Numbers]:
        """The probabilities of up and of failed. Each is a sum of positive terms."""
        parts = [self._values(part)[self.root].copy() for part in self._in_parts(events)]
        up, failed = np.concatenate(parts, axis=1)
        return up, failed

    def _in_parts(self, events: Chances) -> list[Chances]:
        cases = len(events[0][0])
        step = max(1, _ENTRIES_AT_ONCE // len(self.if_up))
        if cases <= step:
            return [events]
        return [[(up[at : at + step], failed[at : at + step]) for up, failed in events] for at in range(0, cases, step)]

    def _values(self, events: Chances) -> Numbers:
        """For each node, the probabilities that it leads to false and to true."""
        values = np.zeros((len(self.if_up), 2, len(events[0][0])), events[0][0].dtype)
        values[FALSE, 0] = values[TRUE, 1] = 1
        for start, end, event, module in self.layers:
            up, failed = values[module] if event is None else events[event]
            values[start:end] = failed * values[self.if_failed[start:end]] + up * values[self.if_up[start:end]]
        return values

    def slopes(self, events: Chances) -> tuple[Numbers, Numbers]:
        """The derivative of the top's probability by each event's, and the size of the terms that cancel in it."""
        parts = [self._slopes(part) for part in self._in_parts(events)]
        slopes, terms = np.concatenate(parts, axis=2)
        return slopes, terms

    def _slopes(self, events: Chances) -> Numbers:
        """By differentiation in reverse mode. Each difference is taken on the side that is smaller."""
        values = self._values(events)
        reach = np.zeros_like(values)
        found = np.zeros((2, len(events), values.shape[2]), values.dtype)
        reach[self.root] = 1
        for start, end, event, module in reversed(self.layers):
            high = values[self.if_failed[start:end]]
            low = values[self.if_up[start:end]]
            sums = high + low
            gaps = np.where(sums[:, 1] <= sums[:, 0], high[:, 1] - low[:, 1], low[:, 0] - high[:, 0])
            contribution = (reach[start:end] * np.stack([gaps, sums.min(axis=1)], axis=1)).sum(axis=0)
            if event is None:
                reach[module] += contribution
            else:
                found[:, event] = contribution
            up, failed = values[module] if event is None else events[event]
            np.add.at(reach, self.if_failed[start:end], reach[start:end] * failed)
            np.add.at(reach, self.if_up[start:end], reach[start:end] * up)
        return found

    def branches(self) -> Mapping[int, tuple[int, int, int]]:
        """For each node of a diagram without modules, children first: its event, and the nodes if failed and if up."""
        if_failed = self.if_failed.tolist()
        if_up = self.if_up.tolist()
        found = dict[int, tuple[int, int, int]]()
        for start, end, event, _ in self.layers:
            assert event is not None
            found |= {node: (event, if_failed[node], if_up[node]) for node in range(start, end)}
        return found
