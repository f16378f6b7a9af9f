"""Solves a task under fixed timing: degrade up to each instant, then branch as the calendar says."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...common.machine import show_size
from ...common.progress import Progress
from ...semantics.calendar import Agenda, Branches, Calendar, instants_until
from ...semantics.metrics import FAILURE, LONG_RUN, SURVIVAL, UPTIME, Quantity
from ..question import Totals
from ..tasks import Task
from .degradation import Degradation
from .space import LevelSpace
from .threads import ThreadPool

_PENDING_LENGTHS = 8
_MOST_AGENDAS = 300


def solve_by_calendar(task: Task, memory: int, progress: Progress) -> tuple[Totals, int, list[str]]:
    space = LevelSpace(task.system, until_failure=task.until_failure)
    walk = _Walk(space, Calendar(task.system, task.times), memory, progress)
    totals: Totals = {}
    if task.timed:
        progress.tick(
            f"tensor, by the calendar: {'until the first failure' if task.until_failure else 'all of the time'}"
        )
        tally = _Tally(space, walk.degradation, [quantity for quantity in task.timed if quantity != SURVIVAL])
        branches, now = {walk.calendar.start: _unit(space, space.start)}, 0
        ticks = [int(time * walk.calendar.ticks_per_unit) for time in task.times]
        for time, end in zip(task.times, ticks, strict=True):
            branches, now = walk.run(branches, now, end, tally, ticks[-1]), end
            totals |= {(quantity, float(time)): value for quantity, value in tally.read().items()}
            if SURVIVAL in task.timed:
                totals[SURVIVAL, float(time)] = sum(float(levels.sum()) for levels in branches.values())
    if task.limiting:
        progress.tick("tensor, by the calendar: the long run")
        limits = _limits(walk, task.limiting)
        totals |= {(quantity, LONG_RUN): limit for quantity, limit in zip(task.limiting, limits, strict=True)}
    return totals, space.size * walk.most_branches, ["exact steps between instants", *["GMRES"] * bool(task.limiting)]


def _unit(space: LevelSpace, levels: int) -> Floats:
    vector = np.zeros(space.size)
    vector[levels] = 1.0
    return vector


class _Tally:
    """Totals so far. Time in a combination of levels is linear in the mass, so like intervals are integrated once."""

    def __init__(self, space: LevelSpace, degradation: Degradation, quantities: Sequence[Quantity]) -> None:
        self._degradation = degradation
        self._totals = dict.fromkeys(quantities, 0.0)
        self._rates = {quantity: rate for quantity in quantities if (rate := space.rate_of(quantity)) is not None}
        self._starts: dict[float, Floats] = {}

    def count(self, quantity: Quantity, levels: Floats) -> None:
        if quantity in self._totals:
            self._totals[quantity] += float(levels.sum())

    def spend(self, time: float, branches: Branches) -> None:
        if self._rates:
            self._starts[time] = sum(branches.values(), self._starts.get(time, np.zeros(1)))
            if len(self._starts) > _PENDING_LENGTHS:
                self.read()

    def read(self) -> dict[Quantity, float]:
        for rare in (False, True) if self._starts else ():
            spent = self._degradation.occupation(self._starts, rare=rare)
            gains = {quantity: float(rate @ spent) for quantity, rate in self._rates.items()}
            if all(gains[q] >= 1e-5 * spent.sum() * rate.max() for q, rate in self._rates.items() if q.kind != "cause"):
                break
        for quantity in self._rates if self._starts else ():
            self._totals[quantity] += gains[quantity]
        self._starts = {}
        return dict(self._totals)


class _Walk:
    def __init__(self, space: LevelSpace, calendar: Calendar, memory: int, progress: Progress) -> None:
        self.space, self.calendar, self._memory, self._progress = space, calendar, memory, progress
        self.degradation, self.most_branches = Degradation(space, progress), 1
        self._conditions = [space.condition(index) for index in range(len(space.system.checks))]
        self._destinations = [space.destinations(index) for index in range(len(space.system.actions))]
        self._alive = ~space.down if space.until_failure and space.down.any() else None
        self._tally: _Tally | None = None

    def check(self, index: int, levels: Floats) -> tuple[Floats | None, Floats | None]:
        if self._tally:
            self._tally.count(Quantity("check", self.space.system.checks[index].name), levels)
        holds = levels * self._conditions[index]
        otherwise = levels - holds
        return holds if holds.any() else None, otherwise if otherwise.any() else None

    def end(self, action: int, levels: Floats) -> Floats:
        if self._tally:
            self._tally.count(Quantity("action", self.space.system.actions[action].name), levels)
        return np.bincount(self._destinations[action], levels, self.space.size).astype(float, copy=False)

    def _degrade(self, levels: Floats, time: float) -> Floats:
        # Nothing recovers between instants, so dropping the failed mass at the end is exact.
        levels = self.degradation.advance(levels, time)
        return levels if self._alive is None else levels * self._alive

    def run(
        self,
        branches: Branches,
        now: int,
        end: int,
        tally: _Tally | None = None,
        horizon: int | None = None,
        degrade: Callable[[Any, float], Any] | None = None,
        observer: Any = None,
    ) -> Branches:
        self._tally = tally
        while now < end and branches:
            self._progress.tick(done=None if horizon is None else now / horizon)
            then = min(self.calendar.next_instant(now, branches), end)
            time = (then - now) / self.calendar.ticks_per_unit
            if tally:
                tally.spend(time, branches)
            branches = {agenda: (degrade or self._degrade)(levels, time) for agenda, levels in branches.items()}
            branches, now = self.calendar.pass_instant(then, branches, observer or self), then
            self.most_branches = max(self.most_branches, len(branches))
            if 3 * 8 * self.space.size * len(branches) > self._memory:
                raise NoAnswerError(f"the crews' {len(branches):,} agendas need more than {show_size(self._memory)}")
        return branches

    def cycle(self, branches: Branches, tally: _Tally | None = None, **ways: Any) -> Branches:
        length = self.calendar.cycle
        return {agenda.shifted(-length): rest for agenda, rest in self.run(branches, 0, length, tally, **ways).items()}


class _Anything:
    """Stands for unknown levels, to find every agenda that may occur."""

    def __init__(self, space: LevelSpace) -> None:
        self._checks = space.system.checks

    def check(self, index: int, _: int) -> tuple[int, int | None]:
        return 0, None if self._checks[index].always else 0

    def end(self, *_: int) -> int:
        return 0


def _agendas_between_cycles(walk: _Walk) -> list[Agenda]:
    found, new = {walk.calendar.start: 0}, {walk.calendar.start: 0}
    while new:
        reached = walk.cycle(new, degrade=lambda *_: 0, observer=_Anything(walk.space))
        new = {agenda: 0 for agenda in reached if agenda not in found}
        found |= new
        if len(found) > _MOST_AGENDAS:
            raise NoAnswerError("the crews' work doesn't repeat with the calendar, so the long run can't be computed")
    return list(found)


def _limits(walk: _Walk, wanted: tuple[Quantity, ...]) -> list[float]:
    """From the distribution that one cycle of the calendar leaves unchanged."""
    from .linear import stationary

    space, worst = walk.space, walk.space.worst()
    if space.until_failure and worst is not None:
        return [math.inf]
    agendas = _agendas_between_cycles(walk)

    def pack(branches: Branches) -> Floats:
        return np.concatenate([branches.get(agenda, np.zeros(space.size)) for agenda in agendas])

    def unpack(vector: Floats) -> Branches:
        return {agenda: row for agenda, row in zip(agendas, vector.reshape(-1, space.size), strict=True) if row.any()}

    def step(vector: Floats) -> Floats:
        after = pack(walk.cycle(unpack(vector)))
        if space.until_failure:  # restart what failed: the mean time is then the uptime per failure
            after[space.start] += vector.sum() - after.sum()
        return after

    def measure(vector: Floats) -> Floats:
        tally = _Tally(space, walk.degradation, (UPTIME, FAILURE) if space.until_failure else wanted)
        walk.cycle(unpack(vector / vector.sum()), tally)
        totals = np.array(list(tally.read().values()))
        return (
            totals[:1] / totals[1]
            if space.until_failure
            else totals / (walk.calendar.cycle / walk.calendar.ticks_per_unit)
        )

    if worst is None:
        start = {walk.calendar.start: _unit(space, space.start)}
    else:
        # Start only where the system keeps coming back: at its worst, with the agendas that recur there.
        start, seen = dict.fromkeys(agendas, _unit(space, worst)), []
        while set(start) not in seen:
            seen.append(set(start))
            start = walk.cycle(start, degrade=lambda levels, _: levels.sum() * _unit(space, worst))
    instants = instants_until(space.system, walk.calendar.cycle / walk.calendar.ticks_per_unit)
    with ThreadPool(1) as pool:
        return [float(value) for value in stationary(step, pack(start), measure, pool, passes=instants)]
