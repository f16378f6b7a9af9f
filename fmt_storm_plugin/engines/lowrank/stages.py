"""The small system under Erlang stages: one vector for each state of the timers and crews."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...common.graphs import reachable
from ...common.progress import Progress
from ...semantics.controller import Components, Control, Controller
from ..markov.krylov import NotConvergedError, propagate
from . import sweeps
from .maps import Maps

_Word = tuple[tuple[str, int], ...]
"""The maps that a transition applies, in their order."""

_MOST_CONTROLS = 3_000
_MOST_VECTORS = 70
_MOST_DIRECTIONS = 900
_TOLERANCE = 1e-8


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
    """A distribution has a row for each of the `controls`, which are without deadlines."""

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
        self._exits, self._kinds = np.unique([exits[control] for control in self.controls], return_inverse=True)
        self._matrices: dict[_Word, Floats] = {}
        self.rates = np.array([maps.rates(control) for control in self.controls])
        self.present = np.array([maps.present(control) for control in self.controls])
        for control, rate, kind, index, word in counted:
            rows = maps.of_check(index) if kind == "check" else maps.of_end(index)
            self.rates[self.number[control]] += rate * (rows @ self._matrix(word) if word else rows)
        self._network = self._network_of([edges[control] for control in self.controls])
        self._shift, self._known = 0.0, 0
        size = len(self._network.entries) * len(maps.ageing)
        self._directions, self._images = np.empty((2, _MOST_DIRECTIONS, size))
        self._room = np.empty((3, size)), np.empty((2, len(maps.ageing)))

    def _matrix(self, word: _Word) -> Floats:
        if word not in self._matrices:
            self._matrices[word] = reduce(np.matmul, (self._maps.matrix(*letter) for letter in reversed(word)))
        return self._matrices[word]

    def _network_of(self, edges: list[list[tuple[Control, float, _Word]]]) -> sweeps.Network:
        words, entries, targets = dict[_Word, int](), dict[int, int](), []
        for source, own in enumerate(edges):
            for target in (self.number[control] for control, _, _ in own):
                targets.append(target if target > source else -1 - entries.setdefault(target, len(entries)))
        flat, rank = [edge for own in edges for edge in own], len(self._maps.ageing)
        numbers = [words.setdefault(word, len(words)) if word else sweeps.IDENTITY for _, _, word in flat]
        return sweeps.Network(
            firsts=np.cumsum([0, *map(len, edges)]),
            rates=np.array([rate for _, rate, _ in flat], float),
            words=np.array(numbers, np.intp),
            targets=np.array(targets, np.intp),
            entries=np.array(list(entries), np.intp),
            matrices=np.ascontiguousarray([self._matrix(word).T for word in words]).reshape(-1, rank, rank),
            kinds=self._kinds,
            inverses=np.empty((len(self._exits), rank, rank)),
        )

    def _solve(self, shift: float, given: Floats, tolerance: float) -> Floats:
        self._progress.tick()
        if shift != self._shift:
            self._shift, self._known = shift, 0
            for kind, exit in enumerate(self._exits):
                leaving = (shift + exit) * np.eye(given.shape[1])
                self._network.inverses[kind] = np.linalg.inv(leaving - self._maps.ageing.T)
        result, memory = np.empty(given.shape), (self._directions, self._images, self._known)
        self._known = sweeps.solve(self._network, given, tolerance, *memory, result, *self._room)
        if self._known < 0:
            raise NotConvergedError
        return result

    def advance(self, start: Floats, times: Floats, *, whole: bool = False) -> tuple[Floats, Floats, Floats]:
        """By shift-and-invert Krylov, for times within a factor of ten: for each, the present values and what was
        earned by then; and the distribution at the last, which must converge too if it is wanted `whole`."""
        shift, norm = self._maps.shift_times_span / times[-1], float(np.linalg.norm(start))
        basis, hessenberg = np.empty((_MOST_VECTORS + 1, start.size)), np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS))
        basis[0], values, change = start.ravel() / norm, np.zeros(1), 1.0
        readers = np.concatenate([self.present, self.rates], axis=1).transpose(0, 2, 1).reshape(start.size, -1)
        is_present = np.arange(readers.shape[1]) < self.present.shape[1]
        for count in range(1, _MOST_VECTORS + 1):
            image = self._solve(shift, basis[count - 1].reshape(start.shape), min(2e-9 / change, 1e-4))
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
                or (count > 40 and change < 10 * _TOLERANCE)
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
