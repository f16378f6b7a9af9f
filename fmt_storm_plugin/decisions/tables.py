"""A rule as people read it: which jobs start at which levels, at one typical moment."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ..common.arrays import Mask
from ..semantics.metrics import Quantity
from .answers import AnswerTable
from .graphs import Graph, Particles, started
from .parts import Part
from .process import Process
from .short_rules import Thresholds, targets_of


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
            for event in targets_of(self.part, check):
                axis, is_single = self.events.index(event), len(targets_of(self.part, check)) == 1
                levels = np.arange(is_yes.shape[axis])
                ways = 0 * levels, levels + 10**9 * is_single
                lines = (
                    is_yes[
                        tuple(levels if n == axis else others.clip(max=size - 1) for n, size in enumerate(is_yes.shape))
                    ]
                    for others in ways
                )
                first, second = (int(np.append(line, True).argmax()) for line in lines)
                found[check, event] = first, second
        return found


def snapshot(part: Part, process: Process, answers: AnswerTable, horizon: Fraction | None) -> Snapshot:
    """A third of the way to the horizon, where neither the start nor the end matters much."""
    controller, space = process.controller, process.space
    stops = [int((horizon or 1) * controller.ticks_per_unit)]
    stages = (
        process.cycle()
        if horizon is None and controller.has_calendar
        else list(process.stages(process.begin.exits, 0, stops))
    )
    places: list[tuple[Graph, int, Fraction, int]] = [(process.begin, 0, Fraction(0), 0)]
    for stage in stages:
        start, end = process.time(stage.start), process.time(stage.end)
        for control in stage.controls:
            busy = len(control.jobs) + len(control.calls)
            places.append((stage.instant[control], stage.end, end, busy))
            moment = min(max((horizon or 0) / 3, start + (end - start) / 100), (start + 99 * end) / 100)
            places += [
                (move.graph, stage.start, Fraction(moment), busy)
                for move in ([] if process.is_plain else process.moves(control))
            ]
    starts, levels, times = {}, np.arange(space.size), []
    for check in part.open_checks:
        own = [place for place in places if any(index == check for index, _ in place[0].decisions)]
        is_yes = np.zeros(space.size, bool)

        def tap(quantity: Quantity, particles: Particles, check: int = check, is_yes: Mask = is_yes) -> None:
            is_yes[particles.sources] |= quantity == started(check)

        if own:
            graph, origin, time, _ = min(own, key=lambda place: (place[3], abs(place[2] - (horizon or 0) / 3)))
            choose = partial(answers.at, process, origin=origin, time=time)
            graph.forward(Particles(levels, levels, np.ones(space.size)), choose, tap)
            times.append(time)
        bits = tuple(
            slice(None) if axis < len(part.system.events) else space.start // space.strides[axis] % 2
            for axis in space.axes
        )
        starts[check] = is_yes.reshape(space.shape)[bits]
    axes = [axis for axis in space.axes if axis < len(part.system.events)]
    in_order = {check: own.transpose(np.argsort(axes)) for check, own in starts.items()}
    return Snapshot(part, sorted(axes), in_order, times[0] if horizon and times else None)


def rows_of(shown: Snapshot, most: int) -> tuple[list[dict[str, Any]], bool]:
    """Every combination of levels, or if they are too many, the first of those from which a job is started."""
    is_whole, kept = True, np.ones(next(iter(shown.starts.values())).shape, bool)
    if kept.size > most:
        is_whole, kept = False, np.zeros_like(kept)
        for is_yes in shown.starts.values():
            lower = (np.insert(np.delete(is_yes, -1, axis), 0, False, axis) for axis in range(is_yes.ndim))
            kept |= is_yes & ~np.any(list(lower), axis=0)
    names, places = [str(shown.part.system.events[event].name) for event in shown.events], np.argwhere(kept)
    places = places if is_whole else places[np.argsort(places.sum(axis=1), kind="stable")][:most]
    return [
        {
            "levels": dict(zip(names, place, strict=True)),
            "starts": [shown.part.label(check) for check, own in shown.starts.items() if own[tuple(place)]],
        }
        for place in places.tolist()
    ], is_whole
