"""A tree that is compiled once, and then takes new values of some parameters as numbers.

Sizes and `never` change what a system consists of, so there is one compilation for each *shape*: each way of setting
those. A value that would change anything but a number, such as a duration of 0, is compiled as usual.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from ..common.errors import FmtError
from ..common.formula import Formula, Number
from ..tree.elements import CommonCause, Domain, attributes
from ..tree.laws import is_law, read_law
from ..tree.scope import ALLOWED
from ..tree.source import Diagnostics
from ..tree.tree import Tree
from .compiling import CompiledModel, compile_model, used_parameters, whole_parameters
from .reduction import reduce
from .system import Delay, Event, System
from .written_laws import delay_for

Point = Mapping[str, Fraction | None]
"""A value for each free parameter; None is `never`."""

_MEMBERS = ("events", "checks", "actions", "crews", "stocks", "priced")
# A budget of memory.
_MAX_SHAPES = 64


def bind(tree: Tree, point: Point) -> Tree:
    return tree.bind(**{name: "never" if value is None else value for name, value in point.items()})


class _NotJustNumbersError(Exception):
    pass


class _Blank(NamedTuple):
    """Something that depends on the parameters `names`, and how to fill their values in."""

    names: frozenset[str]
    filled: Callable[[Point], Any]


def _blank_of(item: Any, *, plainest: bool) -> _Blank | None:
    """None if nothing in it is open."""
    if isinstance(item, Formula):
        return None if isinstance(item, Number) else _Blank(item.parameters(), lambda point: Number(item.at(point)))
    if isinstance(item, Delay) and item.law and (law := _blank_of(item.law, plainest=plainest)):
        return _Blank(law.names, lambda point: _delay_by_law(law.filled(point), plainest=plainest))
    if isinstance(item, tuple):
        members: dict[Any, Any] = dict(enumerate(item))
    elif is_dataclass(item):
        members = {each.name: getattr(item, each.name) for each in fields(item)}
    else:
        return None
    blanks = {key: blank for key, member in members.items() if (blank := _blank_of(member, plainest=plainest))}
    if not blanks:
        return None

    def filled(point: Point) -> Any:
        values = members | {key: blank.filled(point) for key, blank in blanks.items()}
        found = tuple(values.values()) if isinstance(item, tuple) else type(item)(**values)
        if isinstance(found, Delay) and found.is_erlang and not found.mean:
            raise _NotJustNumbersError
        if isinstance(found, Event) and found.lifetime:
            _require_usual_life(found, plainest=plainest and "lifetime" in blanks)
        return found

    return _Blank(frozenset().union(*(blank.names for blank in blanks.values())), filled)


def _delay_by_law(law: Any, *, plainest: bool) -> Delay:
    if plainest and law.as_erlang():
        raise _NotJustNumbersError
    delay = delay_for(law)
    if not (delay and delay.law):
        raise _NotJustNumbersError
    return delay


def _require_usual_life(event: Event, *, plainest: bool) -> None:
    assert event.lifetime
    if (plainest and event.lifetime.as_erlang()) or not event.lifetime.can_reach(float(event.start_age)):
        raise _NotJustNumbersError


class _OpenSystem:
    """It keeps the system at its `first` point, and fills in only what depends on a value that differs from that."""

    def __init__(self, system: System, first: Point, *, plainest: bool) -> None:
        self._blanks: dict[str, list[tuple[str, int, _Blank]]] = defaultdict(list)
        for kind in _MEMBERS:
            for index, member in enumerate(getattr(system, kind)):
                if blank := _blank_of(member, plainest=plainest):
                    for name in blank.names:
                        self._blanks[name].append((kind, index, blank))
        self._prices = _blank_of(system.prices, plainest=plainest)
        self._system = system
        self._system = replace(system, **self._members(first, first))

    def _members(self, point: Point, changed: Collection[str]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        blanks = {(kind, index): blank for name in changed for kind, index, blank in self._blanks.get(name, ())}
        for (kind, index), blank in blanks.items():
            if kind not in members:
                members[kind] = list(getattr(self._system, kind))
            members[kind][index] = blank.filled(point)
        members = {kind: tuple(items) for kind, items in members.items()}
        if self._prices and not self._prices.names.isdisjoint(changed):
            members["prices"] = self._prices.filled(point)
        return members

    def at(self, point: Point, changed: Collection[str], *, has_same_prices: bool) -> System:
        return self._system.with_numbers(self._members(point, changed), has_same_prices=has_same_prices)


@dataclass(frozen=True)
class _FilledModel(CompiledModel):
    """Its reductions are made once for all points too."""

    reduction: Callable[[bool, bool], System] | None = field(default=None, compare=False)

    def reduced(self, *, keep_costs: bool, keep_stops: bool) -> System:
        assert self.reduction
        return self.reduction(keep_costs, keep_stops)

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledModel, (self.system, None, self.prices, "", self.further_prices)


class _Shape:
    """`tree` has the values of the shape, and those of the `first` point stay open."""

    def __init__(self, tree: Tree, first: Point, timing: str | None, *, plainest: bool) -> None:
        self._model = compile_model(tree, timing=timing, free=first)
        if not self._model.system or self._model.dynamic or tree.all(CommonCause) or tree.correlations:
            raise _NotJustNumbersError
        self._first = first
        self._plainest = plainest
        self._tests = _tests_of(tree, first)
        self._priced = used_parameters(tree, (text for _, domain, text in tree.values() if domain is Domain.PRICE))
        self._require_usual(first, first)
        self._whole = _OpenSystem(self._model.system, first, plainest=plainest)
        self._reduced: dict[tuple[bool, bool], _OpenSystem] = {}

    def _require_usual(self, point: Point, changed: Collection[str]) -> None:
        if not all(test(point) for test in {test for name in changed for test in self._tests.get(name, ())}):
            raise _NotJustNumbersError

    def at(self, point: Point) -> CompiledModel:
        changed = [name for name, value in self._first.items() if point[name] is not value and point[name] != value]
        self._require_usual(point, changed)
        has_same_prices = self._priced.isdisjoint(changed)

        def reduction(keep_costs: bool, keep_stops: bool) -> System:
            if (key := (keep_costs, keep_stops)) not in self._reduced:
                assert self._model.system
                system = reduce(self._model.system, keep_costs=keep_costs, keep_stops=keep_stops)
                self._reduced[key] = _OpenSystem(system, self._first, plainest=self._plainest)
            return self._reduced[key].at(point, changed, has_same_prices=has_same_prices)

        system = self._whole.at(point, changed, has_same_prices=has_same_prices)
        return _FilledModel(system, None, system.prices, "", self._model.further_prices, reduction)


def _tests_of(tree: Tree, free: Collection[str]) -> dict[str, list[Callable[[Point], bool]]]:
    """For each parameter, what must hold of the values that depend on it: each is allowed, and none is special."""
    scope = tree.scope(Diagnostics(tree.source), free)
    tests: dict[str, list[Callable[[Point], bool]]] = defaultdict(list)

    def add_value(keyword: str, domain: Domain, formula: Formula) -> None:
        is_share = domain is Domain.PROBABILITY or keyword == "dorm"

        def is_usual(point: Point) -> bool:
            value = formula.at(point)
            is_special = not value or (is_share and value >= 1) or (keyword == "rdep" and value == 1)
            return ALLOWED[domain](value) and not is_special

        for name in formula.parameters():
            tests[name].append(is_usual)

    def add_law(text: str) -> None:
        kind, texts = read_law(text)
        arguments = {each.name: scope.value(argument) for each, argument in texts.items()}

        def is_usual(point: Point) -> bool:
            values = {name: formula.at(point) for name, formula in arguments.items()}
            if not all(value > 0 or not arguments[name].parameters() for name, value in values.items()) or kind.fault(
                values
            ):
                return False
            return type(kind.written({name: Number(value) for name, value in values.items()})) is type(open_law)

        open_law = kind.written(arguments)
        for name in frozenset().union(*(formula.parameters() for formula in arguments.values())):
            tests[name].append(is_usual)

    for keyword, domain, text in set(tree.values()):
        if (formula := scope.evaluate(text)) is not None:
            add_value(keyword, domain, formula)
    lengths = {
        text for part in tree.parts for _, domain, text in attributes(part) if domain in (Domain.LENGTH, Domain.LAW)
    }
    for text in filter(is_law, lengths):
        add_law(text)
    return tests


class OpenModel:
    """If the `plainest` form is wanted, a law that is Erlang at some values becomes phases there, as exact engines
    need. A simulation is better off without that, since its points then draw alike."""

    def __init__(self, tree: Tree, timing: str | None, *, plainest: bool = True) -> None:
        self._tree = tree
        self._timing = timing
        self._plainest = plainest
        self._whole = whole_parameters(tree)
        self._seen: set[object] = set()
        self._shapes: dict[object, _Shape | None] = {}

    def at(self, point: Point) -> CompiledModel:
        """The same as compiling the tree with these values, errors included."""
        fixed = {name: value for name, value in point.items() if value is None or name in self._whole}
        key = tuple(fixed.items()), frozenset(point)
        try:
            # A shape that is used once isn't worth its second compilation.
            if key not in self._shapes and (key in self._seen or not self._plainest):
                self._open(key, fixed, point)
            self._seen.add(key)
            if shape := self._shapes.get(key):
                return shape.at(point)
        except (_NotJustNumbersError, ArithmeticError, ValueError):
            pass
        return self._compiled(point)

    def _compiled(self, point: Point) -> CompiledModel:
        """Binding costs time for each value, and a sensitivity has thousands."""
        changed = {name: value for name, value in point.items() if self._tree.parameters[name] != str(value)}
        return compile_model(bind(self._tree, changed), timing=self._timing)

    def _open(self, key: object, fixed: Point, point: Point) -> None:
        if len(self._shapes) >= _MAX_SHAPES:
            self._shapes.clear()
        self._shapes[key] = None
        first = {name: value for name, value in point.items() if name not in fixed}
        try:
            shape = _Shape(
                bind(self._tree, fixed) if fixed else self._tree, first, self._timing, plainest=self._plainest
            )
        except (FmtError, TypeError):  # what must know a number can't stay open
            return
        if not self._plainest or shape.at(point).system == self._compiled(point).system:
            self._shapes[key] = shape
