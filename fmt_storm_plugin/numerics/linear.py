"""Orthogonal bases, GMRES and stationary vectors, for operators that are given as functions.

Y. Saad and M. H. Schultz, "GMRES: a generalized minimal residual algorithm for solving nonsymmetric linear systems",
SIAM Journal on Scientific and Statistical Computing 7(3), 1986, 856–869. Every vector has one entry for each state.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..runtime.threads import ThreadPool
from .markov.krylov import NotConvergedError
from .vectors import add_rows, dots

# Two units in the last place of a float.
ROUNDING = 4e-16
# Beyond this the recurrence no longer tracks the true residual, so a cycle restarts.
_REDUCTION_PER_CYCLE = 1e-9
# A solve that converges at all needs far fewer.
_MAX_ROUNDS = 40


class Basis:
    """Arnoldi's process. Rows are allocated up front, but take memory only once they are written."""

    def __init__(self, capacity: int, length: int, pool: ThreadPool) -> None:
        self.capacity = capacity
        self._pool = pool
        self._length = length
        self.rows = np.empty((capacity + 1, length))
        self.hessenberg = np.zeros((capacity + 1, capacity))

    def elementwise(self, operation: Any, left: Floats, right: Floats | float, out: Floats) -> None:
        def part(start: int, end: int) -> None:
            operation(left[start:end], right if isinstance(right, float) else right[start:end], out=out[start:end])

        self._pool.ranges(part, self._length)

    def add_to(self, vector: Floats, weights: Floats) -> float:
        """Add a combination of the first rows, and give the norm of the sum."""
        weights = np.ascontiguousarray(weights)
        parts = self._pool.ranges(
            lambda *span: add_rows(self.rows, weights, vector, *span), self._length, 1 + len(weights)
        )
        return math.sqrt(sum(parts))

    def norm(self, vector: Floats) -> float:
        return self.add_to(vector, np.empty(0))

    def begin(self) -> float:
        """Normalise row 0, and give the norm that it had."""
        self.hessenberg[:] = 0
        if norm := self.norm(self.rows[0]):
            self.elementwise(np.multiply, self.rows[0], 1 / norm, self.rows[0])
        return norm

    def extend(self, count: int) -> bool:
        """Row `count` holds the operator's image of the row before. False if it adds no direction."""
        vector = self.rows[count]
        column = self.hessenberg[:, count - 1]

        def products(start: int, end: int) -> Floats:
            found = np.zeros(count)
            dots(self.rows, vector, found, start, end)
            return found

        for _ in range(2):
            overlap = np.sum(self._pool.ranges(products, self._length, count), axis=0)
            column[:count] += overlap
            column[count] = norm = self.add_to(vector, -overlap)
            if norm > 0.02 * np.linalg.norm(overlap):  # little was cancelled, so once is enough
                break
        if not norm > ROUNDING * np.linalg.norm(column):
            return False
        self.elementwise(np.multiply, vector, 1 / norm, vector)
        return True


def gmres_capacity(length: int) -> int:
    return min(length, 300, max(24, 2**24 // length))


def gmres_cycle(apply: Callable[[Floats, Floats], None], basis: Basis, solution: Floats, goal: float) -> None:
    """Improve `solution` of z = Gz + g, whose residual is in row 0, until the residual is `goal` or the basis full.

    With SciPy's `gmres` in its place, the HVAC's reliability and mean time to failure take 25% to 60% longer.
    """
    if not (norm := basis.begin()):
        return
    goal = max(goal, norm * _REDUCTION_PER_CYCLE)
    triangle = np.zeros((basis.capacity, basis.capacity))
    rotations = list[tuple[float, float]]()
    right = [norm]
    for count in range(1, basis.capacity + 1):
        apply(basis.rows[count - 1], basis.rows[count])
        grew = basis.extend(count)
        column = (-basis.hessenberg[: count + 1, count - 1]).tolist()
        column[count - 1] += 1
        for index, (cosine, sine) in enumerate(rotations):
            upper, lower = column[index : index + 2]
            column[index : index + 2] = cosine * upper + sine * lower, cosine * lower - sine * upper
        if not (pivot := math.hypot(*column[-2:])) > 100 * ROUNDING:
            break
        cosine = column[-2] / pivot
        sine = column[-1] / pivot
        rotations.append((cosine, sine))
        triangle[:count, count - 1] = [*column[:-2], pivot]
        right[-1:] = cosine * right[-1], -sine * right[-1]
        if abs(right[-1]) <= goal or not grew:
            break
    if count := len(rotations):
        basis.add_to(solution, np.linalg.solve(triangle[:count, :count], np.array(right[:count])))


def agree(first: Floats, second: Floats, tolerance: float) -> bool:
    return bool(np.all(np.abs(first - second) <= tolerance * np.abs(second) + 1e-300))


def stationary(
    step: Callable[[Floats], Floats],
    start: Floats,
    measure: Callable[[Floats], Floats],
    pool: ThreadPool,
    passes: float = 1,
) -> Floats:
    """The measures of the vector that the stochastic operator `step` leaves unchanged.

    A small residual proves little where a chain mixes slowly, so the result must also come back after a disturbance.
    A `step` of many `passes` rounds that much more, and no residual below its rounding is pursued.
    """
    basis = Basis(gmres_capacity(len(start)), len(start), pool)
    vector, values = _settle(step, start, measure, basis, np.ones(len(start)), passes)
    vector *= 1 + 0.01 * np.random.default_rng(0).random(len(start))
    if not agree(_settle(step, vector, measure, basis, weights_for(vector), passes)[1], values, 2e-7):
        raise NotConvergedError("the long run depends on the start, or comes too slowly to be computed to 1e-6")
    return values


def _settle(
    step: Callable[[Floats], Floats],
    vector: Floats,
    measure: Callable[[Floats], Floats],
    basis: Basis,
    scale: Floats,
    passes: float,
) -> tuple[Floats, Floats]:
    values = None
    for _ in range(_MAX_ROUNDS):
        vector = vector / vector.sum()
        basis.rows[0] = (step(vector) - vector) / scale
        residual = basis.norm(basis.rows[0])
        scaled = vector / scale
        floor = 4 * passes * ROUNDING * basis.norm(scaled)
        if residual > floor:

            def apply(row: Floats, image: Floats, scale: Floats = scale) -> None:
                np.divide(step(row * scale), scale, out=image)

            gmres_cycle(apply, basis, scaled, max(1e-6 * residual, floor))
        vector = step(step(np.abs(scaled * scale)))
        before = values
        values = measure(vector)
        if before is not None and residual < 1e-9 and agree(before, values, 2e-8):
            return vector, values
        scale = weights_for(vector / vector.sum())
    raise NotConvergedError


def weights_for(masses: Floats) -> Floats:
    """Dividing by these puts a Markov chain in its natural norm, where it contracts and rare states count."""
    scale = np.abs(masses)
    scale[scale == 0] = 1e-24 * scale.max() or 1.0
    return np.sqrt(np.maximum(scale, 1e-200, out=scale), out=scale)
