"""Time, or age, cut into cells that each hold a polynomial: the discontinuous Galerkin method.

A measure is held as a mass at each of a cell's Gauss nodes, with the same moments as the measure itself. So no mass is
missed, however narrow its peak, and the error of a total is the product of two errors of approximation.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..common.arrays import Floats
from ..common.errors import NoAnswerError


class TooFineError(NoAnswerError):
    """A finer grid would take too long."""


@cache
def gauss(order: int) -> tuple[Floats, Floats]:
    """The nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@cache
def _to_lagrange(order: int) -> Floats:
    return np.linalg.inv(legendre.legvander(2 * gauss(order)[0] - 1, order - 1)).astype(float)


@cache
def _from_chebyshev(order: int) -> Floats:
    return np.linalg.inv(chebyshev.chebvander(2 * gauss(order)[0] - 1, order - 1)).astype(float)


def basis(order: int, places: Floats | float) -> Floats:
    """Lagrange's polynomials for the nodes, at places from 0 to 1. They run along a new last axis."""
    scaled = 2 * np.ravel(places) - 1
    powers = np.ones((order, len(scaled)))
    for degree in range(1, order):  # Chebyshev's polynomials, whose recurrence is the quickest
        np.multiply(scaled, powers[degree - 1], out=powers[degree])
        if degree > 1:
            powers[degree] += powers[degree] - powers[degree - 2]
    values = powers.T @ _from_chebyshev(order)
    return np.reshape(values, (*np.shape(places), order))


@cache
def derivatives(order: int) -> Floats:
    """Row i has the slope of each of the polynomials at node i."""
    return np.asarray(2 * legendre.legval(2 * gauss(order)[0] - 1, legendre.legder(_to_lagrange(order))).T)


@cache
def partial_sums(order: int) -> Floats:
    """From the masses at the nodes to the mass before each node."""
    nodes, weights = gauss(order)
    return np.asarray(legendre.legval(2 * nodes - 1, legendre.legint(_to_lagrange(order), lbnd=-1)).T / 2 / weights)


@dataclass(frozen=True, eq=False)
class Cells:
    """They follow each other without a gap. One of length 0 is an instant, which can hold a mass of its own."""

    starts: Floats
    lengths: Floats
    order: int

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def ends(self) -> Floats:
        return np.append(self.starts[1:], self.starts[-1] + self.lengths[-1])

    @cached_property
    def nodes(self) -> Floats:
        """In the shape (cells, order), as are the `weights`."""
        return self.starts[:, None] + self.lengths[:, None] * gauss(self.order)[0]

    @cached_property
    def weights(self) -> Floats:
        return self.lengths[:, None] * gauss(self.order)[1]

    def cumulative(self, masses: Floats) -> Floats:
        """The mass before each node, from the first of these cells on. Both have the shape (cells, order, cases)."""
        sums = masses.sum(axis=1, keepdims=True)
        return np.asarray(np.cumsum(sums, axis=0) - sums + partial_sums(self.order) @ masses)


def subdivided(edges: Floats, longest: float) -> Floats:
    """Each gap is halved until it is short enough, so that like grids share their edges."""
    counts = 2 ** np.ceil(np.log2(np.maximum(np.diff(edges) / longest, 1)))
    if counts.sum() > 1e6:
        raise TooFineError("a law is too narrow beside the time that is asked for")
    counts = counts.astype(int)
    steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.append(np.repeat(edges[:-1], counts) + steps * np.repeat(np.diff(edges) / counts, counts), edges[-1])
