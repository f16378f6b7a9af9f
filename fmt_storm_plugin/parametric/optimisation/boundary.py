"""A best value at the edge of its range is no optimum. Beyond the longest period lies `never`."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from typing import Literal

from ...analysis.differences import verdict
from ...analysis.results import Results
from ...common.errors import ModelError
from ...semantics.open_model import Point, bind
from ..solves.study import Study
from .goals import Goal
from .lattice import Dimension, Lattice

Side = Literal["low", "high"]

# Exact solves that differ by less than this share can't be told apart.
_SAME = 1e-7


def edges_of(lattice: Lattice, point: Point) -> dict[str, Side]:
    """The ranges in which the point takes the first or the last value."""
    sides: tuple[Side, Side] = ("low", "high")
    return {
        each.name: side
        for each in lattice.dimensions
        for side, index in zip(sides, (0, each.size - 1), strict=True)
        if each.axis and point[each.name] in (each.value(index), getattr(each.axis, side))
    }


def whole_edges_of(study: Study, point: Point) -> dict[str, Side]:
    """The same for ranges of whole numbers, where the model would take a value beyond."""
    found: dict[str, Side] = {}
    sides: tuple[tuple[Side, int], ...] = (("low", -1), ("high", 1))
    for name in (name for name in study.space.choices if name in study.space.whole):
        for side, step in sides:
            if (beyond := (point[name] or Fraction(0)) + step) not in study.space.choices[name]:
                with suppress(ModelError):
                    bind(study.tree, {**point, name: beyond})
                    found[name] = side
    return found


def better_edge(study: Study, goal: Goal, dimension: Dimension, point: Point, results: Results) -> Point | None:
    """The point with this parameter at an edge, if that is better. A period that is as good when longer is better."""
    value = point[dimension.name]
    if not dimension.axis or value is None:
        return None
    (shortfall, loss) = goal.rank(results)
    last = dimension.size - 1
    is_period = _without(study, point, dimension.name) is not None
    for index in (0, last):
        slack = _SAME if index and is_period else -_SAME
        if slack > 0 or abs(index - dimension.index_of(value)) <= last / 2:
            edge = {**point, dimension.name: dimension.value(index)}
            if goal.rank(study.solve([edge], "trying the edge of a range")[0]) <= (shortfall, loss + slack):
                return edge
    return None


def edge_note(name: str, side: Side) -> str:
    edge = "upper" if side == "high" else "lower"
    return f"the best {name} is at the {edge} edge of its range, so a better value may lie beyond it"


def never_note(study: Study, goal: Goal, point: Point, results: Results, name: str) -> str | None:
    """How the plan fares without the checks of this period; None if it is no period."""
    if (without := _without(study, point, name)) is None:
        return None
    found = study.solve_like(results, without, f"trying {name}=never")
    new, old = (each.get(goal.objective.metric) for each in (found, results))
    if missed := " and ".join(str(need) for need in goal.required if need.shortfall(found)):
        return f"{name}=never would miss {missed}"
    worsening = goal.objective.worsening(new, old)
    outcome = f"with {name}=never the {goal.objective.metric} is {sum(new._interval) / 2:.7g}"
    if abs(worsening) <= _SAME or verdict(new, old) is None:
        return f"{outcome}, which is as good, so those checks gain nothing: --set {name}=never"
    if worsening < 0:
        return (
            f"{outcome}, which is {-100 * worsening:.2g}% better still, so those checks don't pay: --set {name}=never"
        )
    return f"{outcome}, which is worse, so the best value lies between: widen the range"


def _without(study: Study, point: Point, name: str) -> Point | None:
    try:
        bind(study.tree, without := {**point, name: None})
    except ModelError:
        return None
    return without
