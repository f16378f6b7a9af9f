"""How checks and crews behave under fixed timing. Time is counted in whole ticks, so instants compare exactly."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from .system import System


class Agenda(NamedTuple):
    """Each crew's job, as its action and the tick at which it ends; and the checks that wait."""

    jobs: tuple[tuple[int, int] | None, ...]
    waiting: frozenset[int] = frozenset()

    def shifted(self, ticks: int) -> Agenda:
        return self._replace(jobs=tuple(job and (job[0], job[1] + ticks) for job in self.jobs))

    def with_job(self, crew: int, job: tuple[int, int] | None) -> Agenda:
        return self._replace(jobs=(*self.jobs[:crew], job, *self.jobs[crew + 1 :]))


Branches = dict[Agenda, Any]
"""For each possible agenda, what an engine knows of the levels under it. Those things must support `+`."""


class Observer(Protocol):
    def check(self, index: int, levels: Any) -> tuple[Any, Any]:
        """The check happens. Split the levels by whether its condition holds or not; None is impossible."""

    def end(self, action: int, levels: Any) -> Any:
        """The action ends. Give the levels after it."""


def ticks_per_unit(system: System, times: Iterable[Fraction]) -> int:
    lengths = [*(delay.mean.exact for delay in system.delays if not delay.stages), *times]
    return math.lcm(*(length.denominator for length in lengths))


def instants_until(system: System, time: float) -> float:
    """About how many checks fall due."""
    return sum(time / float(check.period.mean) for check in system.checks)


class Calendar:
    def __init__(self, system: System, times: Iterable[Fraction]) -> None:
        self._system = system
        self.ticks_per_unit = scale = ticks_per_unit(system, times)
        self._periods = [int(check.period.mean.exact * scale) for check in system.checks]
        self._durations = [int(a.duration.mean.exact * scale) if a.duration else 0 for a in system.actions]
        self.start = Agenda((None,) * len(system.crews))
        self.cycle = math.lcm(*self._periods)

    def next_instant(self, now: int, agendas: Iterable[Agenda]) -> int:
        due = min((now // period + 1) * period for period in self._periods)
        return min([due, *(job[1] for agenda in agendas for job in agenda.jobs if job)])

    def pass_instant(self, now: int, branches: Branches, observer: Observer) -> Branches:
        """Jobs end first. Then waiting and newly due checks happen in file order, again if a crew was freed."""
        due = frozenset(index for index, period in enumerate(self._periods) if now % period == 0)
        after: Branches = {}
        for agenda, levels in branches.items():
            for action, _ in sorted(job for job in agenda.jobs if job and job[1] == now):
                agenda, levels = agenda.with_job(self._system.actions[action].crew, None), observer.end(action, levels)
            _merge(after, agenda._replace(waiting=agenda.waiting | due), levels)
        while any(self._can_happen(index, agenda) for agenda in after for index in agenda.waiting):
            for index in sorted(frozenset().union(*(agenda.waiting for agenda in after))):
                after = self._happen(index, now, after, observer)
        return after

    def _can_happen(self, index: int, agenda: Agenda) -> bool:
        action = self._system.actions[self._system.checks[index].action]
        return index in agenda.waiting and (action.preempts or agenda.jobs[action.crew] is None)

    def _happen(self, index: int, now: int, branches: Branches, observer: Observer) -> Branches:
        action = self._system.checks[index].action
        crew, duration = self._system.actions[action].crew, self._durations[action]
        after: Branches = {}
        for agenda, levels in branches.items():
            if not self._can_happen(index, agenda):
                _merge(after, agenda, levels)
                continue
            agenda = agenda._replace(waiting=agenda.waiting - {index})
            holds, otherwise = observer.check(index, levels)
            if otherwise is not None:
                _merge(after, agenda, otherwise)
            if holds is not None and duration:
                _merge(after, agenda.with_job(crew, (action, now + duration)), holds)
            elif holds is not None:
                _merge(after, agenda.with_job(crew, None), observer.end(action, holds))
        return after


def _merge(branches: Branches, agenda: Agenda, levels: Any) -> None:
    branches[agenda] = branches[agenda] + levels if agenda in branches else levels
