"""The free parameters: a range or a list of choices for each."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import TypeVar

import numpy as np

from ...common import limits
from ...common.arguments import listed
from ...common.arrays import Floats
from ...common.errors import CallError, ModelError, counted, quote, suggest, warn
from ...semantics.compiling import used_parameters, whole_parameters
from ...semantics.open_model import Point, bind
from ...tree.elements import Domain, time_power
from ...tree.tree import Tree
from ...tree.values import Value, to_text

T = TypeVar("T")
Ranges = Mapping[str, tuple[Value, Value] | str] | None
Choices = Mapping[str, Iterable[Value]] | None

# The solves of a fit grow steeply with the number of ranges.
MAX_RANGES = 4
# Beyond this many, nothing may be done once for each range on the whole model.
MANY_RANGES = 12


@dataclass(frozen=True)
class Axis:
    """A parameter's range, and the coordinate (a x + b) / (c x + d) in which functions of it are polynomials."""

    name: str
    low: Fraction
    high: Fraction
    coefficients: tuple[int, int, int, int] = (1, 0, 0, 1)

    @staticmethod
    def spanning(name: str, low: Fraction, high: Fraction, *, linear: bool, pole_share: float = 1.0) -> Axis:
        """An axis whose coordinate runs from -1 to 1.

        Metrics are singular at negative periods and rates, and near both 0 and infinity. With the pole at minus the
        range's geometric mean those are equally far, so a polynomial converges faster than in T or in 1/T. The pole may
        be put at a share of that.
        """
        c, d = (0, Fraction(1)) if linear or low <= 0 else (1, Fraction(f"{pole_share * math.sqrt(low * high):.2g}"))
        a = (c * (low + high) + 2 * d) / (high - low)
        exact = (a, -(c * low + d) - a * low, Fraction(c), d)
        scale = math.lcm(*(each.denominator for each in exact))
        first, second, third, fourth = (int(each * scale) for each in exact)
        return Axis(name, low, high, (first, second, third, fourth))

    def value_at(self, coordinate: float) -> Fraction:
        if abs(coordinate) > 1 - 1e-9:
            return self.high if coordinate > 0 else self.low
        return self._rounded(float(self.exactly_at(coordinate)), 12)

    def exactly_at(self, coordinate: float) -> Fraction:
        (a, b, c, d) = self.coefficients
        u = Fraction(coordinate)
        return (d * u - b) / (a - c * u)

    @property
    def _is_geometric(self) -> bool:
        return self.coefficients[2] != 0

    def spread(self, place: float, digits: int = 12) -> Fraction:
        """The value at a place from -1 to 1, in a search. Every decade of a period or rate gets the same room."""
        if abs(place) > 1 - 1e-9:
            return self.high if place > 0 else self.low
        low = float(self.low)
        high = float(self.high)
        share = (place + 1) / 2
        return self._rounded(low * (high / low) ** share if self._is_geometric else low + (high - low) * share, digits)

    def place(self, values: Floats) -> Floats:
        """The inverse of `spread`."""
        low = float(self.low)
        high = float(self.high)
        shares = np.log(values / low) / math.log(high / low) if self._is_geometric else (values - low) / (high - low)
        return np.asarray(2 * shares - 1)

    def _rounded(self, value: float, digits: int) -> Fraction:
        """A narrow range needs more digits."""
        digits += max(0, math.floor(math.log10(max(abs(self.low), abs(self.high)) / (self.high - self.low))))
        return min(max(Fraction(f"{value:.{min(digits, 17)}g}"), self.low), self.high)


@dataclass(frozen=True)
class Space:
    """`durations` names the free parameters that stand alone as a length of time.

    A range of whole numbers is among the choices, and named in `whole`. Where sizes and reorder points don't go
    together, `stand_ins` has the nearest of their combinations that does.
    """

    axes: tuple[Axis, ...]
    choices: Mapping[str, tuple[Fraction | None, ...]]
    durations: frozenset[str]
    whole: frozenset[str] = frozenset()
    stand_ins: Sequence[tuple[Point, Point]] = ()

    def allowed(self, point: Point) -> Point:
        return next(({**point, **good} for bad, good in self.stand_ins if bad.items() <= point.items()), point)

    @property
    def names(self) -> list[str]:
        return [*(axis.name for axis in self.axes), *self.choices]

    def contains(self, point: Point) -> bool:
        is_within = all(
            (value := point[axis.name]) is not None and axis.low <= value <= axis.high for axis in self.axes
        )
        return is_within and all(point[name] in values for name, values in self.choices.items())

    def only(self, names: Collection[str]) -> Space:
        stand_ins = [pair for pair in self.stand_ins if all(name in names for name in pair[0])]
        choices = {name: values for name, values in self.choices.items() if name in names}
        axes = tuple(axis for axis in self.axes if axis.name in names)
        return Space(axes, choices, self.durations.intersection(names), self.whole.intersection(names), stand_ins)

    def combinations(self) -> list[Point]:
        return list(self.each_combination())

    def each_combination(self) -> Iterator[Point]:
        points = (dict(zip(self.choices, values, strict=True)) for values in product(*self.choices.values()))
        return (point for point in points if self.allowed(point) == point)

    def corners(self) -> list[Sequence[int]]:
        """The coordinates of the middle and the corners; of many ranges, only those where all or all but one agree."""
        count = len(self.axes)
        if count <= MAX_RANGES:
            return [(0,) * count, *product((-1, 1), repeat=count)]
        if count > MANY_RANGES:
            return [(-1,) * count, (1,) * count]
        return [
            [-end if place == odd else end for place in range(count)] for end in (-1, 1) for odd in range(-1, count)
        ]

    def point(self, coordinates: Sequence[float], chosen: Point) -> Point:
        return {
            **{axis.name: axis.value_at(u) for axis, u in zip(self.axes, coordinates, strict=True)},
            **self.allowed(chosen),
        }

    def spread(self, places: Sequence[float], chosen: Point, digits: int = 12) -> Point:
        return {
            **{axis.name: axis.spread(u, digits) for axis, u in zip(self.axes, places, strict=True)},
            **self.allowed(chosen),
        }


def as_floats(point: Point) -> dict[str, float]:
    return {name: math.inf if value is None else float(value) for name, value in point.items()}


def space_of(tree: Tree, ranges: Ranges, choices: Choices = None, *, most_ranges: int = MAX_RANGES) -> Space:
    for role, given in (("ranges", ranges), ("choices", choices)):
        if not isinstance(given, Mapping | None):
            raise CallError(f"{role} is a dictionary from parameters to values, not a {type(given).__name__}")
    if not ranges and not choices:
        raise CallError(_how_to_call(tree))
    used = used_parameters(tree, (text for _, _, text in tree.values()))
    ranges = _by_name(tree, ranges or {}, used)
    choices = _by_name(tree, choices or {}, used)
    for name in (*ranges, *choices):
        if name not in used:
            raise CallError(f"nothing in the model depends on the parameter {name}")
        if name in (ranges or ()) and name in (choices or ()):
            raise CallError(f"{name} has both a range and choices; give one of them")
    counts = whole_parameters(tree)
    whole = {name: _whole_numbers(tree, name, ends) for name, ends in (ranges or {}).items() if name in counts}
    ranges = {name: ends for name, ends in (ranges or {}).items() if name not in whole}
    choices = {**whole, **(choices or {})}
    if len(ranges or ()) > most_ranges:
        raise CallError(f"at most {most_ranges:,} parameters can have a range")
    bent = used_parameters(tree, (text for _, domain, text in tree.values() if domain is not Domain.PRICE))
    axes = tuple(_axis(tree, name, ends, linear=name not in bent) for name, ends in (ranges or {}).items())
    lengths = {text for keyword, _, text in tree.values() if time_power(keyword) == 1}
    lengths |= {
        str(tree.parameters[name]) for name in lengths & tree.parameters.keys()
    }  # as a template's for all alike
    durations = frozenset(name for name in (*(ranges or ()), *(choices or ())) if name in lengths)
    space = Space(axes, {name: _choices(tree, name, values) for name, values in (choices or {}).items()}, durations)
    sizes = {name: values for name, values in space.choices.items() if name in counts}
    space = replace(space, whole=frozenset(whole), stand_ins=_stand_ins(tree, sizes))
    # Let a value that the model can't take fail now, with its place, rather than in the middle of the work.
    first = {name: values[0] for name, values in space.choices.items()}
    for corner in space.corners():
        bind(tree, space.point(corner, first))
    together = len(space.choices) > MANY_RANGES and not space.stand_ins
    for names in [list(space.choices)] if together else ([name] for name in space.choices):
        for place in range(max(len(space.choices[name]) for name in names)):
            tried = {name: space.choices[name][place] for name in names if place < len(space.choices[name])}
            bind(tree, space.point([0] * len(axes), first | tried))
    return space


def _by_name(tree: Tree, given: Mapping[str, T], used: set[str]) -> dict[str, T]:
    """A name with a * stands for every parameter that it matches, unless that one is named itself.

    If it matches both a template's parameter and those of its instances, it means the instances'.
    """
    found = {tree.parameter(name): value for name, value in given.items() if "*" not in name}
    for wildcard, value in ((name, value) for name, value in given.items() if "*" in name):
        names = [name for name in tree.parameters_like(wildcard) if name in used and name not in tree.uncertain]
        followed = {tree.parameters[name] for name in names}
        if not names:
            raise CallError(f"{quote(wildcard)} matches no parameter that the model uses{suggest(wildcard, used)}")
        found |= {str(name): value for name in names if name not in followed and name not in found}
    return found


def _whole_numbers(tree: Tree, name: str, ends: tuple[Value, Value] | str) -> range:
    axis = _axis(tree, name, ends, linear=True)
    values = range(math.ceil(axis.low), math.floor(axis.high) + 1)
    if not 0 < values.stop - values.start <= limits.WHOLE_NUMBERS:
        raise CallError(f"{name} is a whole number, and its range must hold from 1 to {limits.WHOLE_NUMBERS:,} of them")
    return values


def _stand_ins(tree: Tree, sizes: Mapping[str, tuple[Fraction | None, ...]]) -> list[tuple[Point, Point]]:
    """If no combination is possible there are none, and the first is an error."""
    if len(sizes) < 2 or not any(stock.reorder for stock in tree.stocks):
        return []
    stocks = replace(tree, elements=(), costs=None, element_costs=(), crews=())
    sizes = {name: values for name, values in sizes.items() if name in whole_parameters(stocks)}
    if math.prod(map(len, sizes.values())) > limits.WHOLE_NUMBERS:
        raise CallError(f"sizes and reorder points may have at most {limits.WHOLE_NUMBERS:,} combinations")
    good = list[Point]()
    bad = list[Point]()
    for point in (dict(zip(sizes, values, strict=True)) for values in product(*sizes.values())):
        try:
            bind(stocks, point)
            good.append(point)
        except ModelError:
            bad.append(point)

    def nearest(point: Point) -> Point:
        return min(good, key=lambda other: sum(abs(as_floats(other)[n] - as_floats(point)[n]) for n in sizes))

    if good and bad:
        warn(f"{counted(len(bad), 'combination')} of {' and '.join(sizes)} can't be stocked, and won't be solved")
    return [(point, nearest(point)) for point in bad] if good else []


def _axis(tree: Tree, name: str, ends: tuple[Value, Value] | str, *, linear: bool) -> Axis:
    given = listed(ends, ":")
    if len(given) != 2:
        raise CallError(f"the range of {name} needs two ends, as in {name}=1:5; got {quote(str(ends))}")
    low, high = (tree.number(end, f"range of {name}") for end in given)
    if low is None or high is None:
        raise CallError(f"a range can't end in never; list it among the choices, as in --choices {name}=1,2,never")
    if not float(low) < float(high):
        raise CallError(f"the range of {name} must run from a lower to a higher value, not {given[0]}:{given[1]}")
    for end in given:
        tree.warn_of_dimensions({name: to_text(end)})
    return Axis.spanning(name, low, high, linear=linear)


def _choices(tree: Tree, name: str, values: Iterable[Value]) -> tuple[Fraction | None, ...]:
    given = listed(values, ",")
    if not given:
        raise CallError(f"{name} has no choices")
    found = tuple(dict.fromkeys(tree.number(value, f"choice for {name}") for value in given))
    for value in given:
        tree.warn_of_dimensions({name: to_text(value)})
    return found


def _how_to_call(tree: Tree) -> str:
    used = used_parameters(tree, (text for _, _, text in tree.values()))
    if not (names := [name for name in tree.parameters if name in used]):
        return "the model has no parameter to vary; declare one, as in param T = 1; and use it, as in every=T"
    chances = {text for _, domain, text in tree.values() if domain is Domain.PROBABILITY}
    examples = {}
    for name in names:
        written = tree.scope_values().get(name)
        if name in whole_parameters(tree):
            examples[name] = (written is None, f"{written or 1:g}:{(written or 1) + 3:g}")
        elif name in chances or written is None:
            examples[name] = (written is None, "0.1:0.9" if name in chances else "0.5:1")
        else:
            examples[name] = (
                False,
                ":".join(f"{end:g}" for end in sorted((written / 2, written * 2))) if written else "0:1",
            )
    needed = [name for name in names if tree.parameters[name] is None] or [min(names, key=lambda n: examples[n][0])]
    listed = ", ".join(f"{name}={tree.parameters[name] or '(no value)'}" for name in names)
    flags = " ".join(f"--range {name}={examples[name][1]}" for name in needed)
    return f"give a range for the parameters to vary. The model has {listed}. For example, add: {flags}"
