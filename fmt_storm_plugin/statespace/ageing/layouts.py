"""The situations that can occur between two instants, laid out as one linear system.

A situation has a block of states: the product of those of its clocks.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from ...common.arrays import Floats
from ...numerics.cells import TooFineError
from ...numerics.stepping import MAX_DENSE, Factors, SplitGenerator, Step, dense_step, sparse_step
from .clocks import Clock
from .situations import DROPPED, ENDS, FIRST, FROZEN, Change, Moves, Situation, Situations, Timer

MAX_SITUATIONS = 3_000
MAX_STATES = 120_000
"""Budgets of time."""
Entries = tuple[Any, Any, Floats, tuple[int, int]]
"""The rows, columns and values of a sparse matrix, and its shape."""


def closure(situations: Situations, seeds: Iterable[Situation]) -> tuple[Situation, ...]:
    """With all that random moves lead to, in the order in which they are first reached."""
    found = list(dict.fromkeys(seeds))
    known = set(found)
    for situation in found:
        for target in (target for _, moves in situations.moves(situation) for _, target, _ in moves.outcomes):
            if target not in known:
                known.add(target)
                found.append(target)
        if len(found) > MAX_SITUATIONS:
            raise TooFineError(f"its levels and jobs combine in more than the limit of {MAX_SITUATIONS:,} ways")
    return tuple(found)


def _product(factors: Sequence[Floats]) -> Entries:
    """Kronecker's."""
    rows = np.zeros(1, np.intp)
    columns = np.zeros(1, np.intp)
    values = np.ones(1)
    shape = (1, 1)
    for factor in factors:
        factor_rows, factor_columns = np.nonzero(factor)
        rows = np.add.outer(rows * factor.shape[0], factor_rows).ravel()
        columns = np.add.outer(columns * factor.shape[1], factor_columns).ravel()
        values = np.outer(values, factor[factor_rows, factor_columns]).ravel()
        shape = shape[0] * factor.shape[0], shape[1] * factor.shape[1]
    return rows, columns, values, shape


class Layout:
    """`rates` takes a rate of the system to that of each system in a batch. `columns` are the keys of the rewards."""

    def __init__(
        self,
        situations: Situations,
        members: tuple[Situation, ...],
        clocks: Mapping[Timer, Clock],
        rates: Callable[[float], Floats],
    ) -> None:
        self._situations = situations
        self.members = members
        self._clocks = clocks
        self._rates = rates
        self._sizes = [
            math.prod(len(clocks[timer].total) for timer in situations.timers(situation)) for situation in members
        ]
        self.size = sum(self._sizes)
        if self.size > MAX_STATES:
            raise TooFineError(f"it would have more than the limit of {MAX_STATES:,} states")
        self.places = dict(zip(members, np.cumsum([0, *self._sizes]).tolist(), strict=False))

    def _factor(self, change: Change) -> Floats:
        clock = self._clocks[change[0]]
        leaves = change[1]
        goes_on = change[2]
        if not leaves:
            return (clock.first if goes_on == FIRST else clock.new)[None]
        if leaves in (ENDS, DROPPED):
            return (clock.ends if leaves == ENDS else clock.total)[:, None]
        kept = np.eye(len(clock.total)) if goes_on == 1 else clock.kept(float(goes_on))
        return clock.ends[:, None] * kept if leaves == FROZEN else kept

    def weights(self, situation: Situation, fires: int | None = None) -> Floats:
        """What each of its states adds to its probability, or to the rate at which one clock ends."""
        clocks = enumerate(self._clocks[timer] for timer in self._situations.timers(situation))
        factors = (clock.ends if place == fires else clock.total for place, clock in clocks)
        return reduce(lambda left, right: np.outer(left, right).ravel(), factors, np.ones(1))

    def entries(self, row: int, moves: Moves, factor: float) -> list[Entries]:
        """Of moves into this layout, from the block that begins at this row."""
        found = []
        for chance, target, changes in moves.outcomes:
            rows, columns, values, shape = _product([self._factor(change) for change in changes])
            found.append((rows + row, columns + self.places[target], values * chance * factor, shape))
        return found

    @cached_property
    def _parts(self) -> tuple[dict[float, list[Entries]], dict[tuple[float, Hashable], Floats]]:
        """The generator and the rewards, by the rate that multiplies them."""
        situations = self._situations
        matrices: dict[float, list[Entries]] = defaultdict(list)
        rewards: dict[tuple[float, Hashable], Floats] = defaultdict(lambda: np.zeros(self.size))
        for (situation, row), size in zip(self.places.items(), self._sizes, strict=True):
            block = slice(row, row + size)
            timers = situations.timers(situation)
            diagonal = row + np.arange(size)
            for key, amount in (
                (situations.pattern(situation.levels, situation.control), 1),
                *situations.controller.amounts(situation.control),
            ):
                rewards[1.0, key][block] += amount * self.weights(situation)
            for place, timer in enumerate(timers):
                speed = situations.speed(situation, timer[1]) if timer[0] == "life" else 1.0
                clocks = enumerate(map(self._clocks.__getitem__, timers))
                rows, columns, values, shape = _product(
                    [c.generator * speed if n == place else np.eye(len(c.total)) for n, c in clocks]
                )
                matrices[1.0].append((rows + row, columns + row, values, shape))
            for factor, moves in situations.moves(situation):
                matrices[moves.rate] += self.entries(row, moves, factor)
                if moves.fires is None:
                    matrices[moves.rate].append((diagonal, diagonal, np.full(size, -factor), (size, size)))
                for earned, count in moves.earned.items():
                    rewards[moves.rate, earned][block] += factor * count * self.weights(situation, moves.fires)
        return matrices, rewards

    @cached_property
    def columns(self) -> list[Hashable]:
        return list(dict.fromkeys(key for _, key in self._parts[1]))

    @cached_property
    def rewards(self) -> Floats:
        """In the shape (systems, states, columns)."""
        found = np.zeros((len(self._rates(1.0)), self.size, len(self.columns)))
        for (rate, key), amounts in self._parts[1].items():
            found[..., self.columns.index(key)] += np.outer(self._rates(rate), amounts)
        return found

    @cached_property
    def total(self) -> Floats:
        return np.concatenate([self.weights(situation) for situation in self.members] or [np.zeros(0)])

    @cached_property
    def generator(self) -> Any:
        """Of the first system."""
        shape = self.size, self.size
        return sum(
            (self._rates(rate)[0] * assembled(entries, shape) for rate, entries in self._parts[0].items()),
            csr_array(shape),
        )

    @cached_property
    def generators(self) -> Floats:
        found = np.zeros((len(self._rates(1.0)), self.size, self.size))
        for rate, entries in self._parts[0].items():
            found += self._rates(rate)[:, None, None] * assembled(entries, (self.size, self.size)).toarray()
        return found

    @cached_property
    def _split_generator(self) -> SplitGenerator:
        return SplitGenerator(self.generator, np.repeat(np.arange(len(self._sizes)), self._sizes))

    def step(self, length: float, order: int, is_dense: bool, factors: Factors) -> Step:
        if is_dense or self.size <= MAX_DENSE // 2:
            return dense_step(self.generators, self.rewards, length, order)
        return sparse_step(self._split_generator, self.rewards[0], length, order, factors)


def assembled(parts: Sequence[Entries], shape: tuple[int, int]) -> Any:
    if not parts:
        return csr_array(shape)
    rows, columns, values = (np.concatenate([part[n] for part in parts]) for n in range(3))
    return csr_array(coo_array((values, (rows, columns)), shape=shape))
