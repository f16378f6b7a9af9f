"""Degradation between two instants of the calendar."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache

import numpy as np

from ...common.arrays import Floats
from ...common.progress import Progress
from ...numerics.markov.poisson import poisson, steps_needed
from ...semantics.controller import Branches
from ...statespace.space import LevelSpace
from ...statespace.walk import Flow, Tally

# Trade-offs of time between dense and sparse steps, and a budget of memory. No result depends on them.
_MERGE_UP_TO = 40
_DENSE_UP_TO = 500
_PENDING_LENGTHS = 8


class _Climbing:
    """The uniformised step of some events on an array whose leading axes are theirs."""

    def __init__(self, space: LevelSpace, events: Sequence[int]) -> None:
        axes = [event for event in space.axes if event in events]
        self.shape = tuple(space.shape[space.axes.index(event)] for event in axes)
        self.size, self.depth = math.prod(self.shape), sum(self.shape)
        own = tuple(slice(None) if event in events else 0 for event in space.axes)
        rates = {event: np.asarray(space.climb(event))[own][..., None] for event in events}
        leaving = sum(rates.values())
        self.rate = float(np.max(leaving)) or 1.0
        self._stay = 1 - leaving / self.rate
        self._shifts = []
        for axis, event in enumerate(axes):
            lower, upper = (*[slice(None)] * axis, slice(-1)), (*[slice(None)] * axis, slice(1, None))
            self._shifts.append((lower, upper, rates[event][lower] / self.rate))

    def jump(self, array: Floats) -> Floats:
        array = array.reshape(*self.shape, -1)
        result = array * self._stay
        for lower, upper, chance in self._shifts:
            result[upper] += array[lower] * chance
        return result.reshape(self.size, -1)

    def advance(self, array: Floats, time: float, progress: Progress) -> Floats:
        result = np.zeros_like(array)
        for weight in poisson(self.rate * time, steps_needed(self.rate * time, self.depth))[0]:
            progress.tick()
            result += weight * array
            array = self.jump(array)
        return result

    def matrix(self, time: float, progress: Progress) -> Floats:
        """Sums and products of positive terms only, so tiny entries are accurate too."""
        halvings = max(0, math.ceil(math.log2(self.rate * time / 4 + 1e-300)))
        matrix = self.advance(np.eye(self.size), time / 2**halvings, progress)
        for _ in range(halvings):
            matrix = matrix @ matrix
        return matrix


class _Degradation:
    """Groups of coupled events degrade independently, so a step is one small matrix per group."""

    def __init__(self, space: LevelSpace, progress: Progress) -> None:
        self._space, self._progress = space, progress
        merged: list[list[int]] = []
        for group in space.groups:
            joint = [*merged[-1], *group] if merged else []
            if (
                joint
                and math.prod(n for n, e in zip(space.shape, space.axes, strict=True) if e in joint) <= _MERGE_UP_TO
            ):
                merged[-1] = joint
            else:
                merged.append(group)
        self._groups = [_Climbing(space, group) for group in merged]
        self._whole = _Climbing(space, range(len(space.system.events)))
        self._matrices = lru_cache(maxsize=64)(self._matrices_for)

    def _matrices_for(self, time: float) -> list[Floats | None]:
        return [group.matrix(time, self._progress).T if group.size <= _DENSE_UP_TO else None for group in self._groups]

    def advance(self, vector: Floats, time: float) -> Floats:
        # Each product moves its group's axes from the front to the back, so after all groups the order is restored.
        for group, matrix in zip(self._groups, self._matrices(time), strict=True):
            array = vector.reshape(group.size, -1)
            vector = group.advance(array, time, self._progress).T if matrix is None else array.T @ matrix
        return vector.reshape(-1)

    def occupation(self, starts: Mapping[float, Floats], *, rare: bool) -> Floats:
        """The expected time in each combination of levels, over intervals given by length and starting mass.

        Its error is below 1e-13 of the total; with `rare`, also small beside the time in the rarest combination.
        """
        whole = self._whole
        count = steps_needed(whole.rate * max(starts), whole.depth if rare else 0)
        tails = [(poisson(whole.rate * time, count)[1] / whole.rate, start) for time, start in starts.items()]
        total = np.zeros(self._space.size)
        for step in reversed(range(count)):
            self._progress.tick()
            total = whole.jump(total).reshape(-1)
            for tail, start in tails:
                if rare or tail[step] > 1e-16 * tail[0]:
                    total += tail[step] * start
        return total


class DegradationFlow(Flow):
    """Time in a combination of levels is linear in the mass, so intervals of one length are integrated together."""

    method = "exact steps between instants"

    def __init__(self, space: LevelSpace, progress: Progress) -> None:
        self._space, self._degradation = space, _Degradation(space, progress)
        self._alive = ~space.down if space.until_failure and space.down.any() else None
        self._rate_of = cache(space.rate_of)
        self._starts: dict[float, Floats] = {}

    def advance(self, branches: Branches[Floats], time: float, tally: Tally) -> Branches[Floats]:
        if any(self._rate_of(quantity) is not None for quantity in tally):
            self._starts[time] = sum(branches.values(), self._starts.get(time, np.zeros(1)))
            if len(self._starts) > _PENDING_LENGTHS:
                self.flush(tally)
        after = {control: self._degradation.advance(mass, time) for control, mass in branches.items()}
        # Nothing recovers between instants, so dropping the failed mass at the end is exact.
        return after if self._alive is None else {control: mass * self._alive for control, mass in after.items()}

    def flush(self, tally: Tally) -> None:
        if not self._starts:
            return
        rates = {quantity: rate for quantity in tally if (rate := self._rate_of(quantity)) is not None}
        spent = self._degradation.occupation(self._starts, rare=False)
        if any(rate @ spent < 1e-5 * spent.sum() * rate.max() for q, rate in rates.items() if q.kind != "cause"):
            spent = self._degradation.occupation(self._starts, rare=True)
        for quantity, rate in rates.items():
            tally[quantity] = tally[quantity] + rate @ spent
        self._starts = {}

    def states(self, branches: int) -> int:
        return self._space.size * branches
