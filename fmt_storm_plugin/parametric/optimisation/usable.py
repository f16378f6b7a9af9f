"""Whether a best plan changes with the horizon, the nearest round periods, and the range that is nearly as good."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from ...analysis.results import Results
from ...common.errors import NoAnswerError, OutOfTimeError, quote
from ...semantics.open_model import Point
from ...tree import units
from ..solves.study import Study
from .goals import Goal
from .lattice import Lattice, moved

# No planner knows a price better than this.
NEAR_BEST = 0.01
# A budget of time: so many jumps of the metric are crossed on each side.
_MAX_CELLS = 8
# Without a step, an end is found to within this many values of the lattice, or this fraction of its distance.
_NEXT_VALUES = 4
_SHARPNESS = 32


def as_text(value: Fraction | None, timeunit: str | None) -> str:
    """What `--set` reads as exactly this value. A time in `timeunit` gets the largest unit that it is whole in."""
    if value is None:
        return "never"
    if timeunit and value:
        for unit in ("y", "mo", "w", "d", "h"):
            if (count := value / units.size(units.SPELLINGS[unit], timeunit)).denominator == 1:
                return f"{count}{unit}"
    decimal = f"{float(value):.15g}"
    return decimal if Fraction(decimal) == value else str(value)


def nearest_round_values(study: Study, point: Point) -> dict[str, list[Fraction]]:
    """For each length of time with a range, the nearest whole weeks or months on both sides, unless it is one."""
    timeunit = study.tree.timeunit
    options = {}
    for axis in study.space.axes:
        if timeunit and axis.name in study.space.durations and (value := point[axis.name]):
            sizes = [units.size(unit, timeunit) for unit in ("weeks", "months")]
            sizes = sizes[1:] if value > 6 * sizes[1] else sizes
            near = {size * whole(value / size) for size in sizes for whole in (math.floor, math.ceil)}
            if inside := sorted(each for each in near if axis.low <= each <= axis.high):
                options[axis.name] = [value] if value in near else inside
    return options


class Surroundings:
    """Around the best `point`."""

    def __init__(self, study: Study, lattice: Lattice, goal: Goal, point: Point) -> None:
        self._study = study
        self._lattice = lattice
        self._goal = goal
        self._point = point
        self._site = lattice.site_near(point)
        (self._best,) = study.solve([point], "solving the best point")

    def extra(self, results: Results) -> float:
        """The share by which the objective is worse than at the best point."""
        objective = self._goal.objective
        return objective.worsening(results.get(objective.metric), self._best.get(objective.metric))

    def horizon_note(self) -> str | None:
        lattice = self._lattice
        site = self._site
        for dimension, varied in enumerate(lattice.dimensions):
            if not (varied.step and site[dimension]):
                continue
            below = moved(site, dimension, site[dimension] - 1)
            saved = [
                name for (name, a), (_, b) in zip(lattice.counts(site), lattice.counts(below), strict=True) if b > a
            ]
            if not saved:
                continue
            (results,) = self._study.solve(
                [{**self._point, varied.name: varied.value(below[dimension])}], "looking at the horizon"
            )
            if (extra := self.extra(results)) > 1e-4:
                return (
                    f"the plan gains from the horizon: the last {quote(saved[0])} falls just beyond it. With "
                    f"{varied.name} one step shorter it would count, and the {self._goal.objective.metric} would be "
                    f"{extra:.2%} worse. If the plant runs on, search on a long-run metric or a later time"
                )
        return None

    def rounded(self) -> tuple[Point, Results] | None:
        """The best of the nearest plans in whole weeks or months; None if the plan is one already."""
        options = nearest_round_values(self._study, self._point)
        if all(values == [self._point[name]] for name, values in options.items()):
            return None
        best = {**self._point, **{name: values[0] for name, values in options.items()}}
        for name, values in options.items():
            points: list[Point] = [{**best, name: value} for value in values]
            solved = self._study.solve(points, "rounding the plan")
            place = min(range(len(points)), key=lambda place: self._goal.rank(solved[place]))
            best = dict(points[place])
            results = solved[place]
        return best, results

    def nearly_best(self) -> dict[str, tuple[Fraction, Fraction]]:
        """For each range, with the others as they are: how far it can move and stay within 1% and the requirements."""
        found = {}
        for dimension, varied in enumerate(self._lattice.dimensions):
            if varied.axis:
                low, high = (self._reach(dimension, direction) for direction in (-1, 1))
                found[varied.name] = low, high
        return found

    def _reach(self, dimension: int, direction: int) -> Fraction:
        varied = self._lattice.dimensions[dimension]
        start = self._site[dimension]

        def is_good(value: Fraction | None) -> bool:
            (results,) = self._study.solve([{**self._point, varied.name: value}], "finding what is nearly as good")
            return not self._goal.shortfall(results) and self.extra(results) <= NEAR_BEST

        good, bad = self._walk(dimension, direction, lambda index: is_good(varied.value(index)))
        if good == start and bad is not None and not varied.step:
            # Where a requirement binds, even the next values are bad, and one solve shows that.
            near = varied.clipped(start + direction * _NEXT_VALUES)
            good, bad = (near, bad) if is_good(varied.value(near)) else (good, near)
        while bad is not None and abs(bad - good) > (
            1 if varied.step else max(_NEXT_VALUES, abs(good - start) / _SHARPNESS)
        ):
            middle = (good + bad) // 2
            good, bad = (middle, bad) if is_good(varied.value(middle)) else (good, middle)
        value = self._point[varied.name] if good == start else varied.value(good)
        beyond = None if bad is None else varied.value(bad)
        assert value is not None
        if (
            beyond is not None
            and not varied.step
            and (round_value := _roundest(value, beyond))
            and is_good(round_value)
        ):
            return round_value
        return value

    def _walk(self, dimension: int, direction: int, is_good: Callable[[int], bool]) -> tuple[int, int | None]:
        """The last good value and the first bad one. A metric is worst at one end of a cell, so both are tried."""
        lattice = self._lattice
        varied = self._lattice.dimensions[dimension]
        good = self._site[dimension]
        stride = 1 if varied.step else varied.size // 256
        for cells in range(2 * _MAX_CELLS):
            end = lattice.cell(moved(self._site, dimension, good), dimension)[direction > 0]
            index = varied.clipped(good + direction * stride)
            if varied.step and (end - good) * direction <= stride * 4:
                index = varied.clipped(end + direction) if end == good else end
            if index == good:
                break
            if not is_good(index):
                return good, index
            good = index
            stride = 4 * stride if cells or not varied.step else max(2, varied.size // 64)
        return good, None


def _roundest(first: Fraction, second: Fraction) -> Fraction | None:
    """The number of the fewest digits between these, if it has at most four."""
    rounded = (Fraction(f"{float(first + second) / 2:.{digits}g}") for digits in range(1, 5))
    return next((each for each in rounded if min(first, second) < each < max(first, second)), None)


def attempt(work: Callable[[], None], notes: list[str], what: str) -> None:
    """An extra that has no answer costs only itself."""
    try:
        work()
    except OutOfTimeError:
        raise
    except NoAnswerError as error:
        notes.append(f"{what} has no answer: {error}")
