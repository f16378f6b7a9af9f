"""A rule as people read it: which jobs start at which levels, at one typical moment."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Floats, Indices, Mask
from ..semantics.metrics import Quantity
from ..statespace.answers import AnswerTable
from ..statespace.process import Decision, Process
from ..statespace.stretches import Stretches
from ..statespace.tapes import Tape
from ..statespace.transitions import TransitionMaps, Transitions, said_yes
from .parts import Part
from .short_rules import Threshold, Thresholds, targets_of


@dataclass(frozen=True)
class Snapshot:
    """For each open check, where its answer is yes: with an axis for each of the `events`. The crews are idle, and the
    `time` is None if the rule doesn't depend on it."""

    part: Part
    events: list[int]
    starts: dict[int, Mask]
    time: Fraction | None

    def thresholds(self) -> Thresholds:
        """Where each target is first treated: with the others new, and with the others as worn or worse."""
        found = {}
        for check, is_yes in self.starts.items():
            targets = targets_of(self.part, check)
            for event in targets:
                axis = self.events.index(event)
                levels = np.arange(is_yes.shape[axis])
                worn = np.full_like(levels, max(is_yes.shape)) if len(targets) == 1 else levels
                found[check, event] = Threshold(_first_yes(is_yes, axis, 0 * levels), _first_yes(is_yes, axis, worn))
        return found


def _first_yes(is_yes: Mask, axis: int, others: Indices) -> int:
    """Along an axis, with the other axes at these levels. One past the last if there is none."""
    levels = [others.clip(max=size - 1) for size in is_yes.shape]
    levels[axis] = np.arange(is_yes.shape[axis])
    return int(np.append(is_yes[tuple(levels)], True).argmax())


class _Occasion(NamedTuple):
    """A tape that runs at this time, while so many jobs are `under_way`. Its deadlines count from `origin`."""

    tape: Tape
    origin: int
    time: Fraction
    under_way: int


def _occasions(every: Stretches, horizon: Fraction | None, typical: Fraction) -> Iterator[_Occasion]:
    process = every.process
    is_cyclic = horizon is None and process.controller.has_calendar
    yield _Occasion(every.begin, 0, Fraction(0), 0)
    for stretch in every.cycle() if is_cyclic else every.until(process.ticks(horizon or Fraction(1))):
        start = process.time(stretch.start)
        end = process.time(stretch.end)
        margin = (end - start) / 100
        inside = min(max(typical, start + margin), end - margin)
        for control in stretch.controls:
            under_way = len(control.jobs) + len(control.calls)
            yield _Occasion(stretch.instant[control], stretch.end, end, under_way)
            for move in () if every.only_degrades else every.moves(control):
                yield _Occasion(move.tape, stretch.start, inside, under_way)


def _says_yes(process: Process, answers: AnswerTable, occasion: _Occasion, check: int) -> Mask:
    """For each combination of levels before the occasion."""
    size = process.space.size
    is_yes = np.zeros(size, bool)

    def note(_: Quantity, sources: Indices, __: Floats) -> None:
        is_yes[sources] = True

    def choose(decision: Decision) -> Mask:
        asked, control = decision
        shifted = asked, process.controller.shifted(control, -occasion.tape.now)
        return answers.at(process, shifted, occasion.origin, occasion.time)

    everywhere = Transitions(np.arange(size), np.arange(size), np.ones(size))
    occasion.tape.moment(everywhere, TransitionMaps(process.space, [said_yes(check)], note, choose))
    return is_yes


def snapshot(part: Part, every: Stretches, answers: AnswerTable, horizon: Fraction | None) -> Snapshot:
    """A third of the way to the horizon, where neither the start nor the end matters much."""
    space = every.process.space
    typical = (horizon or Fraction(0)) / 3
    occasions = list(_occasions(every, horizon, typical))
    events = [axis for axis in space.axes if axis < len(part.system.events)]
    as_at_start = tuple(
        slice(None) if axis in events else space.start // space.strides[axis] % 2 for axis in space.axes
    )
    starts = {}
    times = []
    for check in part.open_checks:
        asking = [each for each in occasions if any(asked == check for asked, _ in each.tape.decisions)]
        is_yes = np.zeros(space.size, bool)
        if asking:
            occasion = min(asking, key=lambda each: (each.under_way, abs(each.time - typical)))
            is_yes = _says_yes(every.process, answers, occasion, check)
            times.append(occasion.time)
        starts[check] = is_yes.reshape(space.shape)[as_at_start].transpose(np.argsort(events))
    return Snapshot(part, sorted(events), starts, times[0] if horizon and times else None)


class Rows(NamedTuple):
    rows: list[dict[str, Any]]
    is_whole: bool


def rows_of(shown: Snapshot, most: int) -> Rows:
    """Every combination of levels, or if they are too many, the first of those from which a job is started."""
    kept = np.ones(next(iter(shown.starts.values())).shape, bool)
    is_whole = kept.size <= most
    if not is_whole:
        kept = np.zeros_like(kept)
        for is_yes in shown.starts.values():
            lower = (np.insert(np.delete(is_yes, -1, axis), 0, False, axis) for axis in range(is_yes.ndim))
            kept |= is_yes & ~np.any(list(lower), axis=0)
    names = [str(shown.part.system.events[event].name) for event in shown.events]
    places = np.argwhere(kept)
    places = places if is_whole else places[np.argsort(places.sum(axis=1), kind="stable")][:most]
    rows = [
        {
            "levels": dict(zip(names, place, strict=True)),
            "starts": [
                shown.part.system.job_of(check) for check, is_yes in shown.starts.items() if is_yes[tuple(place)]
            ],
        }
        for place in places.tolist()
    ]
    return Rows(rows, is_whole)
