"""Compiled loops over long vectors and the rows of a basis. Each takes a range, so that threads can share it."""

from __future__ import annotations

from typing import Any

from numba import uint64
from numpy.typing import NDArray

from ..runtime.compiled import vectorised

Array = NDArray[Any]
# Floats that are worked on together: 16 kB, so that two rows fit the first-level cache.
_CHUNK = 2048


@vectorised
def dots(basis: Array, vector: Array, products: Array, start: int, end: int) -> None:
    """Add the products of `vector` with the first rows of `basis`, a chunk at a time so that it stays in the cache."""
    for low in range(start, end, _CHUNK):
        for index in range(len(products)):
            total = 0.0
            other = basis[index]
            for at in range(uint64(low), uint64(min(low + _CHUNK, end))):
                total += other[at] * vector[at]
            products[index] += total


@vectorised
def add_rows(basis: Array, weights: Array, vector: Array, start: int, end: int) -> float:
    """Add the first rows of `basis`, weighted, to `vector`, and give its squared norm."""
    square = 0.0
    for low in range(start, end, _CHUNK):
        high = min(low + _CHUNK, end)
        for index in range(len(weights)):
            weight = weights[index]
            other = basis[index]
            for at in range(uint64(low), uint64(high)):
                vector[at] += weight * other[at]
        for at in range(uint64(low), uint64(high)):
            square += vector[at] * vector[at]
    return square
