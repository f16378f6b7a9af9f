"""The cells of time on which the renewal equation is solved.

A flow is smooth except at instants of the calendar, at kinks of the laws, and at sums of these. Each is an edge of the
cells. Towards an edge at which a density is infinite the cells shrink geometrically, and elsewhere none is wider than
the narrowest life allows. Each level makes them finer.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...numerics.cells import Cells, TooFineError, subdivided
from .resolution import layers_of, marks_of, shape_of, time_by_hazard
from .upkeep import Stage, Upkeep

# A budget of time. Beyond the second number of cells, each is short enough for a lower order.
_MAX_CELLS = 30_000
_MANY_CELLS = 300
# Edges that differ by less than this share of the time are one.
_SAME = 1e-12
# The cells go on for this share of the last time, since an instant needs a cell after it.
_BEYOND = 1e-6
# What is left at this cumulative hazard, 4e-11, is far below what `exact` allows.
_SETTLED_HAZARD = 24
# Budgets of time: for cells that shrink by a factor of 4 each, and for the failures in a row that get such cells.
_MAX_DEPTH = 18
_MAX_GENERATIONS = 10


@dataclass(frozen=True)
class Timeline:
    """`due` has, for each cell at which rounds of the calendar fall due, their numbers. The cells repeat after every
    `cycle` of them, unless that is 0."""

    cells: Cells
    due: dict[int, list[int]]
    cycle: int = 0


def longest(stages: Iterable[Stage | None]) -> float:
    """After this all stages have ended."""
    return sum(
        marks_of(stage.law, math.inf, 0).times[-1] if stage.law else float(stage.fixed) for stage in stages if stage
    )


def _progression(first: Fraction, step: Fraction, end: float) -> list[Fraction]:
    if (count := math.floor((Fraction(end) - first) / step) + 1) > _MAX_CELLS:
        raise TooFineError(f"the calendar has more than the limit of {_MAX_CELLS:,} instants")
    return [first + step * number for number in range(count)]


def _after(times: Floats, lags: Sequence[float] | Floats) -> Floats:
    return np.add.outer(times, lags).ravel()


def _planned(upkeep: Upkeep, end: float, level: int) -> tuple[list[Fraction], Floats]:
    """The instants at which planned jobs start and end, and the times that resolve the ends of those with a law."""
    instants = list[Fraction]()
    layers = [np.zeros(0)]
    for first, period, _, _, stage in upkeep.rounds:
        fixed = stage.fixed if stage else Fraction(0)
        starts = _progression(first, period + fixed * upkeep.by_age, end)
        if stage and stage.law and stage.law.law:
            stage_layers = layers_of(stage.law, level)
            mean = stage.law.law.mean
            times = np.array(starts, float)
            if upkeep.by_age:  # each job puts off all later ones
                count = np.arange(1, len(starts) + 1)[:, None]
                layers += [times, (times[:, None] + count * mean + np.sqrt(count) * (stage_layers - mean)).ravel()]
                starts = starts[:1]
            else:
                layers.append(_after(times, stage_layers))
        instants += [*starts, *(start + fixed for start in starts)]
    return instants, np.concatenate(layers)


def _edges(upkeep: Upkeep, instants: Floats, others: Floats, end: float, level: int, *, for_curves: bool) -> Floats:
    """Where the rates of failure and of renewal jump, or change quickly."""
    shape = shape_of(upkeep.life, end)
    first_shape = shape_of(upkeep.first_life, end)
    width = min(shape.width, first_shape.width if upkeep.first_life.age else math.inf) / 1.4**level
    kinks = [_after(instants, marks_of(upkeep.life, end, 0).kinks), marks_of(upkeep.first_life, end, 0).kinks]
    jumps = np.unique(np.concatenate([instants, instants + float(upkeep.warning), *kinks]))
    gap = min([width, *(float(each.period) for each in upkeep.rounds)])
    graded = [others]
    for origins, life_shape in ((instants, shape), (instants[:1], first_shape)):
        depth = 0 if life_shape.is_smooth else int((1 + 1.5 * level + 2 * (len(origins) == 1)) / life_shape.power)
        graded.append(
            _after(origins, [2.0 ** (math.floor(math.log2(gap)) - 2 * n) for n in range(1, min(depth, _MAX_DEPTH) + 1)])
        )
    edges = np.concatenate([jumps, *graded, _later_generations(upkeep, instants, gap, end, level)])
    for stage in upkeep.repair or ():
        if stage.law is None:
            lags = [float(stage.fixed) * count for count in range(2 + level // 2)]
            edges = np.concatenate([_after(edges, lags[:2]), _after(jumps, lags)])
            jumps = _after(jumps, lags[:2])
        elif for_curves or level:
            edges = np.concatenate(
                [edges, _after(jumps if for_curves or level > 2 else jumps[:1], layers_of(stage.law, level))]
            )
    return edges


def _later_generations(upkeep: Upkeep, instants: Floats, gap: float, end: float, level: int) -> Floats:
    """If a life's density is infinite at age 0, so are those of several failures in a row, each a fixed repair later.
    The nth cumulative rises like the power n p of time, where that of one life has the power p."""
    power = shape_of(upkeep.life, end).power
    if power >= 1 or not upkeep.repair or any(stage.law for stage in upkeep.repair):
        return np.zeros(0)
    repair = float(sum(stage.fixed for stage in upkeep.repair))
    lags = []
    for count in range(2, min(math.ceil(2 / power), _MAX_GENERATIONS) + 1):
        depth = min(int((2 + level) / (count * power)), _MAX_DEPTH)
        lags += [count * repair + 2.0 ** (math.floor(math.log2(gap)) - 2 * n) for n in range(1, depth + 1)]
        lags.append(count * repair)
    return _after(instants, lags)


def _before(upkeep: Upkeep, times: Floats, level: int) -> Floats:
    """Where it begins to matter whether a repair that starts there ends by one of these times."""
    edges = times
    for stage in (upkeep.repair or ())[::-1]:
        lags = np.array([float(stage.fixed)])
        if stage.law:
            lags = np.union1d(layers_of(stage.law, level)[2::2], marks_of(stage.law, math.inf, 0).kinks)
        edges = np.append(edges, _after(edges, -lags))
    return edges


def _cells(
    upkeep: Upkeep, instants: Floats, edges: Floats, exact: Floats, span: tuple[float, float], level: int
) -> Cells:
    """The `instants` and the `exact` edges stay as they are. `span` has the end of the cells, and that of the lives."""
    end = span[0]
    exact = np.unique(np.concatenate([instants, exact, [span[0]]]))
    edges = np.unique(edges[(edges > 0) & (edges < end)])
    nearest = np.searchsorted(exact, edges)
    distance = np.minimum(exact[nearest] - edges, edges - exact[nearest - 1])
    edges = np.union1d(
        edges[(distance > _SAME * edges) & (np.diff(edges, prepend=0) > _SAME * edges)], exact[exact <= end]
    )
    width = min(shape_of(life, span[1]).width for life in (upkeep.life, upkeep.first_life))
    edges = subdivided(edges, width / 1.4**level)
    if len(edges) > _MAX_CELLS:
        raise TooFineError(f"its grid would have more than the limit of {_MAX_CELLS:,} cells")
    edges = np.sort(np.concatenate([edges, instants[instants < end]]))
    return Cells(edges[:-1], np.diff(edges), 5 + level - (len(edges) > _MANY_CELLS) - (len(edges) > 4 * _MANY_CELLS))


def _due(upkeep: Upkeep, cells: Cells, end: float) -> dict[int, list[int]]:
    due: dict[int, list[int]] = {}
    for number, each_round in enumerate(() if upkeep.by_age else upkeep.rounds):
        times = np.array(_progression(each_round.first, each_round.period, end), float)
        for cell in np.searchsorted(cells.starts, times * (1 - 1e-14)).tolist():
            due.setdefault(cell, []).append(number)
    return due


def up_to(upkeep: Upkeep, times: Sequence[Fraction], level: int, *, for_curves: bool) -> Timeline:
    """It goes on for a warning's length, since a check sees the failures that lie so far ahead."""
    asked = np.array(times, float)
    last = float(asked[-1] or upkeep.life.landmarks()[-1] * _BEYOND)
    end = last * (1 + _BEYOND) + float(upkeep.warning)
    planned, layers = _planned(upkeep, last * (1 + 1e-14), level)
    instants = np.unique(np.array([0, *planned], float))
    edges = _edges(upkeep, instants, layers, end, level, for_curves=for_curves)
    edges = np.append(edges, _before(upkeep, np.append(asked, instants if upkeep.blocks else []), level))
    cells = _cells(upkeep, instants, edges, asked, (end, end), level)
    return Timeline(cells, _due(upkeep, cells, last * (1 + 1e-14)))


def of_one_life(upkeep: Upkeep, discount: float, level: int, *, for_curves: bool) -> Timeline:
    """Until every life that begins in the first cycle of the calendar has been followed by the next."""
    lives = max(marks_of(life, math.inf, 0).times[-1] for life in (upkeep.life, upkeep.first_life))
    jobs = longest([*(upkeep.repair or ()), *(each.stage for each in upkeep.rounds)]) * 1.001
    if upkeep.success < 1:
        jobs *= 1 + 36 / -math.log1p(-upkeep.success) if upkeep.success else math.inf
    if not upkeep.rounds or upkeep.by_age:
        return _without_calendar(upkeep, lives, jobs, discount, level)
    ((first, period, chances, _, _),) = upkeep.rounds

    def until_found(chance: float) -> float:
        return float(period) * (1 + 36 / -math.log1p(-chance) if chance < 1 else 1) if chance else math.inf

    lives = min(
        lives + (until_found(chances.failed) if upkeep.repair is None and chances.failed else 0),
        until_found(chances.sound),
    )
    length = float(period)
    count = math.ceil((lives + jobs + float(upkeep.warning)) / length) + 2
    planned, layers = _planned(upkeep, float(first) * (1 + 1e-14), level)
    instants = np.unique(np.array([0, *(each % period for each in planned)], float))
    edges = _edges(upkeep, instants, layers, lives, level, for_curves=for_curves)
    edges = np.append(edges, _before(upkeep, instants if upkeep.blocks else np.zeros(0), level)) % length
    edges = np.append(edges, subdivided(np.array([0, length]), 1 / discount if discount else length))
    one = _cells(upkeep, instants, edges, np.zeros(1), (length, lives), level)
    if count * len(one) > _MAX_CELLS:
        raise TooFineError(f"a life lasts for more than the limit of {_MAX_CELLS:,} cells")
    cells = Cells(_after(length * np.arange(count), one.starts), np.tile(one.lengths, count), one.order)
    return Timeline(cells, _due(upkeep, cells, length * (count - 1e-9)), len(one))


def _without_calendar(upkeep: Upkeep, lives: float, jobs: float, discount: float, level: int) -> Timeline:
    """Only the moments of each mass matter here, so a few cells do."""
    end = (
        max(float(max(each.first, each.period)) for each in upkeep.rounds) if upkeep.rounds else lives
    ) * 1.001 + jobs
    if not math.isfinite(end):
        raise TooFineError("a repair never ends")
    # A cell that is far longer than the lives in it would lose their mean to rounding.
    first = min(end / 1e6, time_by_hazard(upkeep.life, 1.0))
    edges = np.concatenate(
        [
            [0, end],
            np.geomspace(first, end, 2 * round(math.log10(end / first)) - 1),
            np.arange(1, 20) * 2 / discount if discount else [],
        ]
    )
    # A polynomial spreads a mass over its cell, so each further link may carry some of it into the next.
    edges = np.concatenate([[0], np.unique(edges[edges <= end]), end * np.arange(2, 9)])
    return Timeline(Cells(edges[:-1], np.diff(edges), 6 + level if discount else 3 + level), {})


class SettledSpan(NamedTuple):
    """From about the `start` on the rates are at their limits. No life and its repair last from then to the `end`."""

    start: float
    end: float


def settling_of(upkeep: Upkeep, level: int) -> SettledSpan | None:
    """An estimate, which whoever relies on it must check, so the next two levels wait longer. None on a calendar,
    where the rates never settle."""
    law = upkeep.life.law
    is_renewed = upkeep.by_age or (upkeep.repair is not None and not upkeep.rounds)
    if not (law and is_renewed and upkeep.success):
        return None
    stages = [stage for stage in (*(upkeep.repair or ()), *(each.stage for each in upkeep.rounds)) if stage]
    attempts = 1 + _SETTLED_HAZARD / -math.log1p(-upkeep.success) if upkeep.success < 1 else 1
    reach = max(time_by_hazard(life, _SETTLED_HAZARD) for life in (upkeep.life, upkeep.first_life))
    # The renewal density swings with the period of a cycle, and fades like exp(-2 pi^2 variance t / mean^3).
    cycle = law.mean + sum(
        stage.law.law.mean if stage.law and stage.law.law else float(stage.fixed) for stage in stages
    )
    swinging = _SETTLED_HAZARD * cycle**3 / (2 * math.pi**2 * law.variance)
    if upkeep.by_age:  # runs of planned replacements keep to their times
        (planned,) = upkeep.rounds
        reach = float(max(planned.first, planned.period))
        hazard = float(law.cumulative_hazard(np.array(float(planned.period))))
        swinging = max(swinging, reach * (1 + 2 * _SETTLED_HAZARD / hazard)) if hazard else math.inf
    reach += longest(stages) * attempts
    start = max(reach, swinging) * (1 + min(level, 2) / 4)
    return SettledSpan(start, start + reach) if math.isfinite(start) else None
