"""The best point in smooth ranges: sought on a surrogate, and finished on true solves.

    minimise  f(u)    subject to  g_j(u) >= margin,    -1 <= u_i <= 1,

where u are the places in the ranges, f the objective's score and g_j the slack of requirement j in its score. SciPy's
SLSQP solves this from several starts on the surrogate. The optima that its error can't tell apart are then solved again
with slopes from true solves, until the objective can't fall by a ten-thousandth.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ...analysis.results import Results
from ...common.arrays import Floats
from ...semantics.open_model import Point
from ..fitting.surrogate import Surrogate
from ..solves.scales import Scale
from ..solves.space import Axis
from ..solves.study import Study
from .goals import Goal, Objective, Requirement

DIGITS = 6
"""Of the parameters of a point that a search ends on."""

# Budgets of time.
_STARTS = 6
_MAX_FINISHED = 3
# Twenty times the error of a solve, so that a plan at its requirement's edge still meets it.
_MARGIN = 2e-5
# Of a finite difference: the square root of a solve's error.
_STEP = 1e-3
# Rules of thumb for the optimiser: its objective's scale, and how often the surrogate is corrected.
_WEIGHT = 10
_CORRECTIONS = 4

Scores = Mapping[str, Floats]


@dataclass(frozen=True)
class Problem:
    """An objective and requirements, in the scores of a surrogate."""

    surrogate: Surrogate
    objective: Objective
    required: Sequence[Requirement]

    def outcome(self, scores: Scores) -> Floats:
        """The loss, and then by how much each requirement is met. A margin leaves room for rounding the point."""
        slacks = [need.score_slack(self.surrogate.scales[need.metric], scores[need.metric]) for need in self.required]
        return np.array([self.objective.sign * scores[self.objective.metric], *(each - _MARGIN for each in slacks)])


def search(study: Study, chosen: Point, problem: Problem) -> list[Point]:
    """The local optima that the surrogate can't tell from its best, each finished and solved."""
    if study.is_statistical:
        return _correct_for_noise(study, chosen, problem)
    optima = _optima(problem, np.zeros(len(problem.required)))
    outcomes = [problem.outcome(problem.surrogate.scores(optimum)) for optimum in optima]
    margin = 4 * max(problem.surrogate.errors.values())
    candidates = [
        optimum
        for optimum, outcome in zip(optima, outcomes, strict=True)
        if _violation(outcome) <= _violation(outcomes[0]) + margin
        and (outcome[0] <= outcomes[0][0] + margin or _violation(outcomes[0]))
    ]
    return [finish(study, chosen, problem, optimum) for optimum in candidates[:_MAX_FINISHED]]


def finish(study: Study, chosen: Point, problem: Problem, start: Floats) -> Point:
    """Descend on true solves, until the objective can't fall by a ten-thousandth. The point is solved."""

    def outcomes(places: Floats) -> Floats:
        points = [study.space.spread(place.tolist(), chosen) for place in places]
        solved = study.solve(points, "finishing on true solves")
        return np.array([problem.outcome(problem.surrogate.scores_of(results)) for results in solved])

    end = _descend(outcomes, start, step=_STEP, tolerance=1e-6).tolist()
    for digits in (DIGITS, 12):
        point = study.space.spread(end, chosen, digits)
        (results,) = study.solve([point], "solving the best point")
        if not any(need.shortfall(results) for need in problem.required):
            return point
    return study.space.spread(end, chosen, DIGITS)


def finish_smooth(study: Study, axes: Sequence[Axis], goal: Goal, start: Point) -> Point:
    """Descend on true solves along these ranges alone, without a surrogate."""

    def point_at(place: Floats, digits: int) -> Point:
        return {**start, **{axis.name: axis.spread(u, digits) for axis, u in zip(axes, place.tolist(), strict=True)}}

    def outcome(results: Results) -> list[float]:
        scales = {metric: Scale(metric) for metric in study.metrics}
        scores = {metric: np.asarray(scale.of(results.get(metric))) for metric, scale in scales.items()}
        slacks = (float(need.score_slack(scales[need.metric], scores[need.metric])) - _MARGIN for need in goal.required)
        return [goal.rank(results)[1], *slacks]

    def outcomes(places: Floats) -> Floats:
        return np.array([outcome(each) for each in study.solve([point_at(p, 12) for p in places], "finishing")])

    first = np.array([axis.place(np.array(float(start[axis.name] or 0))) for axis in axes])
    end = point_at(_descend(outcomes, first, step=_STEP, tolerance=1e-6), DIGITS)
    study.solve([end], "solving the best point")
    return end


def _correct_for_noise(study: Study, chosen: Point, problem: Problem) -> list[Point]:
    """Simulations have no slopes. So each requirement is shifted by the surrogate's error at the last best point."""
    surrogate = problem.surrogate
    margins = np.zeros(len(problem.required))
    points = []
    for _ in range(_CORRECTIONS if problem.required else 1):
        best = _optima(problem, margins)[0]
        points.append(study.space.spread(best.tolist(), chosen, DIGITS))
        (results,) = study.solve(points[-1:], "solving the best point")
        errors = problem.outcome(surrogate.scores(best)) - problem.outcome(surrogate.scores_of(results))
        # Fresh runs must confirm the point, so leave room for their random error as well as for their interval.
        margins = errors[1:] + [2 * surrogate.scales[n.metric].noise(results.get(n.metric)) for n in problem.required]
    return points


def _violation(outcome: Floats) -> Floats:
    return np.maximum(-np.min(outcome[1:], axis=0, initial=0) - _MARGIN / 2, 0)


def _optima(problem: Problem, margins: Floats) -> list[Floats]:
    """The surrogate's distinct local optima, the best first. If none is feasible, those that come closest."""

    def outcomes(places: Floats) -> Floats:
        return problem.outcome(problem.surrogate.scores(places)).T - np.append(0, margins)

    def distinct(places: Floats, distance: float) -> list[Floats]:
        found = outcomes(places).T
        kept = list[Floats]()
        places = places[np.lexsort((found[0], _violation(found)))]
        while len(places) and len(kept) < _STARTS:
            kept.append(places[0])
            places = places[np.abs(places - places[0]).max(axis=1) > distance]
        return kept

    starts = distinct(problem.surrogate.samples(), 0.3)
    ends = [_descend(outcomes, start, step=1e-7, tolerance=1e-10) for start in starts]
    return distinct(np.array([*ends, starts[0]]), 0.1)


def _descend(outcomes: Callable[[Floats], Floats], start: Floats, *, step: float, tolerance: float) -> Floats:
    """A local optimum by SciPy's SLSQP, with slopes from differences. `outcomes` takes a point in each row.

    Where the start misses a requirement, the worst slack is raised first.
    """
    box = [(-1.0, 1.0)] * len(start)
    settings = {"ftol": tolerance, "maxiter": 40}

    def at(place: Floats) -> Floats:
        return np.asarray(outcomes(np.clip(place, -1, 1)[None])[0])

    def slopes(place: Floats) -> Floats:
        steps = np.where(place + step > 1, -step, step)
        return np.asarray(((outcomes(np.clip(place + np.diag(steps), -1, 1)) - at(place)) / steps[:, None]).T)

    if _violation(at(start)):
        # The last variable is a lower bound on every slack, and need not rise above 0.
        above = {
            "type": "ineq",
            "fun": lambda x: at(x[:-1])[1:] - x[-1],
            "jac": lambda x: np.pad(slopes(x[:-1])[1:], ((0, 0), (0, 1)), constant_values=-1),
        }
        first = np.append(start, at(start)[1:].min())
        upwards = np.append(0 * start, -_WEIGHT)
        bounds = [*box, (None, 0.0)]
        found = minimize(upwards.dot, first, jac=lambda _: upwards, bounds=bounds, constraints=above, options=settings)
        start = np.clip(np.nan_to_num(found.x[:-1]), -1, 1)
        if _violation(at(start)):
            return start
    met = {"type": "ineq", "fun": lambda x: at(x)[1:], "jac": lambda x: slopes(x)[1:]}
    found = minimize(
        lambda x: _WEIGHT * at(x)[0],
        start,
        jac=lambda x: _WEIGHT * slopes(x)[0],
        method="SLSQP",
        bounds=box,
        constraints=met if len(at(start)) > 1 else (),
        options=settings,
    )
    end = np.clip(np.nan_to_num(found.x), -1, 1)
    return end if not _violation(at(end)) and at(end)[0] <= at(start)[0] + _MARGIN else start
