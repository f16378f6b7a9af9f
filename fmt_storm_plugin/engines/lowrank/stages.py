"""The small system under Erlang stages: one vector for each state of the timers and crews."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import reduce

import numpy as np
from scipy.linalg import inv

from ...common.arrays import Floats, Indices
from ...common.errors import NoAnswerError
from ...common.graphs import reachable
from ...common.progress import Progress
from ...semantics.controller import Components, Control, Controller
from ..markov.krylov import NotConvergedError, propagate
from .maps import Maps

_Word = tuple[tuple[str, int], ...]
"""The maps that a transition applies, in their order."""

_MOST_CONTROLS = 3_000
_MOST_VECTORS = 70
_MOST_DIRECTIONS = 900
_TOLERANCE = 2e-9


class _Tracer(Components[tuple[_Word, ...]]):
    """`counted` lists each check and each end of a job, with the maps that came before it."""

    def __init__(self) -> None:
        self.counted: list[tuple[str, int, _Word]] = []

    def notice(self, check: int, mass: tuple[_Word, ...]) -> tuple[tuple[_Word, ...], tuple[_Word, ...]]:
        return tuple((*word, ("notice", check)) for word in mass), tuple((*word, ("miss", check)) for word in mass)

    def count(self, check: int, mass: tuple[_Word, ...]) -> None:
        self.counted += [("check", check, word) for word in mass]

    def end(self, action: int, mass: tuple[_Word, ...]) -> tuple[_Word, ...]:
        self.counted += [("end", action, word) for word in mass]
        return tuple((*word, ("end", action)) for word in mass)


class Stages:
    """A distribution has a row for each of the `controls`, which are without deadlines.

    Most transitions lead to a later state, so one sweep in that order solves nearly all of (shift - Q) x = b, a layer
    of independent states at a time. An iteration finds what flows back.
    """

    def __init__(self, maps: Maps, controller: Controller, starts: Iterable[Control], progress: Progress) -> None:
        self._maps, self._progress = maps, progress
        edges: dict[Control, list[tuple[Control, float, _Word]]] = {}
        counted: list[tuple[Control, float, str, int, _Word]] = []
        exits: dict[Control, float] = {}

        def successors(control: Control) -> list[Control]:
            if len(edges) > _MOST_CONTROLS:
                raise NoAnswerError(f"the timers and crews have more than {_MOST_CONTROLS:,} states")
            edges[control], exits[control] = [], 0.0
            for step in controller.steps(control):
                tracer = _Tracer()
                for target, words in controller.take(step, ((),), tracer).items():
                    edges[control] += [(target, step.rate, word) for word in words]
                counted.extend((control, step.rate, *each) for each in tracer.counted)
                exits[control] += step.rate
            return [target for target, _, _ in edges[control]]

        self.controls = sorted(
            reachable(starts, successors), key=lambda c: (-len(c.waiting), len(c.jobs), c.jobs, c.timers)
        )
        self.number = {control: index for index, control in enumerate(self.controls)}
        self._exits = np.array([exits[control] for control in self.controls])
        self._matrices: dict[_Word, Floats] = {}
        self.rates = np.array([maps.rates(control) for control in self.controls])
        self.present = np.array([maps.present(control) for control in self.controls])
        for control, rate, kind, index, word in counted:
            rows = maps.of_check(index) if kind == "check" else maps.of_end(index)
            self.rates[self.number[control]] += rate * (rows @ self._matrix(word) if word else rows)
        self._arrange(
            [(self.number[s], self.number[t], rate, word) for s in self.controls for t, rate, word in edges[s]]
        )
        self._inverses: dict[float, Floats] = {}
        self._shift, self._known = 0.0, 0
        self._directions, self._images = np.empty((2, _MOST_DIRECTIONS, len(self._entries) * len(maps.ageing)))

    def _matrix(self, word: _Word) -> Floats:
        if word not in self._matrices:
            self._matrices[word] = reduce(np.matmul, (self._maps.matrix(*letter) for letter in reversed(word)))
        return self._matrices[word]

    def _arrange(self, edges: list[tuple[int, int, float, _Word]]) -> None:
        depths = np.zeros(len(self.controls), int)
        for source, target, _, _ in edges:
            if target > source:
                depths[target] = max(depths[target], depths[source] + 1)
        # An edge that leads back goes into the last group.
        groups: dict[int, dict[_Word, list[tuple[int, int, float]]]] = defaultdict(lambda: defaultdict(list))
        for source, target, rate, word in edges:
            groups[depths[source] if target > source else -1][word].append((source, target, rate))
        self._layers = []
        for depth in range(depths.max() + 1):
            alike = [
                (exit, np.flatnonzero((depths == depth) & (self._exits == exit)))
                for exit in set(self._exits[depths == depth])
            ]
            self._layers.append((alike, [self._bundle(*each) for each in groups[depth].items()]))
        self._back = [self._bundle(*each) for each in groups[-1].items()]
        self._entries = np.unique([target for source, target, _, _ in edges if target <= source]).astype(np.intp)

    def _bundle(
        self, word: _Word, edges: list[tuple[int, int, float]]
    ) -> tuple[Indices, Indices, Floats, Floats | None]:
        """The edges with one word: their sources and targets, the rates between those, and the word's matrix."""
        (sources, columns), (targets, rows) = (
            np.unique([e[end] for e in edges], return_inverse=True) for end in (0, 1)
        )
        rates = np.zeros((len(targets), len(sources)))
        np.add.at(rates, (rows, columns), [rate for _, _, rate in edges])
        return sources, targets, rates, np.ascontiguousarray(self._matrix(word).T) if word else None

    def _sweep(self, shift: float, inflow: Floats) -> tuple[Floats, Floats]:
        """What stays in each state, and what flows back into the entries. It overwrites `inflow`."""
        back = np.zeros(inflow.shape)
        for alike, bundles in (*self._layers, ((), self._back)):
            for exit, states in alike:
                if shift + exit not in self._inverses:
                    self._inverses[shift + exit] = inv((shift + exit) * np.eye(inflow.shape[1]) - self._maps.ageing.T)
                inflow[states] = inflow[states] @ self._inverses[shift + exit]
            for sources, targets, rates, matrix in bundles:
                (inflow if alike else back)[targets] += rates @ (
                    inflow[sources] if matrix is None else inflow[sources] @ matrix
                )
        return inflow, back[self._entries].ravel()

    def _solve(self, shift: float, given: Floats, tolerance: float) -> Floats:
        """By generalised conjugate residuals. The directions of earlier solves are kept, so later ones need few."""
        self._progress.tick()
        first, residual = self._sweep(shift, given.copy())
        if not (norm := float(np.linalg.norm(residual))):
            return first
        if shift != self._shift:
            self._shift, self._known = shift, 0
        flow, new = np.zeros(len(residual)), 0
        while True:
            images, directions = self._images[: self._known], self._directions[: self._known]
            weights = images[new:] @ residual
            flow, residual = flow + weights @ directions[new:], residual - weights @ images[new:]
            if (rest := np.linalg.norm(residual)) <= tolerance * norm:
                return self._sweep(shift, given + self._entering(flow))[0]
            if (new := self._known) == _MOST_DIRECTIONS or not rest < np.inf:
                raise NotConvergedError
            column = np.zeros(new + 1)
            if not _extend(self._images, new, residual - self._sweep(shift, self._entering(residual))[1], column):
                raise NotConvergedError
            self._directions[new], self._known = (residual - column[:-1] @ directions) / column[-1], new + 1

    def _entering(self, flow: Floats) -> Floats:
        inflow = np.zeros((len(self.controls), len(self._maps.ageing)))
        inflow[self._entries] = flow.reshape(len(self._entries), -1)
        return inflow

    def advance(self, start: Floats, times: Floats, *, whole: bool = False) -> tuple[Floats, Floats, Floats]:
        """By shift-and-invert Krylov, for times within a factor of ten: for each, the present values and what was
        earned by then; and the distribution at the last, which must converge too if it is wanted `whole`."""
        shift, norm = self._maps.shift_times_span / times[-1], float(np.linalg.norm(start))
        basis, hessenberg = np.empty((_MOST_VECTORS + 1, start.size)), np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS))
        basis[0], values, change = start.ravel() / norm, np.zeros(1), 1.0
        readers = np.concatenate([self.present, self.rates], axis=1).transpose(0, 2, 1).reshape(start.size, -1)
        is_present = np.arange(readers.shape[1]) < self.present.shape[1]
        for count in range(1, _MOST_VECTORS + 1):
            image = self._solve(shift, basis[count - 1].reshape(start.shape), min(2e-10 / change, 1e-5))
            grew = (
                _extend(basis, count, shift * image.ravel(), hessenberg[: count + 1, count - 1]) and count < start.size
            )
            if grew and (count < 10 or count % 2):
                continue
            weights = norm * propagate(hessenberg[:count, :count], shift, times)
            both = weights @ (basis[:count] @ readers)
            before, values = values, np.where(is_present, both[:, 0], both[:, 1])
            last, change = change, float(np.max(np.abs(values - before) / (np.abs(values) + 1e-290)))
            if whole:  # a value may be 0 in one stretch of a walk
                change = float(np.linalg.norm(weights[..., -2:]) / np.linalg.norm(weights))
            change = min(change, 1.0) if np.isfinite(values).all() else 1.0
            if (
                not grew
                or (change < _TOLERANCE and last < 100 * _TOLERANCE)
                or (count > 40 and change < 50 * _TOLERANCE)
            ):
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
