"""Polynomial interpolation on nested Chebyshev points, which grows only in the directions that need it.

A. Chkifa, A. Cohen and C. Schwab, "High-dimensional adaptive sparse polynomial interpolation and applications to
parametric PDEs", Foundations of Computational Mathematics 14(4), 2014, 601–633.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial import polynomial

from ...common.arrays import Floats

Index = tuple[int, ...]
# A power of two, so that the Chebyshev points nest.
MAX_DEGREE = 32


@cache
def nodes() -> Floats:
    """Chebyshev–Lobatto points, in an order that leaves every beginning of the list well spread."""
    angles = [0.0, 1.0, 0.5]
    while len(angles) <= MAX_DEGREE:
        half = angles[(len(angles) + 3) // 2 - 1] / 2
        angles += [half, 1 - half]
    return np.array([0.0, 1.0, -1.0, *np.cos(np.pi * np.array(angles[3:]))])


@cache
def _newton(degree: int) -> Floats:
    """The monomial coefficients of the polynomial that is 1 at this node and 0 at all before it."""
    earlier = nodes()[:degree]
    return np.asarray(polynomial.polyfromroots(earlier) / np.prod(nodes()[degree] - earlier), float)


@cache
def _newton_divisors() -> Floats:
    return np.array([np.prod(nodes()[degree] - nodes()[:degree]) for degree in range(1, MAX_DEGREE + 1)])


@cache
def _newton_at_nodes() -> Floats:
    points = nodes()
    return np.array(
        [np.prod((points[:, None] - points[:k]) / (points[k] - points[:k]), axis=1) for k in range(len(points))]
    )


class Interpolant:
    """Each index names one node per axis and adds one term, so raising the degree reuses every earlier value."""

    def __init__(self, dimensions: int) -> None:
        self._dimensions = dimensions
        self.surplus: dict[Index, Floats] = {}
        self._open: set[Index] = set()

    def first_indices(self) -> list[Index]:
        return [index for index in product(range(3), repeat=self._dimensions) if sum(index) <= 2]

    @staticmethod
    def coordinates(index: Index) -> list[float]:
        return [float(nodes()[position]) for position in index]

    def add(self, values: Iterable[tuple[Index, Floats]]) -> None:
        for index, value in sorted(values, key=lambda entry: sum(entry[0])):
            if self.surplus:
                weights = _newton_at_nodes()[np.array(list(self.surplus)), np.array(index)].prod(axis=1)
                value = value - weights @ np.array(list(self.surplus.values()))
            self.surplus[index] = value
            self._open.add(index)

    def __call__(self, coordinates: Floats) -> Floats:
        """The outputs at points whose coordinates lie along the last axis."""
        indices = np.array(list(self.surplus))
        degree = int(indices.max())
        products = np.cumprod(coordinates[..., None] - nodes()[:degree], axis=-1) / _newton_divisors()[:degree]
        basis = np.concatenate([np.ones((*coordinates.shape, 1)), products], axis=-1)
        terms = math.prod(basis[..., axis, indices[:, axis]] for axis in range(self._dimensions))
        return np.asarray(terms @ np.array(list(self.surplus.values())))

    def refinement(self, allowed: Floats) -> list[Index]:
        """The neighbours of the newest terms that are above the `allowed` size for some output."""
        wanted: set[Index] = set()
        while not wanted and (large := {i for i in self._open if np.any(np.abs(self.surplus[i]) > allowed)}):
            self._open -= large
            steps = (_step(index, axis, 1) for index in large for axis in range(self._dimensions))
            wanted = {index for index in steps if max(index) <= MAX_DEGREE and index not in self.surplus}
            wanted = {index for index in wanted if self._rests_on_known(index)}
        return sorted(wanted)

    def widening(self) -> list[Index]:
        """The lowest indices not yet taken, in every direction: small terms can hide larger ones behind them."""
        steps = {_step(index, axis, 1) for index in self.surplus for axis in range(self._dimensions)}
        free = [i for i in steps if max(i) <= MAX_DEGREE and i not in self.surplus and self._rests_on_known(i)]
        lowest = min(map(sum, free), default=0)
        return sorted(index for index in free if sum(index) <= lowest + 1)

    def _rests_on_known(self, index: Index) -> bool:
        return all(_step(index, axis, -1) in self.surplus for axis in range(self._dimensions) if index[axis])

    def monomials(self, output: int) -> dict[Index, float]:
        terms: dict[Index, float] = defaultdict(float)
        for index, surplus in self.surplus.items():
            factors = [_newton(degree) for degree in index]
            for powers in product(*(range(degree + 1) for degree in index)):
                terms[powers] += surplus[output] * math.prod(f[power] for f, power in zip(factors, powers, strict=True))
        return terms


def _step(index: Index, axis: int, by: int) -> Index:
    return (*index[:axis], index[axis] + by, *index[axis + 1 :])
