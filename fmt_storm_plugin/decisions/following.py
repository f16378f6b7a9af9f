"""What happens under given answers, by moving the probability forwards."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from ..common.arrays import Floats
from ..common.errors import NoAnswerError
from ..numerics.markov.chain import MarkovChain
from ..semantics.control import Control
from ..semantics.metrics import Quantity
from .answers import Answers
from .flows import Flows
from .graphs import Graph, Particles
from .process import Stage

Masses = Mapping[Control, Floats]
Watch = Callable[[Fraction, Masses, Floats], None]
"""Is shown the time, the masses and the totals so far, after an instant."""

# A budget of time. Within the tolerance, what is still to change is taken to fade as fast as it has so far.
_MAX_CYCLES, _TOLERANCE, _DAMPING = 50_000, 1e-9, 0.1


class Following:
    """`totals` has each column of the flows' measure so far."""

    def __init__(self, flows: Flows, answers: Answers) -> None:
        self._flows, self._process, self._answers = flows, flows.process, answers
        self.totals, self.stages_run = np.zeros(len(flows.measure.columns)), 0

    def _instant(self, entering: Iterable[tuple[Graph, Floats]], tick: int) -> Masses:
        process, time, after = self._process, self._process.time(tick), dict[Control, Any]()

        def tap(quantity: Quantity, own: Particles) -> None:
            self.totals = self.totals + [
                own.weights.sum() * prices.get(quantity, 0.0) for prices in self._flows.measure.columns
            ]

        for graph, masses in entering:
            if not graph.steps:
                ((control, _),) = graph.exits.items()
                after[control] = after.get(control, 0.0) + masses
                continue
            levels = np.flatnonzero(masses)
            particles = Particles(levels, levels, masses[levels])
            for control, own in graph.forward(
                particles, lambda each: self._answers.at(process, each, tick, time), tap
            ).items():
                after[control] = after.get(control, 0.0) + np.bincount(own.levels, own.weights, len(masses))
        return after

    def begin(self) -> Masses:
        space = self._process.space
        return self._instant([(self._process.begin, np.eye(1, space.size, space.start)[0])], 0)

    def through(self, stages: Iterable[Stage], masses: Masses, watch: Watch | None = None) -> Masses:
        process = self._process
        for stage in stages:
            flow, start, end = self._flows.of(stage.controls), process.time(stage.start), process.time(stage.end)
            rows, self.stages_run = self._rows(stage.controls, masses), self.stages_run + 1
            for first, last in pairwise([start, *(self._answers.switches(start, end) if flow.decisions else ()), end]):
                choices = {
                    own: self._answers.at(process, own, stage.start, (first + last) / 2) for own in flow.decisions
                }
                rows, earned = flow.forward(rows, float(last - first), choices)
                self.totals = self.totals + earned
            masses = self._instant(zip(map(stage.instant.__getitem__, stage.controls), rows, strict=True), stage.end)
            if watch:
                watch(end, masses, self.totals)
        return masses

    def _rows(self, controls: Sequence[Control], masses: Masses) -> Floats:
        return np.array([masses[own] if own in masses else np.zeros(self._process.space.size) for own in controls])

    def until(self, times: Sequence[Fraction], watch: Watch) -> None:
        watch(Fraction(0), masses := self.begin(), self.totals)
        stops = [int(time * self._process.controller.ticks_per_unit) for time in times]
        self.through(self._process.stages(masses, 0, stops), masses, watch)

    def long_run(self, times: Sequence[Fraction] = (), watch: Watch | None = None) -> Floats:
        """Each column per unit of time. `watch` sees these `times` of a cycle in the far future."""
        process, discount, masses = self._process, self._flows.measure.discount, self.begin()
        if not process.controller.has_calendar:
            return self._without_calendar(masses)
        stages, length = process.cycle(), float(process.time(process.controller.cycle))
        before, controls, changes = self.totals, stages[0].controls, [math.inf]
        rows = first = self._rows(controls, masses)
        for _ in range(_MAX_CYCLES):
            self.totals = 0 * before
            after = self._rows(controls, self.through(stages, dict(zip(controls, rows, strict=True))))
            # With a discount, what has faded starts again. The masses then tend to the discounted visits.
            after = after - math.expm1(-discount * length) * first
            changes.append(float(np.max(np.abs(after - rows) / (after + rows + 1e-250))))
            rows = after + _DAMPING * (rows - after)
            if (
                changes[-1] < 1e-14
                or changes[-1] < _TOLERANCE * (1 - changes[-1] / changes[-2])
                or self._is_settled(after, rows)
            ):
                break
        else:
            raise NoAnswerError(f"the long run doesn't settle within the limit of {_MAX_CYCLES:,} cycles")
        found = discount * (before - self.totals / math.expm1(-discount * length)) if discount else self.totals / length
        if watch:
            stops = (int(time * process.controller.ticks_per_unit) for time in times)
            self.through(process.cycle(stops), dict(zip(controls, rows, strict=True)), watch)
        return found

    @staticmethod
    def _is_settled(after: Floats, rows: Floats) -> bool:
        """A state that is left for good never settles as a share of itself."""
        return bool((np.abs(after - rows) <= 1e-13 * rows + 1e-26).all())

    def _without_calendar(self, masses: Masses) -> Floats:
        from scipy.sparse.linalg import splu

        process, discount = self._process, self._flows.measure.discount
        flow = self._flows.of(process.closure(frozenset(masses)))
        generator, rewards = flow.chain({own: self._answers.at(process, own, 0, Fraction(0)) for own in flow.decisions})
        start, self.stages_run = self._rows(flow.controls, masses).ravel(), 30
        if discount:
            return np.asarray(discount * (self.totals + splu(csc_array(-generator.T)).solve(start) @ rewards))
        return MarkovChain.without_loops(generator, start, self._flows.progress.tick).long_run(rewards)
