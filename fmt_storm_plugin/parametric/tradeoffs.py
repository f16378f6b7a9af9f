"""Sweeps, Pareto fronts and feasible regions, as tables."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Any, Unpack

import numpy as np

from .. import limits
from ..analysis import Metrics, metrics_of, require_tree, time_of
from ..engines.options import Options, OptionValues
from ..errors import CallError
from ..results import Results, Table
from ..semantics.metrics import PROBABILITIES
from ..tree.tree import Tree
from ..tree.values import Value
from .fitting import Fit
from .functions import DEFAULT_TOLERANCE, check_tolerance
from .goals import Objective, Required, requirements
from .interpolation import Floats
from .search import samples, surface
from .space import Choices, Point, Ranges, Space, as_floats, space_of
from .study import Study, study
from .synthesis import SEARCH_TOLERANCE


@dataclass(frozen=True, kw_only=True)
class PointTable(Table):
    """A table with a row per point. The further fields let a plot label its axes."""

    _parameters: tuple[str, ...]
    _times: dict[str, float | None]
    _timeunit: str | None
    _durations: frozenset[str]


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
    """Solve every point of a grid: `points` even steps over each range, and each of the choices."""
    names, space = metrics_of(tree, metrics), space_of(tree, ranges, choices)
    grid = _grid(space, points)
    with study(tree, space, names, time_of(tree, time), Options.given(options)) as solves:
        return _table(solves, [_row(*entry) for entry in zip(grid, solves.solve(grid, "sweeping"), strict=True)])


def pareto(
    tree: Tree,
    *,
    metrics: Metrics = ("cost", "reliability"),
    time: Value | None = None,
    ranges: Ranges = None,
    choices: Choices = None,
    points: int = 9,
    **options: Unpack[OptionValues],
) -> Table:
    """The points at which neither of two metrics can improve without the other getting worse.

    Over ranges, about `points` are picked along the front of fitted functions, and then solved.
    """
    names, space = metrics_of(tree, metrics), space_of(tree, ranges, choices)
    if len(names) != 2:
        raise CallError(f"a Pareto front needs two metrics, not {len(names)}")
    _check_points(points, math.prod(map(len, space.choices.values())))
    signs = np.array([Objective.natural(metric).sign for metric in names])
    with study(tree, space, names, time_of(tree, time), Options.given(options)) as solves:
        candidates = _along_fitted_front(solves, signs, points) if space.axes else space.combinations()
        solved = solves.solve(candidates, "solving the front")
        front = _front(np.array([[results.value(metric) for metric in names] for results in solved]) * signs)
        note = "the points were picked on fitted functions, and then solved"
        return _table(solves, [_row(candidates[i], solved[i]) for i in front], *[note] * bool(space.axes))


def region(
    tree: Tree,
    *,
    require: Required,
    time: Value | None = None,
    ranges: Ranges = None,
    choices: Choices = None,
    points: int = 11,
    tolerance: float = DEFAULT_TOLERANCE,
    **options: Unpack[OptionValues],
) -> Table:
    """Which points of a grid meet the requirements. Over ranges the values come from fitted functions, and `feasible`
    is None where one is within its error of a bound."""
    require_tree(tree)
    required, space = requirements(tree, require), space_of(tree, ranges, choices)
    if not required:
        raise CallError("a region needs a requirement, such as 'reliability>=0.9'")
    check_tolerance(tolerance)
    grid, names = _grid(space, points), metrics_of(tree, [need.metric for need in required])
    with study(tree, space, names, time_of(tree, time), Options.given(options)) as solves:
        if not space.axes:
            rows = [_row(*entry) for entry in zip(grid, solves.solve(grid, "trying the choices"), strict=True)]
            notes = []
        else:
            fits = {tuple(c.values()): Fit(solves, c, tolerance).functions for c in space.combinations()}
            rows = [_fitted_row(point, fits[tuple(point[name] for name in space.choices)]) for point in grid]
            error = max(function.error for functions in fits.values() for function in functions.values())
            notes = [f"the values are from fitted functions, with a measured error of {error:.1g}"]
        for row in rows:
            slacks = [[need.slack(end) for end in _ends(row, need.metric)] for need in required]
            row["feasible"] = True if min(map(min, slacks)) >= 0 else False if min(map(max, slacks)) < 0 else None
        return _table(solves, rows, *notes)


def _ends(row: dict[str, Any], metric: str) -> tuple[float, float]:
    return row.get(f"{metric}:low", row[metric]), row.get(f"{metric}:high", row[metric])


def _check_points(points: int, total: int) -> None:
    if not isinstance(points, numbers.Integral) or points < 2:
        raise CallError(f"the number of points must be a whole number from 2, not {points!r}")
    if max(points, total) > limits.GRID_POINTS:
        raise CallError(f"that makes more than the limit of {limits.GRID_POINTS:,} points")


def _grid(space: Space, points: int) -> list[Point]:
    _check_points(points, 0)
    _check_points(points, points ** len(space.axes) * math.prod(map(len, space.choices.values())))
    steps = [[a.low + (a.high - a.low) * Fraction(step, points - 1) for step in range(points)] for a in space.axes]
    return [dict(zip(space.names, values, strict=True)) for values in product(*steps, *space.choices.values())]


def _row(point: Point, results: Results) -> dict[str, Any]:
    row: dict[str, Any] = as_floats(point)
    for result in results:
        row[result.metric] = result.value
        if result.low is not None:
            row |= {f"{result.metric}:low": result.low, f"{result.metric}:high": result.high}
    return row | {"engine": results[0].engine, "accuracy": min(result.accuracy for result in results)}


def _fitted_row(point: Point, functions: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = as_floats(point)
    for metric, function in functions.items():
        value = function(**{name: row[name] for name in function.ranges})
        error = function.error * (1 if function._has_absolute_error else abs(value))
        row |= {metric: value, f"{metric}:low": value - error, f"{metric}:high": value + error}
    return row | {"accuracy": "fitted"}


def _table(solves: Study, rows: Sequence[dict[str, Any]], *notes: str) -> Table:
    for name in set(solves.space.names) & {*solves.metrics, "engine", "accuracy", "feasible"}:
        raise CallError(f"the parameter {name} has the name of a column of the table; rename it")
    columns = tuple(dict.fromkeys(key for row in rows for key in row))
    row = next(iter(solves.solved.values()))[0]
    when = [f"at time {float(solves.time):g} {solves.tree.timeunit or ''}".strip()] * any(
        map(solves.time_of, solves.metrics)
    )
    luck = [f"{row.runs:,} runs with seed {row.seed} per point; low and high enclose 95%"] if row.runs else []
    return PointTable(
        columns=columns,
        rows=[{column: row.get(column) for column in columns} for row in rows],
        notes=(*when, *notes, *luck),
        _parameters=tuple(solves.space.names),
        _times={metric: solves.time_of(metric) for metric in solves.metrics},
        _timeunit=solves.tree.timeunit,
        _durations=solves.space.durations,
    )


def _front(losses: Floats) -> list[int]:
    """The rows that no other beats in both columns, by the first."""
    order = np.lexsort((losses[:, 1], losses[:, 0]))
    second = losses[order, 1]
    return [int(index) for index in order[np.append(True, second[1:] < np.minimum.accumulate(second)[:-1])]]


def _along_fitted_front(solves: Study, signs: Floats, count: int) -> list[Point]:
    """Evenly spaced along the front, in the scale of its two metrics."""
    grid, combinations = samples(len(solves.space.axes)), solves.space.combinations()
    fits = [
        Fit(solves, chosen, SEARCH_TOLERANCE, for_search=dict.fromkeys(PROBABILITIES, 0.1)).functions
        for chosen in combinations
    ]
    losses = np.concatenate([np.column_stack([surface(f, grid) for f in each.values()]) for each in fits]) * signs
    front = np.array(_front(losses))
    steps = np.diff(losses[front], axis=0) / np.maximum(np.ptp(losses[front], axis=0), 1e-300)
    along = np.append(0, np.cumsum(np.linalg.norm(steps, axis=1)))
    picked = np.unique([front[np.abs(along - goal).argmin()] for goal in np.linspace(0, along[-1], count)])
    return [solves.space.point(grid[i % len(grid)].tolist(), combinations[i // len(grid)], 4) for i in picked]
