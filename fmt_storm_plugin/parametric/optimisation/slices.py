"""What one parameter does to the terms, by solving only the modules that it touches."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from ...common.arrays import Floats
from ...semantics.open_model import Point
from ..solves.study import Study
from .additive import AdditiveTerms
from .lattice import Dimension, Lattice

# Budgets of time: the values that are solved at first, all of which are if there are few.
_SCANNED = 9
_FEW = 25
# A smooth range is tabulated at so many places. A value this near to a solved one needs no solve of its own.
_PLACES = 2001
_NEAR = 1.5e-3


class Slice:
    """Along one `dimension`, with all other parameters as they were at the last `scan`."""

    def __init__(self, dimension: Dimension, modules: Sequence[tuple[Study, Lattice]], terms: AdditiveTerms) -> None:
        self.dimension = dimension
        self.name = dimension.name
        self.modules = modules
        self._terms = terms
        self.is_smooth = bool(dimension.axis and not dimension.step) and not any(
            module.is_statistical for module, _ in modules
        )
        self._others: Point = {}
        self._solved: dict[Fraction | None, Floats] = {}
        self._is_scanned = False

    def solve(self, values: Iterable[Fraction | None]) -> bool:
        """True if one was new."""
        new = [value for value in dict.fromkeys(values) if value not in self._solved]
        sums = np.zeros((len(new), len(self._terms.signs)))
        for module, _ in self.modules if new else ():
            points = [
                module.space.allowed({name: self._others.get(name, value) for name in module.space.names})
                for value in new
            ]
            sums += [self._terms.of(results) for results in module.solve(points, f"varying {self.name}")]
        self._solved |= zip(new, sums, strict=True)
        return bool(new)

    def scan(self, point: Point) -> None:
        others = {name: point[name] for module, _ in self.modules for name in module.space.names if name != self.name}
        if others != self._others or not self._is_scanned:
            self._others = others
            self._solved = {}
            self._is_scanned = True
            varied = self.dimension
            places = np.linspace(-1, 1, _SCANNED).tolist()
            indices = range(varied.size) if varied.size <= _FEW else map(varied.index_at, places)
            self.solve([*map(varied.value, indices), *varied.choices[-1:]])
            self.solve(
                [past for value in list(self._solved) for past in self._past_jumps(value)[:1]] * (varied.size > _FEW)
            )
            self.solve(self._starts_of_cells() if varied.size > _FEW else [])
        self.solve([point[self.name]])

    def _starts_of_cells(self) -> list[Fraction | None]:
        """Every value just past a jump, if there are few. A requirement may call for any of them."""
        starts: list[Fraction | None] = []
        value = self.dimension.value(0)
        while len(starts) <= _FEW and (
            later := [each for each in self._past_jumps(value) if (each or 0) > (value or 0)]
        ):
            value = max(later, key=lambda each: each or 0)
            starts.append(value)
        return starts if len(starts) <= _FEW else []

    def _past_jumps(self, value: Fraction | None) -> list[Fraction | None]:
        """Just after a check has left the horizon, a period does best. These are the nearest such values."""
        module, lattice = self.modules[0]
        if not self.dimension.step or value is None:
            return []
        place = module.space.names.index(self.name)
        varied = lattice.dimensions[place]
        first, last = (
            lattice.cell(lattice.site_near({**self._others, self.name: value}), place) if varied.step else (0, 0)
        )
        return [varied.value(index) for index in (first, last + 1, first - 1, last) if 0 < index < varied.size]

    def table(self, current: Fraction | None) -> Floats:
        """The change of the signed terms from the `current` value, in a row for each value that `value` names."""
        if self.is_smooth:
            return self.changes(np.linspace(-1, 1, _PLACES), current)
        return np.asarray((np.array(list(self._solved.values())) - self._solved[current]) * self._terms.signs)

    def value(self, row: int) -> Fraction | None:
        assert self.dimension.axis or not self.is_smooth
        if self.is_smooth and self.dimension.axis:
            return self.dimension.axis.spread(2 * row / (_PLACES - 1) - 1, 6)
        return list(self._solved)[row]

    def _places(self, values: Iterable[Fraction | None]) -> Floats:
        assert self.dimension.axis
        return self.dimension.axis.place(np.array([float(value or 0) for value in values]))

    def changes(self, places: Floats, current: Fraction | None) -> Floats:
        """At places in its range. A term is often a power of the period, so its logarithm is interpolated."""
        from scipy.interpolate import CubicSpline, make_interp_spline

        solved = self._places(self._solved)
        terms = np.array(list(self._solved.values()))
        order = np.argsort(solved)
        order = order[np.diff(solved[order], prepend=-2) > _NEAR / 2]
        is_positive = (terms > 0).all(axis=0)
        heights = np.where(is_positive, np.log(np.maximum(terms, 1e-300)), terms)[order]
        curve = CubicSpline(solved[order], heights) if self.is_smooth else make_interp_spline(solved[order], heights, 1)
        found = curve(np.append(places, self._places([current])))
        found = np.where(is_positive, np.exp(found.clip(max=700)), found)
        return np.asarray((found[:-1] - found[-1]) * self._terms.signs)

    def look_at(self, value: Fraction | None) -> bool:
        """Solve at a value that seems best, and between it and its solved neighbours. True if one was new."""
        varied = self.dimension
        if self.is_smooth:
            return bool(np.abs(self._places(self._solved) - self._places([value])).min() > _NEAR) and self.solve(
                [value]
            )
        if varied.size <= _FEW:
            return False

        def index_of(value: Fraction | None) -> int:
            return varied.index_of(value or Fraction(0)) if varied.axis else varied.choices.index(value)

        here = index_of(value)
        solved = [index_of(each) for each in self._solved if varied.axis or each in varied.choices]
        sides = max((n for n in solved if n < here), default=here), min((n for n in solved if n > here), default=here)
        finest = 1 if varied.step or not varied.axis else varied.size // 64
        halves = [varied.value((here + side) // 2) for side in sides if abs(side - here) > finest]
        return self.solve([*halves, *self._past_jumps(value)])
