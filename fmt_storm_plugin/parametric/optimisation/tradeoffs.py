"""Sweeps, Pareto fronts and feasible regions, as tables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Any, Unpack

import numpy as np

from ...analysis.keywords import shared_keywords
from ...analysis.results import Results, Table
from ...analysis.solving import TIMING_NOTE, Metrics, metrics_of, require_tree, time_of
from ...common import limits
from ...common.arguments import whole_number
from ...common.errors import CallError
from ...common.progress import Stop, until_stopped
from ...engines.options import Options, OptionValues
from ...semantics.metrics import TIMED
from ...semantics.open_model import Point
from ...tree.tree import Tree
from ...tree.values import Value
from ..fitting.functions import DEFAULT_TOLERANCE, checked_tolerance
from ..solves.space import Choices, Ranges, Space, as_floats, space_of
from ..solves.study import Study, study
from .edge import away_from_edge
from .front import along_front, front, on_lattice
from .goals import Objective, Required, Requirement, requirements
from .lattice import Lattice, steps_of
from .regions import proven_region

REGION_POINTS = 11


@dataclass(frozen=True, kw_only=True)
class PointTable(Table):
    """A table with a row per point. The further fields let a plot label its axes."""

    _parameters: tuple[str, ...]
    _times: dict[str, float | None]
    _timeunit: str | None
    _durations: frozenset[str]


@shared_keywords()
def sweep(
    tree: Tree,
    *,
    metrics: Metrics = None,
    time: Value | None = None,
    ranges: Ranges = None,
    choices: Choices = None,
    points: int = 5,
    **options: Unpack[OptionValues],
) -> Table:
    """Solve every point of a grid.

    Args:
        metrics: Names of metrics. By default reliability, availability, failures and, if there are prices, cost.
        time: By default the model's horizon, or else 1.
        ranges: The two ends of each parameter that varies, as in {"T_insp": ("3mo", "2y")}.
        choices: The values that other parameters may take, as in {"T_clean": ["1y", "never"]}.
        points: The even steps over each range.
    """
    names = metrics_of(tree, metrics)
    space = space_of(tree, ranges, choices)
    grid = _grid(space, points)
    with study(tree, space, names, time_of(tree, time), Options.given(options), complements=False) as solves:
        solves.expect(len(grid))
        with until_stopped() as stop:
            solves.solve(grid, "sweeping")
    rows = [_row(point, solves.solved[solves.key(point)]) for point in grid if solves.has_solved(point)]
    return _table(solves, rows, stop, *stop.note(len(rows), len(grid), "points"))


@shared_keywords()
def pareto(
    tree: Tree,
    *,
    metrics: Metrics = ("cost", "reliability"),
    time: Value | None = None,
    ranges: Ranges = None,
    choices: Choices = None,
    points: int = 9,
    step: Value | None = None,
    **options: Unpack[OptionValues],
) -> Table:
    """The points at which neither of two metrics can improve without the other getting worse.

    Args:
        metrics: The two.
        time: By default the model's horizon, or else 1.
        ranges: The two ends of each parameter that varies, as in {"T_insp": ("3mo", "2y")}.
        choices: The values that other parameters may take, as in {"T_clean": ["1y", "never"]}.
        points: About how many to pick along the front, where there are ranges.
        step: Periods are whole multiples of it, as in `synthesize`.
    """
    names = metrics_of(tree, metrics)
    space = space_of(tree, ranges, choices)
    if len(names) != 2:
        raise CallError(f"a Pareto front needs two metrics, not {len(names)}")
    points = _checked_points(points, 0, math.prod(map(len, space.choices.values())))
    objectives = [Objective.natural(metric) for metric in names]
    with study(tree, space, names, time_of(tree, time), Options.given(options)) as solves, until_stopped() as stop:
        candidates, notes = _near_the_front(solves, objectives, points, step)
        solves.expect(len(candidates))
        solves.solve(candidates, "solving the front")
    if stop.error:
        if not (candidates := [solves.point(key) for key in solves.solved]):
            raise stop.error
        notes = [f"stopped by {stop.cause}: this is only the front of {len(candidates):,} solves"]
    solved = [solves.solved[solves.key(point)] for point in candidates]
    kept = front(np.array([[each.loss(results.get(each.metric)) for each in objectives] for results in solved]))
    return _table(solves, [_row(candidates[i], solved[i]) for i in kept], stop, *notes)


def _near_the_front(
    solves: Study, objectives: Sequence[Objective], points: int, step: Value | None
) -> tuple[list[Point], list[str]]:
    """With notes on how they were picked."""
    if steps := steps_of(solves, step):
        candidates, is_exhaustive = on_lattice(solves, Lattice(solves, steps), objectives, points)
        return candidates, [
            "every step was solved" if is_exhaustive else f"this is the front of {len(solves.solved):,} solves"
        ]
    if solves.space.axes:
        note = "the points were picked on fitted functions, and finished on true solves"
        return along_front(solves, objectives, points), [note]
    return solves.space.combinations(), []


@shared_keywords()
def region(
    tree: Tree,
    *,
    require: Required,
    time: Value | None = None,
    ranges: Ranges = None,
    choices: Choices = None,
    points: int = REGION_POINTS,
    tolerance: float = DEFAULT_TOLERANCE,
    step: Value | None = None,
    prove: bool = False,
    **options: Unpack[OptionValues],
) -> Table:
    """Which points of a grid meet the requirements. `feasible` is None where an interval holds a bound.

    Args:
        require: Conditions such as "reliability>=0.9".
        time: By default the model's horizon, or else 1.
        ranges: The two ends of each parameter that varies, as in {"T_insp": ("3mo", "2y")}.
        choices: The values that other parameters may take, as in {"T_clean": ["1y", "never"]}.
        points: The even steps over each range.
        tolerance: Of the fitted values that a large grid gets far from the region's edge. In a proof, the error as a
            share of each requirement's bound, or of its complement.
        step: Periods are whole multiples of it, as in `synthesize`.
        prove: In place of a grid, give a `Region` of boxes whose verdicts hold at every point. It needs Erlang timing.
    """
    require_tree(tree)
    required = requirements(tree, require)
    space = space_of(tree, ranges, choices)
    if not required:
        raise CallError("a region needs a requirement, such as 'reliability>=0.9'")
    tolerance = checked_tolerance(tolerance)
    if prove:
        if step is not None or points != REGION_POINTS:
            raise CallError("a proof covers every point of the ranges, so leave out --points and --step")
        return proven_region(tree, space, required, time_of(tree, time), tolerance, Options.given(options))
    points = _checked_points(points, 0, 1)
    grid = _grid(space, points)
    names = metrics_of(tree, [need.metric for need in required])
    with study(tree, space, names, time_of(tree, time), Options.given(options)) as solves:
        if steps := steps_of(solves, step):  # no fit can follow the jumps
            lattice = Lattice(solves, steps)
            fitted = {}
            sites = ((point, lattice.point(lattice.site_near(point))) for point in grid)
            grid = list(
                {solves.key(p): p for p in ({**old, **{n: new[n] for n in steps}} for old, new in sites)}.values()
            )
        else:
            fitted = away_from_edge(solves, required, grid, points, tolerance)
        near = [point for index, point in enumerate(grid) if index not in fitted]
        solves.expect(len(near))
        with until_stopped() as stop:
            solves.solve(near, "solving the grid")
    rows = [
        as_floats(point) | fitted[index]
        if index in fitted
        else _judged_row(point, solves.solved[solves.key(point)], required, space)
        for index, point in enumerate(grid)
        if index in fitted or solves.has_solved(point)
    ]
    note = f"{len(near):,} points were solved, the region's edge among them; the others are from fitted functions"
    return _table(solves, rows, stop, *stop.note(len(rows), len(grid), "points"), *([note] if fitted else []))


def _judged_row(point: Point, results: Results, required: Sequence[Requirement], space: Space) -> dict[str, Any]:
    is_missed = any(need.slacks(results.get(need.metric))[1] < 0 for need in required)
    is_met = not any(need.shortfall(results) for need in required)
    is_certain = is_met or is_missed or all(row.low is None for row in results)
    return _row(point, results, with_ends=bool(space.axes)) | {"feasible": is_met if is_certain else None}


def _checked_points(points: int, ranges: int, combinations: int) -> int:
    points = whole_number(points, "the number of points", 2)
    if max(points, points**ranges * combinations) > limits.GRID_POINTS:
        raise CallError(f"that makes more than the limit of {limits.GRID_POINTS:,} points")
    return points


def _grid(space: Space, points: int) -> list[Point]:
    points = _checked_points(points, len(space.axes), math.prod(map(len, space.choices.values())))
    steps = [[a.low + (a.high - a.low) * Fraction(step, points - 1) for step in range(points)] for a in space.axes]
    grid = (dict(zip(space.names, values, strict=True)) for values in product(*steps, *space.choices.values()))
    return [point for point in grid if space.allowed(point) == point]


def _row(point: Point, results: Results, *, with_ends: bool = False) -> dict[str, Any]:
    row: dict[str, Any] = as_floats(point)
    for result in results:
        row[result.metric] = result.value
        if result.low is not None or with_ends:
            row[f"{result.metric}:low"], row[f"{result.metric}:high"] = result._interval
    return row | {"engine": results[0].engine, "accuracy": min(result.accuracy for result in results)}


def _table(solves: Study, rows: Sequence[dict[str, Any]], stop: Stop, *notes: str) -> Table:
    for name in set(solves.space.names) & {*solves.metrics, "engine", "accuracy", "feasible"}:
        raise CallError(f"the parameter {name} has the name of a column of the table; rename it")
    columns = tuple(dict.fromkeys(key for row in rows for key in row))
    first = next(iter(solves.solved.values()))
    row = first[0]
    is_timed = any(metric in TIMED for metric in solves.metrics)
    when = [f"at time {float(solves.time):g} {solves.tree.timeunit or ''}".strip()] if is_timed else []
    sampling = [f"{row.runs:,} runs with seed {row.seed} per point; low and high enclose 95%"] if row.runs else []
    return PointTable(
        columns=columns,
        rows=[{column: row.get(column) for column in columns} for row in rows],
        notes=(*when, *notes, *sampling, *(note for note in first.notes if note == TIMING_NOTE)),
        _interrupted=stop.is_interrupt,
        _parameters=tuple(solves.space.names),
        _times={metric: solves.time_of(metric) for metric in solves.metrics},
        _timeunit=solves.tree.timeunit,
        _durations=solves.space.durations,
    )
