"""The small system under Erlang stages: one vector for each state of the timers and crews."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ...common.arrays import Floats
from ...common.progress import Progress
from ...numerics.markov.krylov import NotConvergedError, propagate
from . import sweeps
from .controls import ControlGraph, Word
from .maps import Maps

# Budgets of memory for the outer and the inner iteration.
_MAX_VECTORS = 70
_MAX_DIRECTIONS = 900


class Stages:
    """A distribution has a row for each of the graph's controls."""

    def __init__(self, maps: Maps, graph: ControlGraph, progress: Progress, tolerance: float) -> None:
        self._maps = maps
        self.graph = graph
        self._progress = progress
        self._tolerance = tolerance
        self._words: dict[Word, Floats] = {}
        self.rates = np.array([maps.rates(control) for control in graph.controls])
        self.present = np.array([maps.present(control) for control in graph.controls])
        for control, rate, kind, index, word in graph.counted:
            rows = maps.of_check(index) if kind == "check" else maps.of_end(index)
            self.rates[graph.number[control]] += rate * (rows @ self._matrix(word) if word else rows)
        rank = len(maps.ageing)
        self._matrices = np.empty((len(graph.exits) + len(graph.words), rank, rank))
        for word, number in graph.words.items():
            self._matrices[number] = self._matrix(word)
        self._shift = 0.0
        self._known = 0
        size = len(graph.network.entries) * rank
        self._directions = sweeps.Directions(*(np.empty((_MAX_DIRECTIONS, n)) for n in (size, size, _MAX_DIRECTIONS)))
        self._nodes = np.empty((2, graph.network.batches[-1], rank))
        self._room = np.empty((3, size)), np.empty(_MAX_DIRECTIONS)

    def _matrix(self, word: Word) -> Floats:
        if word not in self._words:
            self._words[word] = reduce(np.matmul, (self._maps.matrix(*letter) for letter in reversed(word)))
        return self._words[word]

    def _solve(self, shift: float, given: Floats, tolerance: float) -> Floats:
        self._progress.tick()
        if shift != self._shift:
            self._shift = shift
            self._known = 0
            for kind, exit in enumerate(self.graph.exits):
                self._matrices[kind] = np.linalg.inv((shift + exit) * np.eye(given.shape[1]) - self._maps.ageing)
        network = self.graph.network
        memory = (self._directions, self._known)
        self._known = sweeps.solve(network, self._matrices, given, tolerance, *memory, self._nodes, *self._room)
        if self._known < 0:
            raise NotConvergedError
        return self._nodes[1, network.states]

    def advance(self, start: Floats, times: Floats, *, whole: bool = False) -> tuple[Floats, Floats, Floats]:
        """By shift-and-invert Krylov, for times within a factor of ten: for each, the present values and what was
        earned by then; and the distribution at the last, which must converge too if it is wanted `whole`."""
        shift = self._maps.shift_times_span / times[-1]
        norm = float(np.linalg.norm(start))
        basis = np.empty((_MAX_VECTORS + 1, start.size))
        hessenberg = np.zeros((_MAX_VECTORS + 1, _MAX_VECTORS))
        basis[0] = start.ravel() / norm
        values = np.zeros(1)
        change = 1.0
        readers = np.concatenate([self.present, self.rates], axis=1).transpose(0, 2, 1).reshape(start.size, -1)
        is_present = np.arange(readers.shape[1]) < self.present.shape[1]
        tolerance = self._tolerance
        for count in range(1, _MAX_VECTORS + 1):
            image = self._solve(shift, basis[count - 1].reshape(start.shape), min(tolerance / 5 / change, 1e-4))
            grew = (
                _extend(basis, count, shift * image.ravel(), hessenberg[: count + 1, count - 1]) and count < start.size
            )
            if grew and (count < 10 or count % 2):
                continue
            weights = norm * propagate(hessenberg[:count, :count], shift, times)
            both = weights @ (basis[:count] @ readers)
            before = values
            values = np.where(is_present, both[:, 0], both[:, 1])
            last = change
            change = float(np.max(np.abs(values - before) / (np.abs(values) + 1e-290)))
            if whole:  # a value may be 0 in one stretch of a walk
                change = float(np.linalg.norm(weights[..., -2:]) / np.linalg.norm(weights))
            change = min(change, 1.0) if np.isfinite(values).all() else 1.0
            if not grew or (change < tolerance and last < 100 * tolerance) or (count > 40 and change < 10 * tolerance):
                break
            change = max(change, 1e-300)
        # What remains of the error differs between reductions, so it shows when they are compared.
        end = (weights[-1, 0] @ basis[:count]).reshape(start.shape)
        return values[:, is_present], values[:, ~is_present], end


def _extend(basis: Floats, count: int, vector: Floats, column: Floats) -> bool:
    """A step of Arnoldi's process, which orthogonalises twice. False if the vector adds no direction."""
    for _ in range(2):
        overlap = basis[:count] @ vector
        vector = vector - overlap @ basis[:count]
        column[:count] += overlap
    column[count] = np.linalg.norm(vector)
    if not column[count] > 1e-14 * np.linalg.norm(column):
        return False
    basis[count] = vector / column[count]
    return True
