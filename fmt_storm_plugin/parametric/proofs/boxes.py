"""Boxes within the ranges, and what bounds a metric on them.

Boxes are an array of the shape (boxes, axes, 2): the two ends of each axis's coordinate, which runs from -1 to 1.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Indices
from ..solves.space import Axis

# An axis that seems not to matter is still halved now and then.
_LEAST_WEIGHT = 0.02


class Bounds(NamedTuple):
    low: Floats
    high: Floats

    @property
    def width(self) -> Floats:
        return self.high - self.low


class Enclosure(ABC):
    """Bounds on one metric. However small a box is, they may be the `error` away from the metric. `most_boxes` is a
    budget of time, and `method` says what the bounds rest on."""

    error: float
    most_boxes: int
    method: str

    @abstractmethod
    def excess(self, boxes: Floats, reference: Fraction) -> Bounds:
        """Of the metric less the `reference`, everywhere in each box. That keeps the digits of a probability near 1."""


def whole_box(dimensions: int) -> Floats:
    return np.tile([-1.0, 1.0], (1, dimensions, 1))


def weights_of_axes(enclosures: Sequence[Enclosure], dimensions: int) -> Floats:
    """How much each axis moves the metrics, along a line through the middle."""
    if dimensions < 2:
        return np.ones(dimensions)
    lines = np.eye(dimensions)[:, :, None] * whole_box(dimensions)
    widths = np.array([enclosure.excess(lines, Fraction(0)).width for enclosure in enclosures])
    shares = widths / np.maximum(widths.max(axis=1, keepdims=True), np.finfo(float).tiny)
    return np.asarray(np.maximum(shares.max(axis=0), _LEAST_WEIGHT))


def halved(boxes: Floats, weights: Floats) -> Floats:
    """Each along the axis on which it is longest, by these weights."""
    rows = np.arange(len(boxes))
    axes = (np.diff(boxes)[..., 0] * weights).argmax(axis=1)
    middles = boxes[rows, axes].mean(axis=1)
    lower = boxes.copy()
    upper = boxes.copy()
    lower[rows, axes, 1] = middles
    upper[rows, axes, 0] = middles
    return np.concatenate([lower, upper])


def joined(boxes: Floats, kinds: Indices) -> tuple[Floats, Indices]:
    """Neighbours of one kind that make a box together become one. They come in the order of their lower corners."""
    for axis in reversed(range(boxes.shape[1])):
        across = np.column_stack([kinds, np.delete(boxes, axis, axis=1).reshape(len(boxes), -1)])
        order = np.lexsort([boxes[:, axis, 0], *across.T])
        boxes = boxes[order]
        across = across[order]
        goes_on = (across[1:] == across[:-1]).all(axis=1) & (boxes[1:, axis, 0] == boxes[:-1, axis, 1])
        ends = boxes[np.append(~goes_on, True), axis, 1]
        is_first = np.append(True, ~goes_on)
        boxes = boxes[is_first]
        boxes[:, axis, 1] = ends
        kinds = kinds[order][is_first]
    order = np.lexsort([kinds, *boxes[:, ::-1, 0].T])
    return boxes[order], kinds[order]


def in_parameters(boxes: Floats, axes: Sequence[Axis]) -> Floats:
    """The same boxes, with the parameters' values in place of their coordinates."""
    values = np.empty(boxes.shape)
    for place, axis in enumerate(axes):
        coordinates, uses = np.unique(boxes[:, place], return_inverse=True)
        values[:, place] = np.array([float(axis.exactly_at(each)) for each in coordinates])[uses].reshape(-1, 2)
    return values


def shares_of(boxes: Floats, axes: Sequence[Axis]) -> Floats:
    """Of the volume of the ranges."""
    lengths = np.array([float(axis.high - axis.low) for axis in axes])
    return np.asarray((np.diff(in_parameters(boxes, axes))[..., 0] / lengths).prod(axis=1))
