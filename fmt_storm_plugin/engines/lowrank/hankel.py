"""Inner products of futures and pasts. Each is a product over the units, taken through the decision diagram."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...common.arrays import Floats, Indices
from ...common.progress import Progress
from .layers import Layers
from .plant import Plant

# 240 kB, so that a block stays in the processor's second cache.
_BLOCK_ENTRIES = 30_000


@dataclass(frozen=True)
class Futures:
    """A future is a way back from being up or down in some `view`.

    For each class of each unit it holds the way back from that class: `vectors[rows[unit][class], :, future]`.
    `values` weigh its ending up and its ending down.
    """

    view: frozenset[int]
    vectors: Floats
    values: Floats
    rows: Sequence[Sequence[int]]

    @staticmethod
    def at_the_end(plant: Plant, view: frozenset[int]) -> Futures:
        """The three outputs themselves: up, down, and either."""
        known: list[dict[bytes, int]] = [{} for _ in plant.kinds]
        layers = list(zip(plant.kind_of, plant.views[view].layers, strict=True))
        rows = [
            [known[kind].setdefault(c.tobytes(), len(known[kind])) for c in layer.classes] for kind, layer in layers
        ]
        vectors = np.zeros((max(map(len, known)), plant.size, 3))
        for (kind, layer), layer_rows in zip(layers, rows, strict=True):
            vectors[layer_rows, plant.spans[kind]] = layer.classes[:, :, None]
        return Futures(view, vectors, np.array([[1.0, 0, 1], [0, 1, 1]]), rows)

    def __len__(self) -> int:
        return self.values.shape[1]

    def chosen(self, which: slice | Indices) -> Futures:
        return replace(self, vectors=self.vectors[:, :, which], values=self.values[:, which])

    def joined(self, other: Futures) -> Futures:
        vectors = np.concatenate([self.vectors, other.vectors], axis=2)
        return replace(self, vectors=vectors, values=np.concatenate([self.values, other.values], axis=1))


class Hankel:
    def __init__(self, plant: Plant, progress: Progress) -> None:
        self._plant = plant
        self._progress = progress

    def plain(self, futures: Futures, pasts: Floats) -> Floats:
        return np.concatenate([self._fold(block, [pasts])[0] for block in self._blocks(futures, pasts)])

    def slope(self, futures: Futures, pasts: Floats, changes: Floats) -> Floats:
        """By the product rule: the sum over the units, each in turn with its `changes` in place of its pasts."""
        return np.concatenate([self._fold(block, [pasts, changes])[1] for block in self._blocks(futures, pasts)])

    def masked(self, futures: Futures, pasts: Floats) -> Floats:
        """Of the part of each past that is up. The diagram is followed twice at once: now, and at the end."""
        return np.concatenate([self._fold_masked(block, pasts) for block in self._blocks(futures, pasts)])

    def _blocks(self, futures: Futures, pasts: Floats) -> Iterator[Futures]:
        """Small enough to stay in the processor's cache."""
        height = max(8, _BLOCK_ENTRIES // pasts.shape[1])
        for first in range(0, len(futures), height):
            self._progress.tick()
            block = futures.chosen(slice(first, first + height))
            yield replace(block, vectors=np.ascontiguousarray(block.vectors))

    def _fold(self, futures: Futures, orders: list[Floats]) -> list[Floats]:
        plant = self._plant
        structure = self._plant.views[futures.view]
        width = orders[0].shape[1]
        uses = Counter(plant.kind_of)
        kept = dict[tuple[int, int], list[Floats]]()
        values = [[futures.values[int(down), :, None], np.zeros((1, 1))][: len(orders)] for down in structure.is_down]
        for index in reversed(range(len(structure.layers))):
            kind = plant.kind_of[index]
            masses = []
            uses[kind] -= 1
            for row in futures.rows[index]:
                projections = kept.pop((kind, row), None)
                projections = projections or [
                    futures.vectors[row, plant.spans[kind]].T @ each[plant.spans[kind]] for each in orders
                ]
                masses.append(projections)
                if uses[kind]:
                    kept[kind, row] = projections
            values = [_combined(masses, onward, values) for onward in structure.layers[index].onward.tolist()]
        return [np.broadcast_to(value, (len(futures), width)) for value in values[0]]

    def _fold_masked(self, futures: Futures, pasts: Floats) -> Floats:
        plant = self._plant
        structure = self._plant.views[futures.view]
        alive = _can_stay_up(structure)
        values = {
            (now, end): futures.values[int(down), :, None]
            for (end, down), now in product(enumerate(structure.is_down), alive[-1])
        }
        for index in reversed(range(len(structure.layers))):
            layer = structure.layers[index]
            span = plant.spans[plant.kind_of[index]]
            masses = [
                [futures.vectors[row, span][now].T @ pasts[span][now] for row in futures.rows[index]]
                for now in layer.classes
            ]
            later = values
            values = {}
            for now, end in product(alive[index], range(len(layer.onward))):
                values[now, end] = sum(  # type: ignore[assignment]
                    masses[c][d] * later[after_now, after_end]
                    for (c, after_now), (d, after_end) in product(
                        enumerate(layer.onward[now]), enumerate(layer.onward[end])
                    )
                    if (after_now, after_end) in later
                )
        return values[0, 0]


def _combined(masses: list[list[Floats]], onward: list[int], values: list[list[Floats]]) -> list[Floats]:
    """A node's value, and its slope if the masses have one."""
    total: list[Floats] = []
    for node in dict.fromkeys(onward):
        arriving = [each for each, target in zip(masses, onward, strict=True) if target == node]
        mass = [sum(each[1:], each[0]) for each in zip(*arriving, strict=True)]
        later = values[node]
        term = [mass[0] * later[0]]
        if len(mass) > 1:
            term.append(mass[1] * later[0])
            term[1] += mass[0] * later[1]
        for part, earlier in zip(term, total, strict=False):
            part += earlier
        total = term
    return total


def _can_stay_up(structure: Layers) -> list[list[int]]:
    """Before each layer and after the last, the nodes from which the top event need not hold."""
    found = [~structure.is_down]
    for layer in reversed(structure.layers):
        found.append(np.asarray(found[-1][layer.onward].any(axis=1)))
    return [np.flatnonzero(each).tolist() for each in reversed(found)]
