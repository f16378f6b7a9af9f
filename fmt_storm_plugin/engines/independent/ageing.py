"""The transient of a group with laws, or of a batch of groups, from its course."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...common.estimate import Estimate
from ...common.progress import Progress
from ...numerics.cells import Cells, TooFineError
from ...semantics.system import System
from ...statespace.ageing.upkeep import Upkeep, upkeep_of
from ...statespace.effort import off_calendar
from .transients import GroupTransient

if TYPE_CHECKING:
    from ...statespace.ageing.course import Course

# A budget of memory.
_MAX_REPEATED = 2e7


@dataclass(frozen=True)
class Fineness:
    """The `level` of the grids, and the `times` that they must hold. In the long run those are None."""

    level: int
    times: tuple[Fraction, ...] | None


def needs_grid(system: System) -> bool:
    return not system.is_one_lifetime and bool(system.laws or off_calendar(system, at_worst=False))


def _upkeep(system: System) -> Upkeep | None:
    with suppress(NoAnswerError):
        return upkeep_of(system)
    return None


def is_never_down(system: System) -> bool:
    upkeep = _upkeep(system) if needs_grid(system) else None
    return upkeep is not None and upkeep.repair == () and not any(each.stage for each in upkeep.rounds)


def estimate_grid(system: System, end: float, *, until_failure: bool = False) -> Estimate:
    if _upkeep(system):
        return Estimate(0.03, 2**24)
    from ...statespace.ageing.effort import estimate_with_clocks

    system.count_starts()
    return estimate_with_clocks(system, end, until_failure=until_failure)


def course_of(
    system: System, outputs: Sequence[int], fineness: Fineness, progress: Progress, *, until_failure: bool = False
) -> Course:
    """By the renewal equation where that holds, and otherwise with a clock for each law."""
    kinds = {"until_failure": until_failure, "for_curves": True}
    if upkeep := _upkeep(system):
        from ...statespace.ageing.component import course_of_component

        return course_of_component(system, upkeep, outputs, fineness.times, fineness.level, discount=0.0, **kinds)
    from ...statespace.ageing.effort import require_clocks
    from ...statespace.ageing.group import Group

    require_clocks(system)
    return Group(system, outputs, fineness.times, fineness.level, progress, rates=None, **kinds).course()


def repeated(course: Course, end: float) -> Course:
    """A cycle of the long run, until this time."""
    cells = course.cells
    cycle = float(course.cells.ends[-1])
    if len(cells) == 1:
        return replace(
            course.summed(np.full(cells.nodes.shape, 2 * end / cycle)), cells=Cells(np.zeros(1), np.array([2 * end]), 1)
        )
    if (count := round(end / cycle)) * cells.nodes.size * course.systems > _MAX_REPEATED:
        raise TooFineError(f"the calendars repeat only after {count:,} cycles of one of them")
    starts = np.add.outer(cycle * np.arange(count), cells.starts).ravel()
    spent = {key: np.tile(masses, (count, 1, 1)) for key, masses in course.spent.items()}
    failures = {key: np.tile(masses, (count, 1, 1)) for key, masses in course.failures.items()}
    return replace(
        course, cells=Cells(starts, np.tile(cells.lengths, count), cells.order), spent=spent, failures=failures
    )


class OnGrid(GroupTransient):
    def __init__(self, course: Course) -> None:
        self._course = course
        self.systems = course.systems
        rows = list(dict.fromkeys([course.starts, *course.spent, *(each for pair in course.failures for each in pair)]))
        rows = list(dict.fromkeys([*rows, *(pattern for chances in course.moments.values() for pattern in chances)]))
        self._rows = rows
        self.residual = course.residual
        self.patterns = np.array(rows, bool)
        self.instants = np.unique(course.cells.starts)
        self._masses = np.zeros((*course.cells.nodes.shape, course.systems, 2 * len(rows)))
        for pattern, masses in course.spent.items():
            self._masses[..., rows.index(pattern)] = masses
        for (before, after), masses in course.failures.items():
            if before != after:
                self._masses[..., len(rows) + rows.index(before)] -= masses
                self._masses[..., len(rows) + rows.index(after)] += masses

    def landmarks(self) -> list[Floats]:
        return []

    def fastest(self, chances: Floats, flow: Floats | None) -> Floats | float:
        return 0.0 if flow is None else float(np.abs(flow).max())

    def after(self, times: Floats) -> Floats:
        none = np.zeros(self.systems)
        chances = [[self._course.moments[time].get(pattern, none) for time in times.tolist()] for pattern in self._rows]
        return np.transpose(chances, (0, 2, 1)).reshape(len(self._rows), -1)

    def start(self) -> Floats:
        return np.repeat(np.eye(len(self.patterns), 1), self.systems, axis=1)

    def at(self, anchors: Floats, offsets: Floats, *, with_flow: bool) -> tuple[Floats, Floats | None]:
        count = len(self.patterns)
        found = self._course.rates(self._masses if with_flow else self._masses[..., :count], anchors, offsets)
        found = found.reshape(len(found), -1)
        return found[:count], found[count:] if with_flow else None
