"""Polynomials on the cube [-1, 1]^d, as sums of products of Chebyshev polynomials.

    p(u) = sum_k c[k] T_k1(u1) ... T_kd(ud)

The coefficients c are an array with an axis for each coordinate. No T_k exceeds 1 on [-1, 1], so p lies within the sum
of all other |c[k]| of c[0]. Written anew for a small box, that bound is wrong only by the square of the box's size.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..common.arrays import Floats

# A budget of memory, in numbers.
_AT_ONCE = 2_000_000


def nodes(degree: int) -> Floats:
    """The Chebyshev points of the second kind, from 1 down to -1."""
    return np.cos(np.pi * np.arange(degree + 1) / degree) if degree else np.zeros(1)


def lebesgue_constant(degree: int) -> float:
    """At most so many times the largest of the values at the nodes is their interpolant anywhere."""
    return 1 + 2 / math.pi * math.log(degree + 1)


@cache
def _from_values(degree: int) -> Floats:
    """The matrix that takes the values at the nodes to coefficients: a discrete cosine transform."""
    if not degree:
        return np.ones((1, 1))
    counts = np.arange(degree + 1)
    halved_ends = np.where(counts % degree == 0, 0.5, 1.0)
    return np.asarray(
        2 / degree * np.outer(halved_ends, halved_ends) * np.cos(np.pi * np.outer(counts, counts) / degree)
    )


def interpolant(values: Floats) -> Floats:
    """Of values on the grid of each axis's `nodes`."""
    for size in values.shape:  # each product moves its axis from the front to the back
        values = np.tensordot(values, _from_values(size - 1), axes=(0, 1))
    return values


def truncated(series: Floats, allowed: float) -> tuple[Floats, float]:
    """Without its smallest terms, and the sum of their sizes, which is within what is `allowed`."""
    sizes = np.abs(series).reshape(-1)
    order = np.argsort(sizes, kind="stable")
    dropped = order[np.cumsum(sizes[order]) <= allowed]
    kept = series.copy()
    kept.flat[dropped] = 0.0
    degrees = np.argwhere(kept).max(axis=0, initial=0)
    return np.asarray(kept[tuple(slice(degree + 1) for degree in degrees)]), float(sizes[dropped].sum())


def extremes(series: Floats, boxes: Floats) -> tuple[Floats, Floats]:
    """A lower and an upper bound in each box. `boxes` has the shape (boxes, coordinates, 2)."""
    chunks = np.array_split(boxes, 1 + len(boxes) * series.size // _AT_ONCE)
    terms = np.concatenate([_in_boxes(series, chunk) for chunk in chunks])
    spread = np.abs(terms[:, 1:]).sum(axis=1)
    return terms[:, 0] - spread, terms[:, 0] + spread


def _in_boxes(series: Floats, boxes: Floats) -> Floats:
    """For each box, the flat coefficients of the same polynomial in coordinates that run over that box."""
    terms = np.broadcast_to(series.reshape(-1), (len(boxes), series.size))
    for axis, size in enumerate(series.shape):
        low, high = boxes[:, axis].T
        places = ((high + low) / 2)[:, None] + np.outer((high - low) / 2, nodes(size - 1))
        change = _from_values(size - 1) @ chebvander(places, size - 1)
        terms = (change @ terms.reshape(len(boxes), size, series.size // size)).transpose(0, 2, 1)
    return terms.reshape(len(boxes), series.size)


@cache
def _powers_of(degree: int) -> tuple[int, ...]:
    """The coefficient of each power in T_degree."""
    if degree < 2:
        return (0,) * degree + (1,)
    raised = (0, *_powers_of(degree - 1))
    earlier = (*_powers_of(degree - 2), 0, 0)
    return tuple(2 * one - other for one, other in zip(raised, earlier, strict=True))


def in_powers(series: Floats, unit: Fraction) -> dict[tuple[int, ...], Fraction]:
    """The exact coefficient of each tuple of powers, once each of the series' is rounded to a multiple of `unit`."""
    terms = np.array([round(Fraction(each) / unit) for each in series.flat], object).reshape(series.shape)
    for size in series.shape:
        rows = [_powers_of(degree) + (0,) * (size - 1 - degree) for degree in range(size)]
        terms = np.tensordot(terms, np.array(rows, object), axes=(0, 0))
    return {powers: count * unit for powers, count in np.ndenumerate(terms) if count}
