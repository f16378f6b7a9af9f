"""The Markov chain over levels and controller together, for all that happens at random between instants.

It is written out as a sparse matrix, from the states that can be reached. So it takes every form, in fewer states than
the compiled sweeps can hold.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array, csr_array

from ..common.arrays import Floats, Indices, Mask
from ..common.progress import Progress
from ..numerics.markov.chain import MarkovChain
from ..numerics.markov.propagation import Propagator, SparseJumps
from ..semantics.control import Control, Owner
from ..semantics.controller import Branches, merge
from ..semantics.metrics import Quantity
from .answers import Answers
from .process import Decision, Process
from .transitions import Choose, TransitionMaps, Transitions, joined
from .walk import Flow, Tally

GONE = 0
"""The state that takes the mass which has failed for good, or has faded by the discount."""

LOSS = Quantity("loss")
"""The mass that has gone there."""

# A budget of memory, for the chains under the latest answers.
_KEPT_CHAINS = 8


class JointChain:
    """It grows by the states that its masses can reach. `columns` has the place of each quantity among the rewards."""

    def __init__(
        self,
        process: Process,
        quantities: Sequence[Quantity],
        discount: float,
        progress: Progress,
        choose: Choose | None = None,
    ) -> None:
        self._process = process
        self._space = process.space
        self._controller = process.controller
        self._discount = discount
        self._progress = progress
        self.columns = {quantity: column for column, quantity in enumerate(dict.fromkeys([*quantities, LOSS]))}
        self.size = 1
        self._maps = TransitionMaps(self._space, self.columns, self._earn, choose)
        self._numbers: dict[Control, Indices] = {}
        self._unexplored: dict[Control, list[Indices]] = {}
        self._edges: list[Transitions] = []  # which lead to states, and not to levels
        self._earnings: list[tuple[Indices, int, Floats]] = []
        self._propagator: Propagator | None = None

    def _earn(self, quantity: Quantity, states: Indices, rates: Floats) -> None:
        if quantity in self.columns:
            self._earnings.append((states, self.columns[quantity], rates))

    def _number(self, control: Control, levels: Indices) -> Indices:
        """The states of these combinations. New ones wait to be explored."""
        if control not in self._numbers:
            self._numbers[control] = np.zeros(self._space.size, np.int32)
        numbers = self._numbers[control]
        if len(new := levels[numbers[levels] == GONE]):
            new = np.unique(new)
            numbers[new] = np.arange(self.size, self.size + len(new))
            self.size += len(new)
            self._unexplored.setdefault(control, []).append(new)
        return numbers[levels]

    def _explore(self, control: Control, levels: Indices) -> None:
        states = self._numbers[control][levels]
        for quantity in self.columns:
            if (rates := self._process.level_rates(quantity, control)) is not None:
                self._earn(quantity, states, rates[levels])
        for quantity, amount in self._controller.amounts(control):
            self._earn(quantity, states, np.full(len(states), float(amount)))
        reached = self._changed(control, states, levels)
        for step in self._controller.steps(control):
            leaving = Transitions(states, levels, np.full(len(states), step.rate))
            for target, mass in self._controller.take(step, leaving, self._maps).items():
                merge(reached, target, mass)
        for target, mass in reached.items():
            self._edges.append(Transitions(mass.sources, self._number(target, mass.levels), mass.rates))

    def _changed(self, control: Control, states: Indices, levels: Indices) -> Branches[Transitions]:
        """Where the events' own changes lead, after the alarms that they set off."""
        lost = np.full(len(states), self._discount)
        found = []
        for change in self._space.changes:
            rates = change.rates[levels]
            targets = change.targets[levels]
            is_fatal = targets < 0 if self._space.until_failure else np.zeros(len(states), bool)
            lost += rates * is_fatal
            found.append(Transitions(states, targets, np.ones(len(states))).scaled(rates * ~is_fatal))
        self._edges.append(Transitions(states, np.full_like(states, GONE), lost))
        self._earn(LOSS, states, lost)
        kept = [each for each in found if each]
        return self._controller.settle({control: joined(kept)}, self._maps, None) if kept else {}

    def vector(self, branches: Branches[Floats]) -> Floats:
        """The masses over the states. Those that are new are numbered in the order in which they are given."""
        placed = []
        for control, mass in branches.items():
            levels = np.flatnonzero(mass.reshape(-1, self._space.size).any(axis=0))
            placed.append((self._number(control, levels), mass[..., levels]))
        while self._unexplored:
            self._progress.tick()
            self._propagator = None
            control = next(iter(self._unexplored))
            self._explore(control, np.concatenate(self._unexplored.pop(control)))
        vector = np.zeros((*next(iter(branches.values())).shape[:-1], self.size))
        for states, mass in placed:
            vector[..., states] += mass
        return vector

    def numbers(self) -> Iterator[tuple[Control, Indices, Indices]]:
        """Each state of the controller, with the combinations of levels that occur there, and their states."""
        for control, numbers in self._numbers.items():
            levels = np.flatnonzero(numbers)
            yield control, levels, numbers[levels]

    def written_out(self, start: Floats) -> tuple[MarkovChain, Floats]:
        """With the rates at which each state earns the quantities of the `columns`."""
        nothing: Indices = np.zeros(0, np.intp)
        edges = joined([*self._edges, Transitions(nothing, nothing, np.zeros(0))])
        self._edges = [edges]
        matrix = csr_array(coo_array((edges.rates, (edges.sources, edges.levels)), shape=(self.size, self.size)))
        rewards = np.zeros((self.size, len(self.columns)))
        for states, column, earned in self._earnings:
            np.add.at(rewards[:, column], states, earned)
        return MarkovChain.without_loops(matrix, start, self._progress.tick), rewards

    def advance(self, branches: Branches[Floats], time: float, tally: Tally) -> Branches[Floats]:
        vector = self.vector(branches)
        if self._propagator is None:
            chain, rewards = self.written_out(vector)
            self._propagator = Propagator(SparseJumps.of(chain), self._space.system.depth, chain.tick, rewards)
        vector, earned = self._propagator.forwards(vector, time)
        for quantity in tally:
            tally[quantity] = tally[quantity] + earned[..., self.columns[quantity]]
        vector[..., GONE] = 0.0
        masses = ((control, vector[..., numbers]) for control, numbers in self._numbers.items())
        return {control: mass for control, mass in masses if mass.any()}


class JointFlow(Flow):
    """No random move depends on a deadline, so one `chain` without them serves all."""

    def __init__(self, process: Process, quantities: Sequence[Quantity], discount: float, progress: Progress) -> None:
        self._controller = process.controller
        self.method = "exact steps between instants" if process.controller.has_calendar else "uniformisation"
        self.chain = JointChain(process, quantities, discount, progress)

    def without_deadlines(self, branches: Branches[Floats]) -> Branches[Floats]:
        found: Branches[Floats] = {}
        for control, mass in branches.items():
            merge(found, self._controller.with_deadlines(control, lambda _: 0), mass)
        return found

    def advance(self, branches: Branches[Floats], span: tuple[int, int], tally: Tally) -> Branches[Floats]:
        controller = self._controller
        time = controller.length(span)
        # A random move can end a deadline but never set one, so masses with different deadlines must stay apart.
        groups: dict[tuple[tuple[Owner, int], ...], Branches[Floats]] = defaultdict(dict)
        for control, mass in branches.items():
            groups[controller.deadlines(control)][control] = mass
        after: Branches[Floats] = {}
        for deadlines, group in groups.items():
            for control, mass in self.chain.advance(self.without_deadlines(group), time, tally).items():
                merge(after, controller.with_deadlines(control, dict(deadlines).__getitem__), mass)
        return after

    def states(self, branches: int) -> int:
        return self.chain.size - 1


class RuledFlow(JointFlow):
    """Open checks may happen between instants. Their answers depend on the time and the deadlines, so there is a chain
    for each set of answers, whose deadlines count from the last instant. `chain` is the one at time 0."""

    def __init__(
        self, process: Process, quantities: Sequence[Quantity], discount: float, progress: Progress, answers: Answers
    ) -> None:
        super().__init__(process, quantities, discount, progress)
        self._process = process
        self._answers = answers
        self._settings = quantities, discount, progress
        # Each chain with the answers that it rests on, the latest first.
        self._chains: list[tuple[JointChain, dict[Decision, Mask]]] = []
        self._origin = 0
        self._time = Fraction(0)
        self.chain = self._chain_now()

    def _answer(self, decision: Decision) -> Mask:
        return self._answers.at(self._process, decision, self._origin, self._time)

    def _chain_now(self) -> JointChain:
        def still_holds(decision: Decision, answer: Mask) -> bool:
            has_answer = self._answers.has(self._process, decision, self._origin, self._time)
            return has_answer and np.array_equal(self._answer(decision), answer)

        for chain, given in self._chains:
            if all(still_holds(*each) for each in given.items()):
                return chain
        asked: dict[Decision, Mask] = {}
        chain = JointChain(self._process, *self._settings, lambda each: asked.setdefault(each, self._answer(each)))
        self._chains = [(chain, asked), *self._chains[: _KEPT_CHAINS - 1]]
        return chain

    def advance(self, branches: Branches[Floats], span: tuple[int, int], tally: Tally) -> Branches[Floats]:
        self._origin = span[0]
        start, end = map(self._process.time, span)
        branches = {self._controller.shifted(control, -span[0]): mass for control, mass in branches.items()}
        for first, last in pairwise([start, *self._answers.switches(start, end), end]):
            self._time = (first + last) / 2
            branches = branches and self._chain_now().advance(branches, float(last - first), tally)
        return {self._controller.shifted(control, span[0]): mass for control, mass in branches.items()}
