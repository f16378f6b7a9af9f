"""What uncertain parameters do to a report: the bands of its curves, and whether its best plan stays best."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...analysis.results import Table
from ...analysis.solving import ask
from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...common.progress import in_turn, portion
from ...engines import auto
from ...engines.options import Options
from ...engines.registry import SIMULATOR
from ...semantics.metrics import PROBABILITIES
from ...tree.tree import Tree
from ..uncertain.draws import draws_of, uncertain_parameters
from ..uncertain.samples import USUAL_POINTS, sample_of
from ..uncertain.statistics import percentiles
from ..uncertain.uncertainty import Uncertainty, summary_of
from .goals import Goal
from .usable import NEAR_BEST

# Budgets of time: for the bands over time, and again for all rivals together. With fewer draws a band says nothing.
_SECONDS = 10
_FEWEST_DRAWS = 16
_MOST_DRAWS_OF_RIVALS = 128
_SECONDS_TO_BIND = 0.005


@dataclass(frozen=True)
class Rival:
    """Another plan: the `gain` of its mean on the recommended plan's."""

    name: str
    gain: float

    @property
    def is_worth_it(self) -> bool:
        return self.gain > NEAR_BEST


@dataclass(frozen=True)
class Robustness:
    """`spread` is that of the recommended plan. `stays_best` is the chance that no rival that meets the requirements is
    1% better, and `meets` that it meets them itself. `bands` has the 5th and 95th percentiles along each curve."""

    spread: Uncertainty
    rivals: tuple[Rival, ...]
    stays_best: float
    meets: float
    bands: Mapping[str, Floats]
    draws: int


def robustness_of(
    best: Tree,
    others: Mapping[str, Tree],
    curves: Mapping[str, Table],
    goal: Goal,
    metrics: tuple[str, ...],
    times: tuple[Fraction, ...],
    options: Options,
) -> Robustness | None:
    if best.deviates.unsampled:
        raise NoAnswerError(best.deviates.unsampled.message)
    if not uncertain_parameters(best):
        return None
    engine, needs = auto.choose(ask(best, metrics, times, options))
    is_simulated = engine is SIMULATOR
    seconds = _SECONDS_TO_BIND + (_SECONDS / 64 if is_simulated else needs.seconds / options.cores)

    def affordable(plans: int, most: int) -> int:
        return min(max(_FEWEST_DRAWS, 1 << max(int(_SECONDS / seconds / plans).bit_length() - 1, 0)), most)

    if seconds * _FEWEST_DRAWS > 10 * _SECONDS:
        raise NoAnswerError("it would take too long for a report; use the command uncertainty")
    options = replace(options, time_budget=min(options.time_budget, _SECONDS))
    with portion(1 / 2):
        sample = sample_of(
            best, draws_of(best, affordable(1, USUAL_POINTS), options.seed), metrics, times, options, tails=True
        )
    along = {name: [f"{name} = {row[name]:.4g}" for row in curve.rows] for name, curve in curves.items()}
    plans = {"": best} | {
        name: tree for name, tree in others.items() if uncertain_parameters(tree) == uncertain_parameters(best)
    }
    for name, curve in curves.items():
        plans |= {label: best.bind(**{name: row[name]}) for label, row in zip(along[name], curve.rows, strict=True)}
    draws = draws_of(best, affordable(len(plans), _MOST_DRAWS_OF_RIVALS), options.seed)
    wanted = tuple(dict.fromkeys([goal.objective.metric, *(need.metric for need in goal.required)]))
    brief = replace(options, time_budget=options.time_budget / len(plans))
    samples = [sample_of(tree, draws, wanted, times[-1:], brief) for tree in in_turn(plans.values())]
    kept = np.all([each.kept for each in samples], axis=0)
    values = np.array([each.values[:, kept[each.kept]] for each in samples])
    weights = draws.weights[kept]
    weights = weights / weights.sum()
    objective = values[:, 0]
    meets = np.ones(objective.shape, bool)
    for need in goal.required:
        meets &= (values[:, wanted.index(need.metric)] - float(need.bound)) * need._direction >= 0
    means = objective @ weights
    is_near_one = wanted[0] in PROBABILITIES and means[0] > 0.5
    size = np.maximum(1 - objective[0] if is_near_one else objective[0], 1e-300)
    sign = goal.objective.sign
    is_better = meets & (sign * (objective[0] - objective) > NEAR_BEST * size)
    gains = sign * (means[0] - means) / float(size @ weights)
    rivals = [
        Rival(name, float(gain))
        for name, gain, plan_meets in zip(plans, gains, meets, strict=True)
        if name and weights @ plan_meets >= weights @ meets[0]
    ]
    ends = {name: percentiles(values, weights, (0.05, 0.95)) for name, values in zip(plans, objective, strict=True)}
    bands = {name: np.array([ends[label] for label in labels]).T for name, labels in along.items()}
    stays = float(weights @ ~is_better.any(axis=0))
    return Robustness(
        summary_of(best, sample, options.seed), tuple(rivals), stays, float(weights @ meets[0]), bands, len(draws)
    )
