"""The plan that is best on average over uncertain parameters: searched on few draws, and confirmed on many."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...analysis.results import Results
from ...common.errors import CallError
from ...engines.options import Options
from ...semantics.open_model import Point
from ...tree.tree import Tree
from ..solves.scales import Scale
from ..solves.space import Space
from ..solves.study import Study
from ..uncertain.averaging import AveragedStudy
from ..uncertain.draws import draws_of
from ..uncertain.samples import POINTS_IF_SIMULATED, USUAL_POINTS, sample_at, studying
from ..uncertain.statistics import means_of
from .goals import Goal, Requirement
from .plan import Plan

# Budgets of time. An error in a mean moves the best point by about as much, and its objective by the square of that.
_FEW_DRAWS = 32
_FEW_DRAWS_OF_MANY_PARAMETERS = 64
_SEARCHES = 3
# In scores: room for the small change of the sampling error from one plan to the next.
_MARGIN = 2e-4


def best_on_average(
    tree: Tree,
    space: Space,
    goal: Goal,
    metrics: tuple[str, ...],
    time: Fraction,
    options: Options,
    search: Callable[[Study, Goal], Plan],
) -> Plan:
    draws = draws_of(tree, USUAL_POINTS, options.seed)
    for name in (name for name in space.names if name in draws.values):
        raise CallError(f"{name} is uncertain, so it can't be searched too; give it a value with --set first")
    few = draws_of(tree, _FEW_DRAWS if len(draws.scores) <= 2 else _FEW_DRAWS_OF_MANY_PARAMETERS, options.seed)
    with studying(tree, draws, metrics, (time,), options, space) as single:
        draws = draws_of(tree, POINTS_IF_SIMULATED, options.seed) if single.is_statistical else draws
        solves = AveragedStudy(single, few)
        aim = goal
        known = dict[object, Results]()

        def confirmed(point: Point) -> Results:
            if (key := tuple(point.items())) not in known:
                known[key] = means_of(sample_at(single, point, draws, "confirming on all draws"), with_errors=True)
            return known[key]

        for attempt in range(1, _SEARCHES + 1):
            plan = search(solves, aim)
            if not plan.complete:
                return replace(plan, feasible=False if goal.required else plan.feasible, _goal=goal)
            results = confirmed(plan._point)
            if not goal.required or (attempt > 1 and not goal.shortfall(results)):
                break
            aim = replace(goal, required=tuple(_corrected(need, plan.results, results) for need in goal.required))
        as_written = plan.baseline and confirmed({name: tree.number(name, name) for name in space.names})
        free = plan.free and _with(plan.free, confirmed(plan.free._point), as_written, goal)
        rounded = plan.rounded and _with(plan.rounded, confirmed(plan.rounded._point), as_written, goal)
    note = (
        f"the search and the ranges that are nearly as good rest on {len(few)} draws, and the results on {len(draws):,}"
    )
    note += "; a requirement counts as met only by the whole interval of its mean" * bool(goal.required)
    metric = goal.objective.metric
    return replace(
        _with(plan, results, as_written, goal),
        rounded=rounded,
        free=free,
        multiples_cost=goal.objective.worsening(results.get(metric), free.results.get(metric)) if free else None,
        rounding_cost=goal.objective.worsening(rounded.results.get(metric), results.get(metric)) if rounded else None,
        notes=(*(each for each in plan.notes if each not in plan.results.notes), note, *results.notes),
    )


def _with(plan: Plan, results: Results, as_written: Results | None, goal: Goal) -> Plan:
    metric = goal.objective.metric
    gain = goal.objective.gain(results.get(metric), as_written.get(metric)) if as_written else None
    return replace(
        plan,
        feasible=not goal.shortfall(results),
        results=results,
        baseline=as_written,
        gain=gain,
        gain_interval=None,
        _goal=goal,
    )


def _corrected(need: Requirement, few: Results, many: Results) -> Requirement:
    """The bound that the few draws must meet, so that the whole interval of the many meets the one asked for."""
    scale = Scale(need.metric)
    row = many.get(need.metric)
    side = int(need.relation[0] == "<")
    worst = scale.score(row._interval[side], row._complement_interval[1 - side])
    shift = scale.of(few.get(need.metric)) - worst + _MARGIN * (1 - 2 * side)
    bound = scale.value(np.array(scale.score(float(need.bound), float(1 - need.bound)) + shift))
    return replace(need, bound=Fraction(float(bound)))
