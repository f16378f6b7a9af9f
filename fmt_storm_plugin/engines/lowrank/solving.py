"""Solves a task on the small system, with the exact timers and crews."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import nullcontext
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from ...common.arrays import Floats
from ...common.progress import Progress
from ...semantics.control import Control, Owner
from ...semantics.controller import Branches, Components, Controller, merge
from ...semantics.metrics import Totals
from ...statespace.tasks import Task
from .exponentials import Exponentials
from .maps import Maps
from .realisation import Realisation

if TYPE_CHECKING:
    from .controls import ControlGraph
    from .stages import Stages

# One shift serves times within about a factor of ten.
_TIMES_PER_BASIS_RATIO = 10
# A hundredth of the error that `exact` allows.
_TOLERANCE = 1e-8
_ONE_AT_A_TIME = threading.Lock()
"""A walk by the calendar is thousands of small products. Threads that trade Python's lock at each halve its speed."""

Graphs = dict[frozenset[Control], "ControlGraph"]
"""By their starts. They depend on the task alone, so its solves on different reductions share them."""


def solve(
    small: Realisation,
    task: Task,
    times: Sequence[Fraction],
    graphs: Graphs,
    progress: Progress,
    tolerance: float = _TOLERANCE,
) -> Totals:
    walk = _Walk(small, task, times, graphs, progress, tolerance)
    turn = _ONE_AT_A_TIME if task.system.timing == "fixed" else nullcontext()
    with turn, np.errstate(all="ignore"):  # a bad reduction may overflow, which the check then sees
        rows = walk.by_stages(times) if task.system.timing == "erlang" else walk.by_calendar(times)
    return {
        (quantity, float(time)): value
        for time, row in zip(times, rows, strict=True)
        for quantity, value in walk.maps.values(*row).items()
    }


class _Walk(Components[Floats]):
    def __init__(
        self,
        small: Realisation,
        task: Task,
        times: Sequence[Fraction],
        graphs: Graphs,
        progress: Progress,
        tolerance: float,
    ) -> None:
        self.maps = Maps(small, task)
        self._small = small
        self._task = task
        self._progress = progress
        self._controller = Controller(task.system, times)
        self._sums = np.zeros(len(self.maps.sums))
        self._graphs = graphs
        self._tolerance = tolerance
        self._stages: dict[frozenset[Control], Stages] = {}
        if task.system.timing in ("fixed", "none") and task.discount not in small.memo:
            small.memo[task.discount] = Exponentials(self.maps.ageing, is_shared=small.is_shared)

    def notice(self, check: int, mass: Floats) -> tuple[Floats, Floats]:
        missed = self._small.misses[check] @ mass
        return mass - missed, missed

    def count(self, check: int, mass: Floats) -> None:
        self._sums += self.maps.of_check(check) @ mass

    def end(self, action: int, mass: Floats) -> Floats:
        self._sums += self.maps.of_end(action) @ mass
        return self._small.effects[action] @ mass

    def _stages_from(self, starts: Collection[Control]) -> Stages:
        from .controls import ControlGraph  # only these load Numba
        from .stages import Stages

        if (key := frozenset(starts)) not in self._graphs:
            self._graphs[key] = ControlGraph(self._controller, starts)
        if key not in self._stages:
            self._stages[key] = Stages(self.maps, self._graphs[key], self._progress, self._tolerance)
        return self._stages[key]

    def by_stages(self, times: Sequence[Fraction]) -> list[tuple[Floats, Floats]]:
        stages = self._stages_from([self._controller.start])
        start, rest, found = np.zeros((len(stages.graph.controls), self._small.rank)), np.array(times, float), []  # type: ignore[var-annotated]
        start[stages.graph.number[self._controller.start]] = self._small.start
        while len(rest):
            late = rest >= rest[-1] / _TIMES_PER_BASIS_RATIO
            present, sums, _ = stages.advance(start, rest[late])
            rest = rest[~late]
            found = [*zip(present, sums, strict=True), *found]
        return found

    def by_calendar(self, times: Sequence[Fraction]) -> list[tuple[Floats, Floats]]:
        controller = self._controller
        found = []
        now = 0
        advance = self._mixed if self._task.system.timing == "mixed" else self._ageing
        branches = controller.begin(self._small.start, self)
        for time in times:
            end = int(time * controller.ticks_per_unit)
            branches = controller.run(branches, (now, end), self, advance)
            now = end
            present = np.sum([self.maps.present(control) @ mass for control, mass in branches.items()], axis=0)
            found.append((present, self._sums.copy()))
        return found

    def _ageing(self, branches: Branches[Floats], span: tuple[int, int]) -> Branches[Floats]:
        time = self._controller.length(span)
        self._progress.tick()
        exponentials = self._small.memo[self._task.discount]
        assert isinstance(exponentials, Exponentials)
        after, spent = exponentials(np.array(list(branches.values())).T, time, self._controller.ticks_per_unit)
        for control, time_spent in zip(branches, spent.T, strict=True):
            self._sums += self.maps.rates(control) @ time_spent
        return dict(zip(branches, after.T, strict=True))

    def _mixed(self, branches: Branches[Floats], span: tuple[int, int]) -> Branches[Floats]:
        time = self._controller.length(span)
        controller = self._controller
        after = dict[Control, Floats]()
        groups: dict[tuple[tuple[Owner, int], ...], Branches[Floats]] = defaultdict(dict)
        for control, mass in branches.items():
            groups[controller.deadlines(control)][controller.with_deadlines(control, lambda _: 0)] = mass
        for deadlines, group in groups.items():
            stages = self._stages_from(group)
            start = np.array([group.get(control, np.zeros(self._small.rank)) for control in stages.graph.controls])
            if start.any():
                _, sums, end = stages.advance(start, np.array([time]), whole=True)
                self._sums += sums[0]
                for control, mass in zip(stages.graph.controls, end, strict=True):
                    merge(after, controller.with_deadlines(control, dict(deadlines).__getitem__), mass)
        return after
