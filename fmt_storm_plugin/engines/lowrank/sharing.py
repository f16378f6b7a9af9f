"""One reduction serves all points that differ only in periods, durations and prices."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache

from ...common.formula import ONE, ZERO
from ...common.progress import Progress
from ...semantics.metrics import BLIND_TO_STOPS, COSTS
from ...semantics.reduction import reduce
from ...semantics.system import Delay, Prices, System, Timing
from ...statespace.tasks import Task
from ..options import Neighbours
from ..question import Question
from .effort import SIZES
from .plant import Plant
from .realisation import Realisation, realise


def untimed(system: System) -> System:
    """What a reduction depends on: no period, duration or price."""
    some = Delay(Timing.FIXED, ONE)
    return replace(
        system,
        checks=tuple(replace(check, period=some, first=None, cost=ZERO) for check in system.checks),
        actions=tuple(
            replace(a, duration=None, cost=ZERO, cost_each=ONE if a.cost_each else ZERO) for a in system.actions
        ),
        prices=Prices(),
    )


class Reductions:
    """Each is made once. All follow from the key alone, so it doesn't matter which thread or call made one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._plant: Plant | None = None
        self._made: dict[int, Realisation] = {}

    def get(self, task: Task, timings: Sequence[System], size_index: int, progress: Progress) -> Realisation:
        if size_index in self._made:  # without waiting for a thread that makes a higher one
            return self._made[size_index]
        with self._lock:
            if size_index not in self._made:
                self._plant = self._plant or Plant(untimed(task.system), until_failure=task.until_failure)
                progress.tick(f"lowrank: reducing on {SIZES[size_index][0]:,} samples")
                self._made[size_index] = realise(self._plant, timings, task.times[-1], *SIZES[size_index], progress)
            return self._made[size_index]


def reductions_for(task: Task, timings: Sequence[System]) -> Reductions:
    delays = tuple(tuple(each.delays) for each in timings)
    return _reductions((untimed(task.system), delays, task.until_failure, task.times[-1]))


@lru_cache(maxsize=8)
def _reductions(_key: Hashable) -> Reductions:
    return Reductions()


def timings(question: Question, task: Task) -> list[System]:
    """The systems whose periods and durations the samples follow. A point beyond its neighbours gets its own."""
    if (neighbours := question.options.neighbours) is None:
        return [task.system]
    keep_costs = not task.until_failure and any(metric in COSTS for metric in question.metrics)
    keep_stops = not task.until_failure and any(metric not in BLIND_TO_STOPS for metric in question.metrics)
    alike = _by_plant(neighbours, keep_costs, keep_stops).get(untimed(task.system), [])
    lengths = [
        [delay.mean.exact for delay in each.delays] for each in alike if len(each.delays) == len(task.system.delays)
    ]
    spans = zip(task.system.delays, zip(*lengths, strict=True), strict=False)
    return (
        alike if lengths and all(min(span) <= delay.mean.exact <= max(span) for delay, span in spans) else [task.system]
    )


@lru_cache(maxsize=4)
def _by_plant(neighbours: Neighbours, keep_costs: bool, keep_stops: bool) -> dict[System, list[System]]:
    found: dict[System, list[System]] = {}
    for system in neighbours.systems:
        reduced = reduce(system, keep_costs=keep_costs, keep_stops=keep_stops)
        found.setdefault(untimed(reduced), []).append(reduced)
    return found
