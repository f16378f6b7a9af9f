"""Between two instants, where levels only rise.

Groups of coupled events then degrade independently, so the exponential of the whole is a Kronecker product: a step is
one small matrix along each group's axes. No matrix of the whole is ever built.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats
from ..common.progress import Progress
from ..numerics.markov.propagation import Jumps, Propagator
from ..semantics.controller import Branches
from .process import Process
from .space import LevelSpace
from .walk import Flow, Tally

# Trade-offs of time between dense and sparse steps, and a budget of memory. No result depends on them.
_MERGE_UP_TO = 40
_DENSE_UP_TO = 500
_PENDING_LENGTHS = 8
# A total below this share of the most that it could be may rest on the rarest combinations.
_RARE = 1e-5


class _Climbing(Jumps):
    """The jumps of some events, each to its next level."""

    def __init__(self, space: LevelSpace, events: Sequence[int]) -> None:
        axes = [event for event in space.axes if event in events]
        self._shape = tuple(space.shape[space.axes.index(event)] for event in axes)
        self.size = math.prod(self._shape)
        self.entries = self.size * (1 + len(axes))
        self.depth = sum(self._shape)
        theirs = tuple(slice(None) if event in events else 0 for event in space.axes)
        rates = {event: np.asarray(space.climb(event))[theirs][..., None] for event in events}
        leaving = sum(rates.values())
        self.rate = float(np.max(leaving)) or 1.0
        self._stay = 1 - leaving / self.rate
        self._shifts = []
        lost = np.zeros((*self._shape, 1))
        for axis, event in enumerate(axes):
            lower = (*[slice(None)] * axis, slice(-1))
            upper = (*[slice(None)] * axis, slice(1, None))
            self._shifts.append((lower, upper, rates[event][lower] / self.rate))
            last = (*[slice(None)] * axis, slice(-1, None))
            lost[last] += rates[event][last] / self.rate
        # A space may leave out the levels that end the run. An event with no other level has no axis.
        lost += sum(rates[event] for event in events if event not in axes) / self.rate
        self.lost = lost.reshape(-1)

    def forwards(self, masses: Floats) -> Floats:
        array = masses.reshape(*self._shape, -1)
        result = array * self._stay
        for lower, upper, chance in self._shifts:
            result[upper] += array[lower] * chance
        return result.reshape(masses.shape)

    def backwards(self, values: Floats) -> Floats:
        array = values.reshape(*self._shape, -1)
        result = array * self._stay
        for lower, upper, chance in self._shifts:
            result[lower] += array[upper] * chance
        return result.reshape(values.shape)


class Degradation:
    """`whole` is the propagator of all events together, for integrals."""

    def __init__(self, space: LevelSpace, discount: float, progress: Progress) -> None:
        self._discount = discount
        merged: list[list[int]] = []
        for group in space.groups:
            joint = [*merged[-1], *group] if merged else []
            sizes = (size for size, event in zip(space.shape, space.axes, strict=True) if event in joint)
            if joint and math.prod(sizes) <= _MERGE_UP_TO:
                merged[-1] = joint
            else:
                merged.append(group)
        groups = [_Climbing(space, group) for group in merged]
        self._groups = [(group.size, Propagator(group, group.depth, progress.tick)) for group in groups]
        everything = _Climbing(space, range(len(space.system.events)))
        self.whole = Propagator(everything, everything.depth, progress.tick)
        self.fastest = everything.rate + discount

    def moved(self, vector: Floats, time: float, *, backwards: bool = False) -> Floats:
        """Masses forwards, or values backwards. Both fade by the discount."""
        # Each product moves its group's axes from the front to the back, so after all groups the order is restored.
        for size, propagator in self._groups:
            array = vector.reshape(size, -1)
            if size <= _DENSE_UP_TO:
                matrix = propagator.exponential(time).matrix
                vector = array.T @ (matrix.T if backwards else matrix)
            else:
                vector = propagator.backwards(array, time).T if backwards else propagator.forwards(array.T, time)[0]
        return vector.reshape(-1) * math.exp(-self._discount * time) if self._discount else vector.reshape(-1)


class DegradationFlow(Flow):
    """Time in a combination of levels is linear in the mass, so intervals of one length are integrated together."""

    method = "exact steps between instants"

    def __init__(self, process: Process, discount: float, progress: Progress) -> None:
        self._process = process
        self._discount = discount
        space = process.space
        self._degradation = Degradation(space, discount, progress)
        self._alive = ~space.down if space.until_failure and space.down.any() else None
        # For each set of jobs that stop something, and for each length: the masses at the start.
        self._starts: dict[tuple[int, ...], dict[float, Floats]] = defaultdict(dict)
        self._controls = {process.stopping(process.controller.start): process.controller.start}

    def advance(self, branches: Branches[Floats], span: tuple[int, int], tally: Tally) -> Branches[Floats]:
        process = self._process
        time = process.controller.length(span)
        if any(process.level_rates(quantity, process.controller.start) is not None for quantity in tally):
            for control, mass in branches.items():
                stopping = process.stopping(control)
                self._controls.setdefault(stopping, control)
                self._starts[stopping][time] = self._starts[stopping].get(time, 0.0) + mass
            if sum(map(len, self._starts.values())) > _PENDING_LENGTHS:
                self.flush(tally)
        self._count_work(branches, time, tally)
        after = {control: self._degradation.moved(mass, time) for control, mass in branches.items()}
        # Nothing recovers between instants, so dropping the failed mass at the end is exact.
        return after if self._alive is None else {control: mass * self._alive for control, mass in after.items()}

    def _count_work(self, branches: Branches[Floats], time: float, tally: Tally) -> None:
        """The times of jobs and stocks don't depend on the levels."""
        length = -math.expm1(-self._discount * time) / self._discount if self._discount else time
        for control, mass in branches.items():
            for quantity, amount in self._process.controller.amounts(control):
                if quantity in tally:
                    tally[quantity] = tally[quantity] + amount * length * mass.sum()

    def flush(self, tally: Tally) -> None:
        whole = self._degradation.whole
        for stopping, starts in self._starts.items():
            every = ((quantity, self._process.level_rates(quantity, self._controls[stopping])) for quantity in tally)
            rates = {quantity: rate for quantity, rate in every if rate is not None}
            spent = whole.integral(starts, self._discount, is_rare=False)
            totals = (rate for quantity, rate in rates.items() if quantity.kind != "cause")
            if any(rate @ spent < _RARE * spent.sum() * rate.max() for rate in totals):
                spent = whole.integral(starts, self._discount)
            for quantity, rate in rates.items():
                tally[quantity] = tally[quantity] + rate @ spent
        self._starts.clear()

    def states(self, branches: int) -> int:
        return self._process.space.size * branches
