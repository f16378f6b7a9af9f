"""Steps of y' = y Q by the Galerkin method in time, for generators whose entries have any sign.

A step is the Padé approximant of the exponential that Radau's methods have. It damps what is too fast for it, and the
integral over the step keeps the balance of mass exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array

from ..common.arrays import Floats, Indices
from ..common.work import spend
from .cells import TooFineError, basis, derivatives, gauss

Step = Callable[[Floats], tuple[Floats, Floats]]
"""From masses in the shape (systems, rows, states) to those after a step, and to the rates at which they earn each
reward at its nodes, in the shape (systems, rows, nodes, rewards)."""

MAX_DENSE = 400
# Up to here factoring the whole matrix is quicker than iterating.
_MAX_DIRECT = 300
# Factors take some 20 bytes an entry, so these are 2 GB. Those of a matrix with 3 million entries had 85 million.
_MAX_ENTRIES = 1_500_000
_MAX_FACTOR_ENTRIES = 100_000_000
# Nominal seconds: for each entry of a sparse factor, to find it and to use it; for a dense product; and for any call.
_SECONDS_TO_FACTOR = 2e-7
_SECONDS_TO_SOLVE = 4e-9
_SECONDS_TO_MULTIPLY = 5e-10
_SECONDS_PER_CALL = 5e-5


class Factors:
    """Factors the sparse matrices of one solve, and counts their entries, since its steps keep them all."""

    def __init__(self) -> None:
        self._entries = 0

    def of(self, matrix: Any, **options: Any) -> Any:
        from scipy.sparse.linalg import splu

        if matrix.nnz > _MAX_ENTRIES or self._entries > _MAX_FACTOR_ENTRIES:
            raise TooFineError("its linear equations would take too much memory")
        found = splu(matrix, **options)
        spend(_SECONDS_TO_FACTOR * found.nnz)
        self._entries += found.nnz
        return found


@cache
def _poles(order: int) -> list[tuple[complex, Any]]:
    """With their residues at the nodes and at the end. Of two conjugates one stands for both."""
    weights = gauss(order)[1]
    end = basis(order, 1.0)
    poles, vectors = np.linalg.eig((np.outer(end, end) - derivatives(order).T * weights) / weights[:, None])
    residues = np.vstack([vectors, end @ vectors]) * np.linalg.solve(vectors, basis(order, 0.0) / weights)
    return [
        (complex(pole), residue * (1 + (pole.imag > 0)))
        for pole, residue in zip(poles, residues.T, strict=True)
        if pole.imag >= 0
    ]


def inverted(matrices: Any) -> Any:
    """Each row is scaled first, or the rounding of the fastest states would swamp the slow ones."""
    spend(_SECONDS_TO_MULTIPLY * matrices.size * matrices.shape[-1] + _SECONDS_PER_CALL)
    scales = 1 / np.abs(matrices).max(axis=-1, keepdims=True)
    return np.linalg.inv(scales * matrices) * scales.swapaxes(-1, -2)


def dense_step(generators: Floats, rewards: Floats, length: float, order: int) -> Step:
    """For many systems at once: (systems, states, states) and (systems, states, rewards)."""
    count, states, width = rewards.shape
    ends = np.zeros_like(generators)
    earned = np.zeros((count, states, order, width))
    for pole, residues in _poles(order):
        inverse = inverted(pole * np.eye(states) - length * generators)
        ends += (residues[-1] * inverse).real
        earned += (residues[:-1, None] * (inverse @ rewards)[:, :, None]).real
    flat = earned.reshape(count, states, -1)

    def step(masses: Floats) -> tuple[Floats, Floats]:
        spend(_SECONDS_TO_MULTIPLY * masses.size * states + _SECONDS_PER_CALL)
        return masses @ ends, (masses @ flat).reshape(*masses.shape[:2], order, width)

    return step


def sparse_step(generator: SplitGenerator, rewards: Floats, length: float, order: int, factors: Factors) -> Step:
    """For one system and one row."""
    solvers = [(generator.resolvent(length, pole, factors), residues) for pole, residues in _poles(order)]

    def step(masses: Floats) -> tuple[Floats, Floats]:
        values = sum(np.outer(residues, solve(masses[0, 0])).real for solve, residues in solvers)
        return values[-1][None, None], (values[:-1] @ rewards)[None, None]  # type: ignore[index]

    return step


def _solved(factors: Any, right: Any, transposed: str = "N") -> Any:
    spend(_SECONDS_TO_SOLVE * factors.nnz + 2 * _SECONDS_PER_CALL)
    return factors.solve(right, transposed)


def resolvent(generator: Any, shift: complex, factors: Factors) -> Callable[[Floats], Any]:
    """Solves x (shift - generator) = y directly."""
    matrix = csc_array((shift * eye_array(generator.shape[0]) - generator).T)
    whole = factors.of(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
    return lambda masses: _solved(whole, masses.astype(matrix.dtype))


class _Split(NamedTuple):
    """The moves in the `order` of the sweep. `forward` stores its whole diagonal, at the places `diagonal`."""

    order: Indices
    forward: Any
    diagonal: Indices
    backward: Any


class SplitGenerator:
    """A generator most of whose moves stay in their state's block, or lead to a later one of the `blocks`.

    Its equations are solved by GMRES, after a sweep of Gauss–Seidel over those moves.
    """

    def __init__(self, generator: Any, blocks: Indices) -> None:
        self._generator = generator
        self._blocks = blocks

    @cached_property
    def _split(self) -> _Split:
        from scipy.sparse.csgraph import connected_components

        shape = self._generator.shape
        entries = self._generator.tocoo()
        is_forward = self._blocks[entries.row] <= self._blocks[entries.col]
        states = np.arange(shape[0])
        rates = np.append(entries.data[is_forward], np.zeros(len(states)))
        sources = np.append(entries.row[is_forward], states)
        targets = np.append(entries.col[is_forward], states)
        # Strong components come numbered against the flow. In their order the matrix is all but triangular, and its
        # factors hardly fill in. Any other order would only be slower.
        _, components = connected_components(csr_array((rates, (sources, targets)), shape), connection="strong")
        order = np.argsort(-components, kind="stable")
        places = np.argsort(order)
        forward = csc_array((rates, (places[sources], places[targets])), shape)
        diagonal = np.flatnonzero(forward.indices == np.repeat(states, np.diff(forward.indptr)))
        led_back = places[entries.col[~is_forward]], places[entries.row[~is_forward]]
        return _Split(order, forward, diagonal, csr_array((entries.data[~is_forward], led_back), shape))

    def resolvent(self, length: float, shift: complex, factors: Factors) -> Callable[[Floats], Any]:
        """Solves x (shift - length * generator) = y."""
        from scipy.sparse.linalg import LinearOperator, gmres

        if self._generator.shape[0] <= _MAX_DIRECT:
            return resolvent(length * self._generator, shift, factors)
        split = self._split
        matrix = split.forward * complex(-length)
        matrix.data[split.diagonal] += shift
        # Wide panels and supernodes only cost time where nothing fills in.
        sweep = factors.of(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.01, panel_size=1, relax=1)
        operator = LinearOperator(
            matrix.shape, lambda x: x - length * (split.backward @ _solved(sweep, x, "T")), dtype=complex
        )

        def solve(masses: Floats) -> Any:
            found, failed = gmres(operator, masses[split.order].astype(complex), rtol=1e-12, restart=80, maxiter=3)
            if failed:
                raise TooFineError("its linear equations don't converge")
            found[split.order] = sweep.solve(found, "T")
            return found

        return solve
