"""The Pareto front of two metrics."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...common.arrays import Floats, Indices
from ...semantics.metrics import PROBABILITIES
from ...semantics.open_model import Point
from ..fitting.surrogate import Surrogate, survey
from ..solves.scales import central
from ..solves.study import Study
from .exploring import Explorer
from .goals import Objective, Requirement
from .lattice import Lattice, Site
from .search import DIGITS, Problem, finish

# Finer than a plot shows. The points of the front are solved afterwards.
_TOLERANCE = 3e-3
# Shares of the ranges, from coarse to fine.
_RADII = (1 / 8, 1 / 16, 1 / 32, 1 / 64, 1 / 256, 1e-6)


def front(losses: Floats) -> list[int]:
    """The rows that no other beats in both columns, by the first."""
    order = np.lexsort((losses[:, 1], losses[:, 0]))
    second = losses[order, 1]
    return [int(index) for index in order[np.append(True, second[1:] < np.minimum.accumulate(second)[:-1])]]


def along_front(study: Study, objectives: Sequence[Objective], count: int) -> list[Point]:
    """Points that are evenly spaced along the surrogates' front, in the scores of the two metrics."""
    combinations = study.space.combinations()
    surrogates = [survey(study, chosen, dict.fromkeys(study.metrics, _TOLERANCE)) for chosen in combinations]
    grid = surrogates[0].samples()
    common = surrogates[0].scales

    def losses_of(surrogate: Surrogate) -> Floats:
        scores = surrogate.scores(grid)
        columns = (
            each.sign * surrogate.scales[each.metric].converted(scores[each.metric], common[each.metric])
            for each in objectives
        )
        return np.column_stack(list(columns))

    losses = np.concatenate([losses_of(surrogate) for surrogate in surrogates])
    best = np.array(front(losses))
    points = []
    for index in _evenly(losses, best, count):
        chosen = combinations[index // len(grid)]
        surrogate = surrogates[index // len(grid)]
        place = grid[index % len(grid)]
        if study.is_statistical:
            points.append(study.space.spread(place.tolist(), chosen, DIGITS))
        elif index in (best[0], best[-1]):  # an end is the best in one metric alone
            points.append(finish(study, chosen, Problem(surrogate, objectives[int(index != best[0])], ()), place))
        else:
            (results,) = study.solve([study.space.spread(place.tolist(), chosen)], "solving the front")
            no_worse = _no_worse_than(objectives[1], *central(results.get(objectives[1].metric)))
            points.append(finish(study, chosen, Problem(surrogate, objectives[0], [no_worse]), place))
    return points


def _no_worse_than(objective: Objective, value: float, complement: float) -> Requirement:
    bound = 1 - Fraction(complement) if objective.metric in PROBABILITIES and value > 0.5 else Fraction(value)
    return Requirement(objective.metric, "<=" if objective.sign > 0 else ">=", bound)


def on_lattice(study: Study, lattice: Lattice, objectives: Sequence[Objective], count: int) -> tuple[list[Point], bool]:
    """About `count` points of the front of all that was solved, and whether that was every step."""
    explorer = Explorer(study, lattice)

    def picked() -> list[Site]:
        sites = list(explorer.solved)
        losses = np.array(
            [[each.loss(explorer.solved[site].get(each.metric)) for each in objectives] for site in sites]
        )
        return [sites[index] for index in _evenly(losses, np.array(front(losses)), count)]

    explorer.survey()
    if not explorer.is_exhaustive:
        for radius in _RADII:
            explorer.solve((each for site in picked() for each in explorer.around(site, radius)), "following the front")
    return [lattice.point(site) for site in picked()], explorer.is_exhaustive


def _evenly(losses: Floats, best: Indices, count: int) -> list[int]:
    steps = np.diff(losses[best], axis=0) / np.maximum(np.ptp(losses[best], axis=0), 1e-300)
    along = np.append(0, np.cumsum(np.linalg.norm(steps, axis=1)))
    return list(dict.fromkeys(int(best[np.abs(along - goal).argmin()]) for goal in np.linspace(0, along[-1], count)))
