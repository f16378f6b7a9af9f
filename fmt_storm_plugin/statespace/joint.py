"""The Markov chain over levels and controller together, for all that happens at random between instants.

It is written out as a sparse matrix, from the states that can be reached. So it takes every form, in fewer states than
the compiled sweeps can hold.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse import coo_array, csr_array

from ..common.arrays import Floats, Indices
from ..common.progress import Progress
from ..numerics.markov.chain import MarkovChain
from ..numerics.markov.propagation import Propagator
from ..semantics.control import Control, Owner
from ..semantics.controller import Branches, Components, Controller, merge
from ..semantics.metrics import Quantity
from ..semantics.prices import checks_done, jobs_ended, targets_treated
from .space import LevelSpace
from .walk import Flow, Tally

GONE = 0
"""The state that takes the mass which has failed for good, or has faded by the discount."""

LOSS = Quantity("loss")
"""The mass that has gone there."""


@dataclass(frozen=True)
class _Transitions:
    """From states of the chain to combinations of levels, at these rates."""

    sources: Indices
    levels: Indices
    rates: Floats

    def __add__(self, other: _Transitions) -> _Transitions:
        return _joined([self, other])

    def scaled(self, factors: Floats) -> _Transitions | None:
        kept = factors > 0
        if not kept.any():
            return None
        return _Transitions(self.sources[kept], self.levels[kept], self.rates[kept] * factors[kept])


def _joined(parts: Sequence[_Transitions]) -> _Transitions:
    return _Transitions(
        np.concatenate([part.sources for part in parts]),
        np.concatenate([part.levels for part in parts]),
        np.concatenate([part.rates for part in parts]),
    )


class JointFlow(Flow, Components[_Transitions]):
    """A state is a combination of levels with a state of the controller, less its deadlines."""

    def __init__(
        self,
        space: LevelSpace,
        controller: Controller,
        quantities: Sequence[Quantity],
        discount: float,
        progress: Progress,
    ) -> None:
        self._space, self._controller, self._discount, self._progress = space, controller, discount, progress
        self.method = "exact steps between instants" if controller.has_calendar else "uniformisation"
        self.columns = {quantity: column for column, quantity in enumerate(dict.fromkeys([*quantities, LOSS]))}
        self._changes = space.changes()
        self._size = 1
        self._numbers: dict[Control, Indices] = {}
        self._unexplored: dict[Control, list[Indices]] = {}
        self._edges: list[tuple[Indices, Indices, Floats]] = []
        self._earnings: list[tuple[Indices, int, Floats]] = []
        self._propagator: Propagator | None = None
        self._rates_of = cache(self._level_rates)

    # The controller's maps, on transitions

    def notice(self, check: int, mass: _Transitions) -> tuple[_Transitions | None, _Transitions | None]:
        noticed, missed = self._space.detection(check)
        return mass.scaled(noticed[mass.levels]), mass.scaled(missed[mass.levels])

    def count(self, check: int, mass: _Transitions) -> None:
        self._earn(checks_done(self._space.system.checks[check]), mass.sources, mass.rates)

    def book(self, quantity: Quantity, mass: _Transitions) -> None:
        self._earn(quantity, mass.sources, mass.rates)

    def end(self, action: int, mass: _Transitions) -> _Transitions:
        own = self._space.system.actions[action]
        self._earn(jobs_ended(own), mass.sources, mass.rates)
        if targets_treated(own) in self.columns:
            self._earn(targets_treated(own), mass.sources, mass.rates * self._space.treated(action)[mass.levels])
        for chance, destinations in self._space.outcomes(action):
            after = destinations[mass.levels]
            holds = np.where(after == mass.levels, 1.0, chance)
            outcomes = _Transitions(mass.sources, after, mass.rates).scaled(holds), mass.scaled(1 - holds)
            mass = _joined([outcome for outcome in outcomes if outcome])
        return mass

    def _earn(self, quantity: Quantity, states: Indices, rates: Floats) -> None:
        if quantity in self.columns:
            self._earnings.append((states, self.columns[quantity], rates))

    # Exploration

    def _number(self, control: Control, levels: Indices) -> Indices:
        """The states of these combinations. New ones wait to be explored."""
        if control not in self._numbers:
            self._numbers[control] = np.zeros(self._space.size, np.int32)
        numbers = self._numbers[control]
        if len(new := levels[numbers[levels] == GONE]):
            new = np.unique(new)
            numbers[new] = np.arange(self._size, self._size + len(new))
            self._size += len(new)
            self._unexplored.setdefault(control, []).append(new)
        return numbers[levels]

    def _level_rates(self, running: tuple[int, ...]) -> list[tuple[Quantity, Floats]]:
        found = ((quantity, self._space.rate_of(quantity, running)) for quantity in self.columns)
        return [(quantity, rates) for quantity, rates in found if rates is not None]

    def _explore(self, control: Control, levels: Indices) -> None:
        states, stops = self._numbers[control][levels], self._space.system.out_of_service is not None
        for quantity, rates in self._rates_of(control.running if stops else ()):
            self._earn(quantity, states, rates[levels])
        for quantity, amount in self._controller.amounts(control):
            self._earn(quantity, states, np.full(len(states), float(amount)))
        reached = self._changed(control, states, levels)
        for step in self._controller.steps(control):
            leaving = _Transitions(states, levels, np.full(len(states), step.rate))
            for target, mass in self._controller.take(step, leaving, self).items():
                merge(reached, target, mass)
        for target, mass in reached.items():
            self._edges.append((mass.sources, self._number(target, mass.levels), mass.rates))

    def _changed(self, control: Control, states: Indices, levels: Indices) -> Branches[_Transitions]:
        """Where the events' own changes lead, after the alarms that they set off."""
        lost, found = np.full(len(states), self._discount), []
        for all_rates, all_targets in self._changes:
            rates, targets = all_rates[levels], all_targets[levels]
            is_fatal = targets < 0 if self._space.until_failure else np.zeros(len(states), bool)
            lost += rates * is_fatal
            found.append(_Transitions(states, targets, np.ones(len(states))).scaled(rates * ~is_fatal))
        self._edges.append((states, np.full_like(states, GONE), lost))
        self._earn(LOSS, states, lost)
        kept = [each for each in found if each]
        return self._controller.settle({control: _joined(kept)}, self, None) if kept else {}

    def vector(self, branches: Branches[Floats]) -> Floats:
        """The masses over the states of the chain, which grows as needed."""
        placed = []
        for control, mass in branches.items():
            levels = np.flatnonzero(mass.reshape(-1, self._space.size).any(axis=0))
            placed.append(
                (self._number(self._controller.with_deadlines(control, lambda _: 0), levels), mass[..., levels])
            )
        while self._unexplored:
            self._progress.tick()
            self._propagator, control = None, next(iter(self._unexplored))
            self._explore(control, np.concatenate(self._unexplored.pop(control)))
        vector = np.zeros((*placed[0][1].shape[:-1], self._size))
        for states, mass in placed:
            vector[..., states] += mass
        return vector

    def numbers(self) -> Iterator[tuple[Control, Indices, Indices]]:
        """Each state of the controller, with the combinations of levels that occur there, and their states."""
        for control, numbers in self._numbers.items():
            levels = np.flatnonzero(numbers)
            yield control, levels, numbers[levels]

    def chain(self, start: Floats) -> tuple[MarkovChain, Floats]:
        """With the rates at which each state earns the quantities of the `columns`."""
        nothing = np.zeros(0, np.int32)
        self._edges = [tuple(map(np.concatenate, zip(*self._edges, (nothing, nothing, np.zeros(0)), strict=True)))]  # type: ignore[list-item]
        sources, targets, rates = self._edges[0]
        matrix = csr_array(coo_array((rates, (sources, targets)), shape=(self._size, self._size)))
        rewards = np.zeros((self._size, len(self.columns)))
        for states, column, earned in self._earnings:
            np.add.at(rewards[:, column], states, earned)
        return MarkovChain.without_loops(matrix, start, self._progress.tick), rewards

    # The flow

    def advance(self, branches: Branches[Floats], time: float, tally: Tally) -> Branches[Floats]:
        # A random move can end a deadline but never set one, so masses with different deadlines must stay apart.
        groups: dict[tuple[tuple[Owner, int], ...], Branches[Floats]] = defaultdict(dict)
        for control, mass in branches.items():
            groups[self._controller.deadlines(control)][control] = mass
        after: Branches[Floats] = {}
        for deadlines, group in groups.items():
            vector = self.vector(group)
            if self._propagator is None:
                self._propagator = Propagator(*self.chain(vector), self._space.system.depth)
            vector, earned = self._propagator.advance(vector, time)
            for quantity in tally:
                tally[quantity] = tally[quantity] + earned[..., self.columns[quantity]]
            vector[..., GONE] = 0.0
            for control, numbers in self._numbers.items():
                if (mass := vector[..., numbers]).any():
                    merge(after, self._controller.with_deadlines(control, dict(deadlines).__getitem__), mass)
        return after

    def flush(self, tally: Tally) -> None:
        pass

    def states(self, branches: int) -> int:
        return self._size - 1
