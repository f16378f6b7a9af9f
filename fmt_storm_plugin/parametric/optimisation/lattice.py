"""The points that a search by the calendar may take, and where checks cross the horizon among them.

If solving every step is estimated at 20 seconds or less, that is done. Otherwise a grid is solved, with each point
moved just past the nearest jump. The search then looks around the best points at ever smaller distances, and at the
periods where two series of checks would fall together. With more than two parameters SciPy's differential evolution
comes first.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import islice

import numpy as np

from ...common.errors import CallError, warn
from ...common.formula import Formula
from ...semantics.compiling import compile_model, used_parameters
from ...semantics.metrics import TIMED
from ...semantics.open_model import Point, bind
from ...tree import units
from ...tree.elements import LENGTHS
from ...tree.values import Value
from ..solves.smoothness import jumping
from ..solves.space import Axis
from ..solves.study import Study

Site = tuple[int, ...]
"""The number of a value of each parameter: first of the ranges, then of the choices."""

# A power of two and one, so that halving a range always lands on a value.
_SMOOTH_VALUES = 2**16 + 1
# As many as a solve is exact to.
_DIGITS = 6
# A budget of time.
_COMBINATIONS_TRIED = 32


def steps_of(study: Study, step: Value | None) -> dict[str, Fraction]:
    """The step of each range that has one: of every period and duration if it is given, and else where metrics jump."""
    tree = study.tree
    axes = {axis.name: axis for axis in study.space.axes}
    if step is None:
        some = islice(study.space.each_combination(), _COMBINATIONS_TRIED) if axes else ()
        day = units.size("days", tree.timeunit) if tree.timeunit else math.inf
        names = {name for chosen in some for name in jumping(study, chosen)}
        return {name: Fraction(min(day, (axis.high - axis.low) / 100)) for name, axis in axes.items() if name in names}
    size = tree.number(step, "step")
    if size is None or size <= 0:
        raise CallError(f"the step must be above 0, not {step}")
    delays = used_parameters(tree, (text for key, _, text in tree.values() if key in LENGTHS))
    stepped = [axis for axis in axes.values() if axis.name in delays or axis.name in study.space.durations]
    for axis in stepped:
        if size > axis.high - axis.low:
            raise CallError(f"the step {step} is wider than the range of {axis.name}")
    if not stepped:
        warn("the step has no effect, as no period or duration has a range")
    return {axis.name: size for axis in stepped}


@dataclass(frozen=True)
class Dimension:
    """A range, with or without a `step`, or a list of `choices`. A *place* runs from -1 to 1, as in `Axis.spread`."""

    name: str
    axis: Axis | None = None
    step: Fraction | None = None
    choices: Sequence[Fraction | None] = ()

    @property
    def size(self) -> int:
        if self.axis and self.step:
            return self.axis.high // self.step - math.ceil(self.axis.low / self.step) + 1
        return _SMOOTH_VALUES if self.axis else len(self.choices)

    def value(self, index: int) -> Fraction | None:
        if self.axis and self.step:
            return (math.ceil(self.axis.low / self.step) + index) * self.step
        return self.axis.spread(self.place(index), _DIGITS) if self.axis else self.choices[index]

    def place(self, index: int) -> float:
        if self.axis and self.step:
            return float(self.axis.place(np.array(float(self.value(index) or 0))))
        return 2 * index / max(self.size - 1, 1) - 1

    def index_at(self, place: float) -> int:
        if self.axis and self.step:
            return self.index_of(self.axis.spread(max(-1, min(place, 1))))
        return self.clipped(round((place + 1) / 2 * (self.size - 1)))

    def index_of(self, value: Fraction) -> int:
        assert self.axis
        if self.step:
            return self.clipped(round(value / self.step) - math.ceil(self.axis.low / self.step))
        return self.index_at(float(self.axis.place(np.array(float(value)))))

    def clipped(self, index: int) -> int:
        return max(0, min(index, self.size - 1))


class Lattice:
    def __init__(self, study: Study, steps: Mapping[str, Fraction]) -> None:
        self._study = study
        space = study.space
        self.dimensions = [Dimension(axis.name, axis, steps.get(axis.name)) for axis in space.axes]
        for name, values in space.choices.items():
            self.dimensions.append(Dimension(name, choices=sorted(values, key=lambda value: (value is None, value))))
        self.size = math.prod(each.size for each in self.dimensions)
        self._rhythms = cache(self._rhythms_for)
        self.point = cache(self._point)

    def _point(self, site: Site) -> Point:
        values = {each.name: each.value(index) for each, index in zip(self.dimensions, site, strict=True)}
        return self._study.space.allowed(values)

    def site_near(self, point: Point) -> Site:
        return tuple(
            each.index_of(point[each.name] or Fraction(0)) if each.axis else each.choices.index(point[each.name])
            for each in self.dimensions
        )

    def _rhythms_for(self, chosen: tuple[int, ...]) -> list[tuple[str, Formula, Formula]]:
        """The name, first time and period of each series of instants: of checks, and of the ends of their jobs."""
        study = self._study
        ranges = [axis.name for axis in self._study.space.axes]
        point = {
            each.name: each.value(index) for each, index in zip(self.dimensions[len(ranges) :], chosen, strict=True)
        }
        system = compile_model(
            bind(study.tree, study.space.allowed(point)), timing=study.options.timing, free=ranges
        ).system
        found = []
        assert system
        for check in system.checks:
            if check.period and check.period.is_fixed:
                first = (check.first or check.period).mean
                found.append((check.name, first, check.period.mean))
                found += [(name, first + time, check.period.mean) for name, time in system.fixed_ends(check)]
        return list(dict.fromkeys(found))

    def periods(self, site: Site) -> set[Fraction]:
        """Of the checks that keep to the calendar."""
        return {period.at(self.point(site)) for _, _, period in self._rhythms(site[len(self._study.space.axes) :])}

    def counts(self, site: Site) -> list[tuple[str, int]]:
        """How many instants of each series lie within the horizon."""
        if not any(each.step for each in self.dimensions) or not set(self._study.metrics) & set(TIMED):
            return []
        point = self.point(site)
        rhythms = self._rhythms(site[len(self._study.space.axes) :])
        return [
            (name, max(0, (self._study.time - first.at(point)) // period.at(point) + 1))
            for name, first, period in rhythms
        ]

    def cell(self, site: Site, dimension: int) -> tuple[int, int]:
        """The first and last value of one parameter between which nothing crosses the horizon."""
        counts_here = self.counts(site)
        index = site[dimension]
        size = self.dimensions[dimension].size
        if not self.dimensions[dimension].step:
            return 0, size - 1

        def is_alike(other: int) -> bool:
            return self.counts(moved(site, dimension, other)) == counts_here

        first = bisect_left(range(index), True, key=is_alike)
        return first, index + bisect_left(range(index + 1, size), True, key=lambda other: not is_alike(other))

    def past_jumps(self, site: Site, reach: float) -> Site:
        """The nearest site, within `reach` in each place, that lies just past a jump. There a check is saved."""
        for dimension, varied in enumerate(self.dimensions):
            if varied.step:
                first, last = self.cell(site, dimension)
                here = varied.place(site[dimension])
                starts = [each for each in (first, last + 1) if 0 < each < varied.size]
                nearest = min(starts, key=lambda each: abs(varied.place(each) - here), default=site[dimension])
                if abs(varied.place(nearest) - here) <= reach:
                    site = moved(site, dimension, nearest)
        return site


def moved(site: Site, dimension: int, index: int) -> Site:
    return (*site[:dimension], index, *site[dimension + 1 :])
