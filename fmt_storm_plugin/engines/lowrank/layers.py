"""A decision diagram with one layer for each unit, through which inner products pass elementwise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats, Indices, Mask
from ...common.errors import NoAnswerError
from ...numerics.diagrams.diagram import Diagram

# A budget of time: the work for each pair of samples grows with the width.
MAX_WIDTH = 40


@dataclass(frozen=True, eq=False)
class Layer:
    """The unit's states fall into `classes`, one mask in each row. From node i, class c leads to `onward[i, c]`."""

    classes: Mask
    onward: Indices


@dataclass(frozen=True)
class Layers:
    """It starts at node 0 of the first layer. `is_down` tells of the nodes after the last whether the top holds."""

    layers: list[Layer]
    is_down: Mask

    @property
    def terms(self) -> int:
        return sum(layer.onward.size for layer in self.layers)

    def fold(self, ends: Sequence[Floats], masses: Callable[[int], Sequence[Floats]]) -> list[list[Floats]]:
        """The value of each node of each layer, from those at the `ends` and the mass of each class."""
        values = [list(ends)]
        for index in reversed(range(len(self.layers))):
            layer_masses = masses(index)
            later = values[-1]
            rows = self.layers[index].onward
            values.append(
                [np.sum([mass * later[node] for mass, node in zip(layer_masses, row, strict=True)], 0) for row in rows]
            )
        return values[::-1]


def layered(diagram: Diagram, variables: Sequence[Sequence[int]], failed: Sequence[Mask]) -> Layers:
    """`failed[u]` has a row for each of unit u's `variables`, which stand in the diagram's order."""
    entering = [diagram.root]
    layers = []
    branches = diagram.branches()
    for unit_variables, rows in zip(variables, failed, strict=True):
        holds = dict(zip(unit_variables, rows, strict=True))

        def leaves(node: int, holds: dict[int, Mask] = holds, size: int = rows.shape[1]) -> Indices:
            variable, if_failed, if_up = branches.get(node, (-1, 0, 0))
            return (
                np.where(holds[variable], leaves(if_failed), leaves(if_up))
                if variable in holds
                else np.full(size, node)
            )

        table = np.array([leaves(node) for node in entering])
        distinct, numbers = np.unique(table, return_inverse=True)
        columns = [column.tobytes() for column in np.ascontiguousarray(numbers.reshape(table.shape).T)]
        first = {column: columns.index(column) for column in dict.fromkeys(columns)}
        classes = np.array([[column == each for column in columns] for each in first])
        layers.append(Layer(classes, numbers.reshape(table.shape)[:, list(first.values())]))
        entering = distinct.tolist()
        if len(entering) > MAX_WIDTH:
            raise NoAnswerError(f"the gates share too much: their diagram is over {MAX_WIDTH} nodes wide")
    return Layers(layers, np.array(entering) == 1)


def fatal_states(structure: Layers) -> list[Mask]:
    """For each unit, the states in which the top event holds whatever the others do."""
    certain = structure.is_down
    found = []
    for layer in reversed(structure.layers):
        found.append(np.asarray(layer.classes[certain[layer.onward].all(axis=0)].any(axis=0)))
        certain = np.asarray(certain[layer.onward].all(axis=1))
    return found[::-1]
