"""What happens between two instants, forwards for masses and backwards for values.

Both have a row for each state of the controller, and a column for each combination of levels.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from ..common.arrays import Floats, Mask
from ..common.progress import Progress
from ..numerics.cells import gauss
from ..numerics.markov.exponential import Exponential
from ..semantics.control import Control
from ..semantics.metrics import FAILURE, Quantity
from .graphs import Decision, Particles
from .process import Controls, Process

Choices = Mapping[Decision, Mask]
Prices = Mapping[Quantity, float]
# The rule of quadrature is exact for the first term of a failure that takes this many steps.
_MAX_DEPTH = 60


@dataclass(frozen=True, eq=False)
class Measure:
    """Each of the `columns` is a sum of priced quantities. `until_failure`, a run ends with the top event."""

    columns: Sequence[Prices]
    discount: float = 0.0
    until_failure: bool = False


class Flows:
    """The flow for each set of the controller's states, made once."""

    def __init__(self, process: Process, measure: Measure, progress: Progress) -> None:
        self.process, self.measure, self.progress = process, measure, progress
        self.of = cache(self._of)

    def _of(self, controls: Controls) -> Flow:
        return _Degradation(self, controls) if self.process.is_plain else Flow(self, controls)

    def rates(self, control: Control) -> Floats:
        """Of each column, in the shape (levels, columns)."""
        found = np.zeros((self.process.space.size, len(self.measure.columns)))
        for column, prices in enumerate(self.measure.columns):
            for quantity, price in prices.items():
                found[:, column] += price * self.process.rate_of(quantity, control)
        return found

    @cached_property
    def degradation(self) -> _Groups:
        return _Groups(self)


class Flow:
    """As a sparse chain, which depends on the answers to the `decisions` that happen at random moments."""

    def __init__(self, flows: Flows, controls: Controls) -> None:
        self._process, self._measure, self._flows, self.controls = flows.process, flows.measure, flows, controls
        self._shape = len(controls), flows.process.space.size
        self._exponential = lru_cache(maxsize=8)(self._exponential_for)

    @cached_property
    def decisions(self) -> list[Decision]:
        moves = (move for control in self.controls for move in self._process.moves(control))
        return list(dict.fromkeys(decision for move in moves for decision in move.graph.decisions))

    def best(self, values: Floats) -> tuple[Choices, Floats]:
        """The best answers, given these values; and how fast each value would change under them."""
        after, (prices,), chosen = (
            dict(zip(self.controls, values, strict=True)),
            self._measure.columns,
            dict[Decision, Mask](),
        )
        slopes = self._rewards[..., 0] - self._measure.discount * values
        for row, control in enumerate(self.controls):
            entries = cache(lambda graph: graph.backward(after, prices, chosen))
            for rates, targets, graph in self._process.moves(control):
                slopes[row] += rates * (np.where(self._is_over[targets], 0.0, entries(graph)[targets]) - values[row])
        return chosen, slopes

    @cached_property
    def _is_over(self) -> Mask:
        return self._process.space.down & self._measure.until_failure

    @cached_property
    def _rewards(self) -> Floats:
        return np.array([self._flows.rates(control) for control in self.controls])

    def chain(self, choices: Choices) -> tuple[Any, Floats]:
        """The generator, with the discount as a loss, and the rewards."""
        size, places = self._shape[1], {control: row for row, control in enumerate(self.controls)}
        rewards, leaving, edges = (
            self._rewards.reshape(-1, len(self._measure.columns)).copy(),
            np.zeros(self._shape),
            [],
        )

        def tap(quantity: Quantity, own: Particles) -> None:
            for column, prices in enumerate(self._measure.columns):
                if quantity in prices:
                    np.add.at(rewards[:, column], own.sources, prices[quantity] * own.weights)

        for row, control in enumerate(self.controls):
            for rates, targets, graph in self._process.moves(control):
                leaving[row] += rates
                moving = Particles(row * size + np.arange(size), targets, rates).only(
                    (rates > 0) & ~self._is_over[targets]
                )
                for after, own in graph.forward(moving, choices.__getitem__, tap).items():
                    edges.append((own.sources, places[after] * size + own.levels, own.weights))
        sources, ends, weights = (np.concatenate([each[n] for each in edges] or [np.zeros(0, int)]) for n in range(3))
        matrix = coo_array((weights, (sources, ends)), shape=(leaving.size,) * 2)
        return csr_array(matrix - diags_array(leaving.ravel() + self._measure.discount)), rewards

    def _exponential_for(self, packed: bytes) -> Exponential:
        masks = np.frombuffer(packed, bool).reshape(len(self.decisions), self._shape[1])
        chain = self.chain(dict(zip(self.decisions, masks, strict=True)))
        return Exponential(*chain, self._process.system.depth, self._flows.progress.tick)

    def _under(self, choices: Choices) -> Exponential:
        return self._exponential(b"".join(choices[decision].tobytes() for decision in self.decisions))

    def forward(self, masses: Floats, time: float, choices: Choices) -> tuple[Floats, Floats]:
        after, earned = self._under(choices).forward(masses.ravel(), time)
        return after.reshape(self._shape), earned

    def backward(self, values: Floats, time: float, choices: Choices) -> Floats:
        return self._under(choices).backward(values.ravel(), time).reshape(self._shape)


class _Groups:
    """Events that only degrade do so group by group, so a small matrix along each group's axes moves them all."""

    def __init__(self, flows: Flows) -> None:
        self._flows, space = flows, flows.process.space
        self._exponentials, self._strides, self._fastest = list[Exponential](), list[int](), 0.0
        for events in filter(None, ([event for event in group if event in space.strides] for group in space.groups)):
            stride, size = space.strides[events[-1]], math.prod(space.system.events[event].levels for event in events)
            generator, own = np.zeros((size, size)), np.arange(size)
            for event in events:
                rates = np.broadcast_to(space.climb(event), space.shape)[np.unravel_index(own * stride, space.shape)]
                generator[own, own] -= rates
                generator[own[rates > 0], own[rates > 0] + space.strides[event] // stride] += rates[rates > 0]
            self._exponentials.append(
                Exponential(csr_array(generator), np.zeros((size, 1)), space.system.depth, flows.progress.tick)
            )
            self._strides.append(stride)
            self._fastest += float(-generator.diagonal().min())
        self.earned, self._matrices = lru_cache(maxsize=24)(self._earned), lru_cache(maxsize=64)(self._matrices_for)

    def _matrices_for(self, time: float) -> list[Floats]:
        return [own.matrix(time)[:-1, :-1] for own in self._exponentials]

    def apply(self, rows: Floats, time: float, *, backward: bool) -> Floats:
        self._flows.progress.tick()
        shape = rows.shape
        for matrix, stride in zip(self._matrices(time), self._strides, strict=True):
            own = matrix if backward else matrix.T
            rows = own @ rows.reshape(-1, len(own), stride) if stride > 1 else rows.reshape(-1, len(own)) @ own.T
        return rows.reshape(shape) * math.exp(-self._flows.measure.discount * time)

    def _earned(self, control: Control, time: float) -> tuple[list[int], Floats]:
        """The columns that grow with time, and a row for each: by quadrature over a short time, then doubled."""
        rates = self._flows.rates(control).T
        columns = np.flatnonzero(rates.any(axis=1)).tolist()
        doublings = max(math.ceil(math.log2((self._fastest + self._flows.measure.discount) * time / 2 or 1)), 0)
        step, order = time / 2**doublings, 6 + min(self._flows.process.system.depth, _MAX_DEPTH) // 4
        total = np.sum(
            [
                weight * step * self.apply(rates[columns], node * step, backward=True)
                for node, weight in zip(*gauss(order), strict=True)
            ],
            axis=0,
        )
        for doubling in range(doublings):
            total = total + self.apply(total, step * 2**doubling, backward=True)
        return columns, total


class _Degradation(Flow):
    """Nothing is restored between instants, so a run has failed by their end just if it is failed then."""

    @cached_property
    def decisions(self) -> list[Decision]:
        return []

    def _earned(self, control: Control, time: float) -> tuple[list[int], Floats]:
        if self._measure.until_failure:
            columns = [column for column, prices in enumerate(self._measure.columns) if FAILURE in prices]
            failing = self._flows.degradation.apply(self._is_over.astype(float), time, backward=True)
            return columns, np.tile(failing, (len(columns), 1))
        system = self._process.system
        matters = system.out_of_service is not None or system.stocks or any(crew.rate for crew in system.crews)
        return self._flows.degradation.earned(control if matters else Control(()), time)

    def forward(self, masses: Floats, time: float, choices: Choices) -> tuple[Floats, Floats]:
        earned = np.zeros(len(self._measure.columns))
        for control, own in zip(self.controls, masses, strict=True):
            columns, amounts = self._earned(control, time)
            earned[columns] += amounts @ own
        return self._flows.degradation.apply(masses, time, backward=False) * ~self._is_over, earned

    def backward(self, values: Floats, time: float, choices: Choices) -> Floats:
        values = self._flows.degradation.apply(
            values * ~self._is_over if self._measure.until_failure else values, time, backward=True
        )
        for control, own in zip(self.controls, values, strict=True):
            own += self._earned(control, time)[1].sum(axis=0)
        return values
