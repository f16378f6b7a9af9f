"""A law as a small linear system, which composes as phases do, though its entries have any sign.

    S(t) = new exp(G t) total

is the survival function, for a row `new`, the generator G and a column `total`. G discretises the equation of the
density u over the age a, with the hazard h:

    du/dt + du/da = -h(a) u.

The age moves through cells by the upwind Galerkin method. A clock whose age nothing needs is then compressed by
balanced truncation, from samples of its resolvent (s - G)^-1. Singular values below a tolerance that falls with the
level are dropped, and what that does to the mean is reported as the clock's `residual`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import schur, solve_triangular

from ...common.arrays import Floats
from ...numerics.cells import Cells, TooFineError, basis, derivatives, gauss, subdivided
from ...semantics.lifetimes import Life
from .mixtures import mixture_of
from .resolution import marks_of, shape_of

# A budget of time.
_MAX_NODES = 1_500
# Samples of the resolvent for each factor of e in frequency, and the least singular value that is more than rounding.
_SAMPLES = 4
_ROUNDING = 1e-15
_MAX_SAMPLES = 250
# A compression of cells whose lengths differ by more than this factor loses its slow states to rounding.
_STIFF = 1e7
# The weight of the sample at frequency 0. It keeps the mean, which is all that matters of a short time.
_AT_REST = 1e3


@dataclass(frozen=True)
class Clock:
    """A row of masses changes by `generator`, and leaves at the rates `ends`. Its probability is its product with
    `total`. A clock begins as `new`, or the first time as `first`. Unless it is compressed, `cells` are its ages.
    `residual` is the relative error that a compression has left in its mean."""

    generator: Floats
    ends: Floats
    total: Floats
    new: Floats
    first: Floats
    cells: Cells | None = None
    residual: float = 0.0

    def kept(self, share: float) -> Floats:
        """The matrix that takes each age to this share of it."""
        assert self.cells
        return _at_ages(self.cells, share * np.append(self.cells.nodes, self.cells.ends[-1]))


def _at_ages(cells: Cells, ages: Floats) -> Floats:
    """A row for each age. The last state holds all ages beyond the cells."""
    inside = (np.searchsorted(cells.starts, ages, "right") - 1).clip(0)
    rows = np.zeros((len(ages), len(cells), cells.order))
    is_beyond = ages >= cells.ends[-1]
    rows[np.arange(len(ages)), inside] = basis(
        cells.order, ((ages - cells.starts[inside]) / cells.lengths[inside]).clip(0, 1)
    )
    return np.column_stack([rows.reshape(len(ages), -1) * ~is_beyond[:, None], is_beyond])


def _transport(cells: Cells) -> Floats:
    """The generator of ageing alone, with a last state that takes what leaves the cells."""
    order = cells.order
    size = len(cells) * cells.order
    if size > _MAX_NODES:
        raise TooFineError(f"a law would need more than the limit of {_MAX_NODES:,} nodes")
    matrix = np.zeros((size + 1, size + 1))
    leaving = basis(order, 1.0) / gauss(order)[1]
    for cell, length in enumerate(cells.lengths):
        block = slice(cell * order, (cell + 1) * order)
        matrix[block, block] = (derivatives(order) - np.outer(leaving, basis(order, 1.0))) / length
        matrix[block, block.stop : block.stop + order] = (
            np.outer(leaving, basis(order, 0.0) if block.stop < size else 1.0) / length
        )
    return matrix


def _ending_at_the_last_edge(cells: Cells, generator: Floats, first_age: float) -> Clock:
    inner = generator[:-1, :-1]
    (new, first) = _at_ages(cells, np.array([0.0, first_age]))[:, :-1]
    return Clock(inner, -inner.sum(axis=1), np.ones(len(inner)), new, first)


@lru_cache(maxsize=64)
def fixed_clock(time: float, level: int) -> Clock:
    """With one cell, this is the Padé approximant of a delay."""
    count = max(1, round(1.7**level / 3))
    cells = Cells(np.linspace(0, time, count, endpoint=False), np.full(count, time / count), min(4 + 2 * level, 10))
    clock = _ending_at_the_last_edge(cells, _transport(cells), 0.0)
    # Each cell in Schur's form, so that the factors of a product with other clocks stay sparse.
    triangle, turn = schur(clock.generator[: cells.order, : cells.order])
    turns = np.kron(np.eye(count), turn)
    between_cells = np.kron(np.eye(count, k=1), np.ones_like(turn)) * (turns.T @ clock.generator @ turns)
    generator = np.kron(np.eye(count), triangle) + between_cells
    return Clock(generator, clock.ends @ turns, clock.total @ turns, clock.new @ turns, clock.first @ turns)


def _ages(life: Life, reach: float, level: int, *, outlives: bool) -> Floats:
    """With `outlives`, ages occur that one life wouldn't reach."""
    new = Life(0.0, 0.0, 1.0, life.law)
    marks = marks_of(new, reach, level).times
    if life.age:
        later = life.age + marks_of(life, reach - life.age, level).times
        marks = np.concatenate([marks, later[later > marks[-1]]])
    if outlives and marks[-1] < (oldest := reach if reach < math.inf else marks[-1] * 1.3 ** (1 + level)):
        marks = np.append(marks, np.geomspace(marks[-1], oldest, 2 + int(4 * math.log(oldest / marks[-1])))[1:])
    # Before the body of a narrow law, the cells must carry its peak.
    width = shape_of(new, reach).width
    body = int(np.searchsorted(new.cumulative_hazard(marks), 1.0)) + 1
    return np.union1d(subdivided(np.union1d(0.0, marks[:body]), width / 1.2**level), marks)


@lru_cache(maxsize=256)
def clock_of(life: Life, span: float, level: int, *, keeps_age: bool, is_small: bool) -> Clock:
    """It runs for at most the time `span`. It is compressed if it `is_small`, unless it `keeps_age`."""
    assert life.law
    is_small = is_small and not keeps_age
    # The end of the cells must not be felt within the span, and least of all by a compression. Cells of a high order
    # feel it from afar, so it moves with the level, and the error check sees what is left.
    edges = _ages(life, life.age + span * ((8 if is_small else 5) + level), level, outlives=keeps_age)
    new_life = Life(0.0, 0.0, 1.0, life.law)
    if not keeps_age and edges[-1] > _STIFF * edges[1]:
        longest = min(float(edges[-1]), span)
        if edges[1] < longest and (mixture := mixture_of([new_life, life], float(edges[1]), longest, level)):
            return Clock(np.diag(-mixture.rates), mixture.rates, np.ones(len(mixture.rates)), *mixture.weights)
    cells = Cells(edges[:-1], np.diff(edges), 6 + level if is_small else 5 + level)
    hazards = life.law.hazard(cells.nodes)
    gained = np.diff(life.law.cumulative_hazard(edges))
    sums = (hazards * cells.weights).sum(axis=1)
    hazards = hazards * np.where(np.isfinite(gained) & (sums > 0), gained / np.maximum(sums, 1e-300), 1.0)[:, None]
    generator = _transport(cells)
    if not life.law.can_reach(edges[-1] * (1 + 1e-12)):
        if keeps_age:
            raise TooFineError("a life that has a longest time can't keep its age")
        clock = _ending_at_the_last_edge(cells, generator - np.diag(np.append(hazards, 0)), life.age)
    else:
        ends = np.append(hazards, life.law.hazard(edges[-1:]))
        (new, first) = _at_ages(cells, np.array([0.0, life.age]))
        clock = Clock(generator - np.diag(ends), ends, np.ones(len(ends)), new, first, cells)
    tolerance = 10.0 ** (-7 - level) * min(float(life.probabilities(np.array(span))[1]), 1.0)
    if not is_small or tolerance <= 100 * _ROUNDING:
        return clock
    # Two compressions of one rank agree, however fine the cells that they were made from.
    coarser = clock_of(life, span, level - 1, keeps_age=False, is_small=True) if level else None
    least_rank = len(coarser.total) + 1 if coarser and coarser.residual else 0
    small = _compressed(clock, new_life, span, edges, tolerance, least_rank)
    return replace(small, residual=max(abs(_mean(small, span) / _mean(clock, span) - 1), _ROUNDING))


def _mean(clock: Clock, span: float) -> float:
    """Of a time that fades with the span."""
    return float(clock.new @ np.linalg.solve(np.eye(len(clock.total)) * 3 / span - clock.generator, clock.total))


def _compressed(clock: Clock, life: Life, span: float, edges: Floats, tolerance: float, least_rank: int) -> Clock:
    """Its Gramians fade with the span. The result is in Schur's form, so that its products stay sparse."""
    shift = 3 / span
    shortest = float(np.diff(edges).min())
    longest = float(edges[-1])
    width = shape_of(life, span).width
    body = float(edges[min(int(np.searchsorted(life.cumulative_hazard(edges), 5.0)), len(edges) - 1)])
    slowest = max(shift, 1 / longest) / 10
    frequencies = np.geomspace(slowest, 30 / shortest, int(_SAMPLES * math.log(30 / shortest / slowest)))
    # A narrow law is like a delay, whose resolvent turns evenly with the frequency.
    frequencies = np.union1d(frequencies, np.linspace(0, 40 / width, int(min(20 * body / width, _MAX_SAMPLES)))[1:])
    gaps = np.gradient(frequencies) * _SAMPLES
    triangle, turn = schur(clock.generator.astype(complex), output="complex")
    starts = np.unique([clock.new, clock.first], axis=0) @ turn
    rows = []
    columns = []
    for frequency, weight in zip((0.0, *frequencies), np.sqrt([_AT_REST * 10 * slowest, *gaps]), strict=True):
        matrix = (shift + 1j * frequency) * np.eye(len(turn)) - triangle
        rows.append(weight * solve_triangular(matrix, starts.T, "T", check_finite=False).T @ turn.conj().T)
        columns.append(weight * turn @ solve_triangular(matrix, turn.conj().T @ clock.total, check_finite=False))
    reached, observed = (np.vstack([np.real(each), np.imag(each)]) for each in (np.vstack(rows), np.array(columns)))
    least = tolerance * np.linalg.norm(reached[len(starts) :] @ observed[1:].T, 2)
    # As heavy a sample at the infinite frequency keeps the probability at the start.
    heavy = math.sqrt(abs(reached[0] @ observed[0]))
    reached = np.vstack([reached, heavy * clock.new, heavy * clock.first])
    observed = np.vstack([observed, heavy * clock.total])
    left, sizes, right = np.linalg.svd(reached @ observed.T, full_matrices=False)
    most = int((sizes > _ROUNDING * sizes[0]).sum())
    for rank in range(max(int((sizes > least).sum()), min(least_rank, most)), most + 1):
        back, forth = (left[:, :rank].T @ reached, right[:rank] @ observed) / np.sqrt(sizes[:rank, None])
        generator, turn = schur(back @ clock.generator @ forth.T)
        if np.diag(generator).max() <= shift:
            total = turn.T @ back @ clock.total
            (new, first) = np.array([clock.new, clock.first]) @ forth.T @ turn
            return Clock(generator, -generator @ total, total, new / (new @ total), first / (first @ total))
    return clock
