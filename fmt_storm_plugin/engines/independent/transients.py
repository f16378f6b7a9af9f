"""The transient of one group: how probable each pattern of its outputs is, at any time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from ...common.arrays import Floats, Indices, Mask
from ...common.errors import NoAnswerError
from ...common.progress import Progress
from ...numerics.landmarks import of_markov_chain
from ...numerics.markov.propagation import Propagator, SparseJumps
from ...semantics.lifetimes import life_of
from ...semantics.logic import evaluate
from ...semantics.system import System
from ...statespace.joint import JointFlow
from ...statespace.long_run import in_the_limit
from ...statespace.process import Process
from ...statespace.walk import Walk

# Budgets of time and memory for dense matrices, whose work grows with the cube of the states.
MAX_IN_BULK = 300
_MAX_STEPS_IN_BULK = 1e7
# A landmark nearer to its instant than this share of the time would round to it.
_FINEST_OFFSET = 1e-14


class GroupTransient(ABC):
    """`patterns` has a row for each way that the outputs can hold. A time is an anchor and an offset after it, with
    none of the `instants` between. If it stands for several `systems`, each has its times in turn."""

    patterns: Mask
    instants: Floats
    systems = 1
    residual = 0.0

    @abstractmethod
    def landmarks(self) -> list[Floats]:
        """As in `numerics.landmarks`."""

    @abstractmethod
    def fastest(self, chances: Floats, flow: Floats | None) -> Floats | float:
        """A bound on the rate at which its events fail, where `at` gave these."""

    @abstractmethod
    def start(self) -> Floats:
        """The probability of each pattern, before any check at time 0."""

    @abstractmethod
    def at(self, anchors: Floats, offsets: Floats, *, with_flow: bool) -> tuple[Floats, Floats | None]:
        """The probability of each pattern at each time, and the net rate at which failures carry it there."""

    def after(self, times: Floats) -> Floats:
        """The probability of each pattern just after times that it was solved for."""
        return self.at(times, np.zeros(len(times)), with_flow=False)[0]


class UnrestoredEvent(GroupTransient):
    """One event without maintenance, of any lifetime."""

    def __init__(self, system: System, outputs: Sequence[int], *, long_run: bool) -> None:
        self.life = life_of(system.events[0])
        self._long_run = long_run
        holds = evaluate(system.nodes, lambda _: np.array([False, True]), outputs)
        self.patterns = np.column_stack([np.broadcast_to(holds[output], 2) for output in outputs])
        self.instants = np.zeros(1)

    def fastest(self, chances: Floats, flow: Floats | None) -> Floats | float:
        return 0.0 if flow is None else flow[1] / np.maximum(chances[0], 1e-300)

    def landmarks(self) -> list[Floats]:
        return [] if self._long_run else [self.life.landmarks()]

    def start(self) -> Floats:
        return np.array(self.life.probabilities(np.zeros(1)))[:, 0]

    def at(self, anchors: Floats, offsets: Floats, *, with_flow: bool) -> tuple[Floats, Floats | None]:
        times = np.full_like(anchors, np.inf) if self._long_run else anchors + offsets
        density = self.life.density(times) if with_flow and not self._long_run else 0 * anchors
        return np.array(self.life.probabilities(times)), np.array([-density, density])


class MixedStarts(GroupTransient):
    """The ways that a group can start, each with its probability."""

    def __init__(self, ways: Sequence[tuple[float, GroupTransient]]) -> None:
        self._transients = [transient for _, transient in ways]
        stacked = np.concatenate([transient.patterns for transient in self._transients])
        self.patterns, places = np.unique(stacked, axis=0, return_inverse=True)
        weights = np.concatenate([np.full(len(transient.patterns), weight) for weight, transient in ways])
        self._mixing = csr_array((weights, (places.ravel(), np.arange(len(weights)))))
        self.instants = np.unique(np.concatenate([transient.instants for transient in self._transients]))
        self.residual = max(transient.residual for transient in self._transients)

    def after(self, times: Floats) -> Floats:
        return np.asarray(self._mixing @ np.concatenate([transient.after(times) for transient in self._transients]))

    def fastest(self, chances: Floats, flow: Floats | None) -> Floats | float:
        return max(float(transient.fastest(chances, flow)) for transient in self._transients)

    def landmarks(self) -> list[Floats]:
        return [each for transient in self._transients for each in transient.landmarks()]

    def start(self) -> Floats:
        return np.asarray(self._mixing @ np.concatenate([transient.start().ravel() for transient in self._transients]))

    def at(self, anchors: Floats, offsets: Floats, *, with_flow: bool) -> tuple[Floats, Floats | None]:
        chances, flows = zip(
            *(transient.at(anchors, offsets, with_flow=with_flow) for transient in self._transients), strict=True
        )
        return self._mixing @ np.concatenate(chances), self._mixing @ np.concatenate(flows) if with_flow else None


class Maintained(GroupTransient):
    """A Markov chain between instants. With `long_run`, time counts from the start of a cycle in the far future."""

    def __init__(
        self, system: System, outputs: Sequence[int], end: Fraction, memory: int, progress: Progress, *, long_run: bool
    ) -> None:
        process = Process(system, [end])
        controller = process.controller
        self._space = process.space
        self._outputs = outputs
        flow = JointFlow(process, [], 0.0, progress)
        self._joint = flow.chain
        walk = Walk(process, flow, memory, progress)
        branches = walk.begin({})
        first = controller.lead if long_run else 0
        if long_run:
            branches = in_the_limit(walk, walk.run(branches, (0, first), {}), may_iterate=False)
        ticks = [first]
        vectors = [self._joint.vector(flow.without_deadlines(branches))]
        last = first + process.ticks(end)
        while (then := min(controller.next_instants(ticks[-1], branches), default=last + 1)) <= last:
            branches = walk.run(branches, (ticks[-1], then), {})
            ticks.append(then)
            vectors.append(self._joint.vector(flow.without_deadlines(branches)))
        self.instants = np.array([(tick - first) / controller.ticks_per_unit for tick in ticks])
        self._vectors = np.zeros((len(vectors[-1]), len(vectors)))
        for column, vector in enumerate(vectors):
            self._vectors[: len(vector), column] = vector
        self._chain = self._joint.written_out(vectors[-1])[0]
        self._depth = system.depth
        self._gaps = np.diff(self.instants, append=float(end))
        self._rate = float(self._chain.rates.sum(axis=1).max())
        self._steps = self._rate * float(self._gaps.max())
        self._read_patterns()

    def fastest(self, chances: Floats, flow: Floats | None) -> Floats | float:
        return float(self._space.climbing.max())

    def landmarks(self) -> list[Floats]:
        """Each instant may set the chain moving anew."""
        offsets = of_markov_chain(self._rate, self._depth, float(self._gaps.max()))
        if len(offsets) <= 2:
            return []
        if offsets[1] < _FINEST_OFFSET * self.instants[-1]:
            raise NoAnswerError(f"a group changes within less than {_FINEST_OFFSET:g} of the time that is asked for")
        return [np.where(offsets < self._gaps[:, None], self.instants[:, None] + offsets, np.inf)]

    def _rows(self, running: tuple[int, ...]) -> Mask:
        holds = self._space.nodes(self._outputs, running)
        return np.column_stack([self._space.flat(holds[output], bool) for output in self._outputs])

    def _read_patterns(self) -> None:
        """Entries of two matrices from states to patterns: where each is, and where its failures lead."""
        space = self._space
        climbs = self._space.climbs()
        rows = [self._rows(())[[space.start]]]
        states = [np.zeros(1, np.intp)]
        rates = [np.zeros(1)]
        for control, levels, numbers in self._joint.numbers():
            table = self._rows(control.running)
            rows = [*rows, table[levels]]
            states = [*states, numbers]
            rates = [*rates, np.full(len(levels), np.nan)]
            for all_rates, targets in climbs:
                can = all_rates[levels] > 0
                before = table[levels[can]]
                after = table[targets[levels[can]]]
                moves = (before != after).any(axis=1)
                rows += [before[moves], after[moves]]
                states += [numbers[can][moves]] * 2
                rates += [-all_rates[levels[can]][moves], all_rates[levels[can]][moves]]
        self.patterns, places = np.unique(np.concatenate(rows), axis=0, return_inverse=True)
        where = (places.ravel(), np.concatenate(states))
        values = np.concatenate(rates)
        shape = (len(self.patterns), len(self._vectors))
        self._first = int(places.ravel()[0])
        self._pattern_of = csr_array(coo_array((np.isnan(values).astype(float), where), shape=shape))
        self._failing = csr_array(coo_array((np.nan_to_num(values), where), shape=shape))

    def start(self) -> Floats:
        return np.eye(1, len(self.patterns), self._first)[0]

    def at(self, anchors: Floats, offsets: Floats, *, with_flow: bool) -> tuple[Floats, Floats | None]:
        segments = np.searchsorted(self.instants, anchors, "right") - 1
        elapsed = anchors - self.instants[segments] + offsets
        if len(self._vectors) <= MAX_IN_BULK and self._steps < _MAX_STEPS_IN_BULK:
            columns = self._propagator.each_forwards(self._vectors[:, segments], elapsed)
            return self._pattern_of @ columns, self._failing @ columns if with_flow else None
        return self._one_by_one(segments, elapsed)

    @cached_property
    def _propagator(self) -> Propagator:
        return Propagator(SparseJumps.of(self._chain), self._depth, self._chain.tick)

    def _one_by_one(self, segments: Indices, elapsed: Floats) -> tuple[Floats, Floats]:
        chances, flows = np.zeros((2, len(self.patterns), len(elapsed)))
        segment = -1
        now = 0.0
        vector = self._vectors[:, 0]
        for column in np.lexsort((elapsed, segments)):
            if segments[column] != segment:
                segment = segments[column]
                now = 0.0
                vector = self._vectors[:, segments[column]]
            if elapsed[column] > now:
                vector = self._propagator.forwards(vector, float(elapsed[column] - now))[0]
                now = elapsed[column]
            chances[:, column] = self._pattern_of @ vector
            flows[:, column] = self._failing @ vector
        return chances, flows


def transient_of(
    system: System, outputs: Sequence[int], end: Fraction, memory: int, progress: Progress, *, long_run: bool
) -> GroupTransient:
    if system.is_one_lifetime:
        return UnrestoredEvent(system, outputs, long_run=long_run)
    ways = [(p, Maintained(way, outputs, end, memory, progress, long_run=long_run)) for p, way in system.starts()]
    return ways[0][1] if len(ways) == 1 else MixedStarts(ways)
