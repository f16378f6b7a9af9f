"""Moves planned stops apart where together they would bring down the top event or a priced element."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import NamedTuple

from ..semantics.logic import AtLeast, Running
from ..semantics.system import System
from .terms import written_date

# A budget of time: the jobs of one check that are looked at, and the days that one may move.
_MAX_JOBS = 400
_MAX_DAYS = 120


class _Stop(NamedTuple):
    start: float
    end: float
    check: str
    leaf: int


class Separated(NamedTuple):
    """`moved` names, for each task that has moved, a check that it has made way for. `stuck` are those that clash
    wherever they go."""

    dates: dict[str, Fraction]
    moved: dict[str, str]
    stuck: list[str]


class _Circuit:
    """What some running jobs bring down, while nothing has failed."""

    def __init__(self, system: System) -> None:
        self._nodes = system.nodes
        self._watched = {system.down, *(element.down for element in system.priced)}
        self._parents = defaultdict(list)
        for index, node in enumerate(system.nodes):
            for child in node.children if isinstance(node, AtLeast) else ():
                self._parents[child].append(index)

    def down(self, leaves: Collection[int]) -> set[int]:
        holding = list(set(leaves))
        inputs = Counter[int]()
        for index in holding:
            for parent in self._parents[index]:
                inputs[parent] += 1
                if isinstance(gate := self._nodes[parent], AtLeast) and inputs[parent] == gate.count:
                    holding.append(parent)
        return self._watched.intersection(holding)

    def clash(self, new: Collection[int], others: Collection[int]) -> bool:
        return bool(self.down([*new, *others]) - self.down(new) - self.down(others))


def separated(system: System, dates: Mapping[str, Fraction], day: Fraction, end: Fraction) -> Separated:
    """Each task in turn moves later by whole days, until none of its stops up to the `end` clashes with one before it.

    Jobs count with their mean durations, at the dates that they have if nothing fails.
    """
    leaves = {node.action: index for index, node in enumerate(system.nodes) if isinstance(node, Running)}
    circuit = _Circuit(system)
    copies = defaultdict(list)
    for check in system.checks:
        if check.action in leaves and check.period and check.period.is_fixed and check.always:
            copies[check.name].append(check)
    by_day: dict[int, list[_Stop]] = defaultdict(list)

    def stops_of(name: str, first: Fraction) -> list[_Stop]:
        found = []
        for check in copies[name]:
            action = system.actions[check.action]
            assert check.period and action.duration
            wait = action.delay.mean.exact if action.delay else 0
            length = action.duration.mean.exact
            stride = check.period.mean.exact + (wait + length) * (check.action in check.reset_by)
            for count in range(min(max((end - first) // stride + 1, 1), _MAX_JOBS)):
                start = first + wait + count * stride
                found.append(_Stop(float(start / day), float((start + length) / day), name, leaves[check.action]))
        return found

    def in_the_way(stop: _Stop) -> str | None:
        near = {other for number in range(int(stop.start), int(stop.end) + 1) for other in by_day[number]}
        overlapping = sorted(other for other in near if other.start < stop.end and stop.start < other.end)
        for moment in {max(other.start, stop.start) for other in overlapping}:
            running = [other for other in overlapping if other.start <= moment < other.end]
            if circuit.clash([stop.leaf], [other.leaf for other in running]):
                needed = (
                    each
                    for each in running
                    if not circuit.clash([stop.leaf], [other.leaf for other in running if other is not each])
                )
                return next(needed, running[0]).check
        return None

    found = Separated(dict(dates), {}, [])
    firsts = {name: dates.get(name, written_date(checks[0])) for name, checks in copies.items()}
    for name in sorted(copies, key=lambda name: (name in dates, firsts[name])):
        stops = stops_of(name, firsts[name])
        if name in dates and (other := next(filter(None, map(in_the_way, stops)), None)):
            for days in range(1, _MAX_DAYS + 1):
                if not any(map(in_the_way, later := stops_of(name, firsts[name] + days * day))):
                    stops = later
                    found.dates[name] += days * day
                    found.moved[name] = other
                    break
            else:
                found.stuck.append(name)
        for stop in stops:
            for number in range(int(stop.start), int(stop.end) + 1):
                by_day[number].append(stop)
    return found
