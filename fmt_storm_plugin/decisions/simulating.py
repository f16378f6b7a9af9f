"""Runs of a plant under given answers. They pass through the controller's own graphs, many at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..common.arrays import Floats, Indices
from ..common.progress import Progress
from ..semantics.control import Control
from ..semantics.metrics import DOWN, FAILURE, FAILURES, SURVIVAL, Quantity
from .answers import Answers
from .graphs import Graph, Particles, together
from .process import Process

Runs = Mapping[Control, Particles]
"""The sources are the numbers of the runs."""


class Simulation:
    """`totals` has, for each quantity and time, its value in each run."""

    def __init__(
        self,
        process: Process,
        answers: Answers,
        quantities: Iterable[Quantity],
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._process, self._answers, self._rng, self._progress = process, answers, rng, progress
        self._quantities = [own for own in {*quantities, FAILURES} if own not in (SURVIVAL, FAILURE, DOWN)]

    def run(self, count: int, times: Sequence[Fraction]) -> dict[tuple[Quantity, float], Floats]:
        process, space, found = self._process, self._process.space, dict[tuple[Quantity, float], Floats]()
        self._sums, self._now = {quantity: np.zeros(count) for quantity in self._quantities}, np.zeros(count)
        first = Particles(np.arange(count), np.full(count, space.start), np.ones(count))
        runs = self._pass([(process.begin, first)], 0, Fraction(0))
        stages = process.stages(
            process.begin.exits, 0, [int(time * process.controller.ticks_per_unit) for time in times]
        )
        for stage in [None, *stages]:
            end = process.time(stage.end) if stage else Fraction(0)
            if stage:
                start = process.time(stage.start)
                for span in pairwise([start, *self._answers.switches(start, end), end]):
                    runs = self._between(runs, stage.start, *span)
                runs = self._pass(((stage.instant[control], own) for control, own in runs.items()), stage.end, end)
            if end in times:
                down, has_failed = np.zeros(count), (self._sums[FAILURES] > 0).astype(float)
                for control, own in runs.items():
                    down[own.sources] = np.broadcast_to(process.rate_of(DOWN, control), space.size)[own.levels]
                now = {**self._sums, DOWN: down, FAILURE: has_failed, SURVIVAL: 1 - has_failed}
                found |= {(quantity, float(end)): values.copy() for quantity, values in now.items()}
        return found

    def _tap(self, quantity: Quantity, own: Particles) -> None:
        for wanted in (each for each in self._quantities if each._replace(discount=0.0) == quantity):
            self._sums[wanted][own.sources] += own.weights * np.exp(-wanted.discount * self._now[own.sources])

    def _pass(self, entering: Iterable[tuple[Graph, Particles]], origin: int, time: Fraction) -> Runs:
        after: dict[Control, list[Particles]] = defaultdict(list)
        for graph, own in entering:
            exits = graph.forward(
                own, lambda each: self._answers.at(self._process, each, origin, time), self._tap, self._rng
            )
            for control, runs in exits.items():
                after[control] += [runs] * bool(len(runs.sources))
        return {control: together(parts) for control, parts in after.items() if parts}

    def _between(self, runs: Runs, origin: int, start: Fraction, end: Fraction) -> Runs:
        """Each run makes its next move, until all have reached the end."""
        arrived = defaultdict(list)
        while runs:
            self._progress.tick("simulating the rule")
            moving = []
            for control, own in runs.items():
                moves = self._process.moves(control)
                rates = np.cumsum([np.zeros(len(own.levels)), *(move.rates[own.levels] for move in moves)], axis=0)
                with np.errstate(divide="ignore"):
                    then = self._now[own.sources] + self._rng.exponential(size=len(own.levels)) / rates[-1]
                self._spend(control, own, np.minimum(then, float(end)))
                arrived[control].append(own.only(then >= float(end)))
                which = (self._rng.random(len(then)) * rates[-1] >= rates).sum(axis=0) - 1
                for number, (_, targets, graph) in enumerate(moves):
                    if len((taking := own.only((which == number) & (then < float(end)))).levels):
                        self._count_failures(taking, targets[taking.levels])
                        moving.append((graph, taking._replace(levels=targets[taking.levels])))
            runs = self._pass(moving, origin, (start + end) / 2)
        return {control: together(parts) for control, parts in arrived.items()}

    def _spend(self, control: Control, own: Particles, then: Floats) -> None:
        now = self._now[own.sources]
        for quantity in (each for each in self._quantities if not each.kind.endswith("failures")):
            rates, rate = self._process.rate_of(quantity._replace(discount=0.0), control), quantity.discount
            length = -np.exp(-rate * now) * np.expm1(-rate * (then - now)) / rate if rate else then - now
            self._sums[quantity][own.sources] += length * (rates[own.levels] if np.ndim(rates) else rates)  # type: ignore[index]
        self._now[own.sources] = then

    def _count_failures(self, own: Particles, after: Indices) -> None:
        for quantity, is_failed in self._process.failed_where.items():
            self._tap(quantity, own.only(is_failed[after] & ~is_failed[own.levels]))
