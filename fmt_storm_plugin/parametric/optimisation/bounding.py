"""A value that no point in the ranges can beat while it meets the requirements, by branch and bound.

The least bound on the objective is taken over all boxes that aren't proven to miss a requirement. A box is halved while
its bound is clearly below the best value that some point is known to have.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...common.progress import in_turn, until_stopped
from ...semantics.metrics import PROBABILITIES
from ..proofs.boxes import Enclosure, halved, weights_of_axes, whole_box
from ..proofs.enclosures import enclosures_of
from ..solves.scales import central
from ..solves.study import Study
from .goals import Goal
from .plan import Plan
from .regions import FEASIBLE, INFEASIBLE, allowed_errors, judged

# As a share of the plan's value, and of each requirement's: well below the 1% that counts as nearly best.
_TOLERANCE = 1e-3


def with_bound(plan: Plan, solves: Study) -> Plan:
    """If the search or the proof is stopped, the plan stays as it is, and says so."""
    with until_stopped() as stop:
        if plan.complete:
            return _bounded(plan, solves)
    note = "there is no bound, as the proof was stopped"
    is_interrupted = plan._interrupted or stop.is_interrupt
    return replace(plan, notes=(*plan.notes, note), _caveats=(*plan._caveats, note), _interrupted=is_interrupted)


def _bounded(plan: Plan, solves: Study) -> Plan:
    goal = plan._goal
    metric = goal.objective.metric
    sign = goal.objective.sign
    value, rest = central(plan.results.get(metric))
    size = (min(value, rest) if metric in PROBABILITIES else value) or 1.0
    allowed = allowed_errors(goal.required, _TOLERANCE)
    allowed[metric] = min(allowed.get(metric, math.inf), _TOLERANCE * size)
    # Gains are counted from the plan's value, which keeps the digits of a probability near 1.
    reference = (
        1 - Fraction(rest) if metric in PROBABILITIES and rest < value else Fraction(value if value < math.inf else 0)
    )
    least = math.inf
    methods = dict[str, None]()
    for chosen in in_turn(solves.space.combinations()):
        enclosures = enclosures_of(solves, chosen, allowed)
        methods |= {f"the bound rests on {each.method}": None for each in enclosures.values()}
        known = 0.0 if plan.feasible else math.inf
        least = min(least, _least_excess(solves, goal, enclosures, reference, known, _TOLERANCE * size))
    bound = sign * math.inf
    if least < math.inf:
        bound = max(math.nextafter(float(reference + Fraction(sign * least)), -sign * math.inf), 0.0)
        bound = min(bound, 1.0) if metric in PROBABILITIES else bound
    gap = max(-least, 0.0) / size if plan.feasible else None
    return replace(plan, bound=bound, bound_gap=gap, notes=(*plan.notes, *methods))


def _least_excess(
    solves: Study, goal: Goal, enclosures: Mapping[str, Enclosure], reference: Fraction, known: float, slack: float
) -> float:
    """Of the objective over the `reference`, where lower is better. Some point is `known` to do so well."""
    objective = enclosures[goal.objective.metric]
    dimensions = len(solves.space.axes)
    weights = weights_of_axes(list(enclosures.values()), dimensions)
    budget = min(enclosure.most_boxes for enclosure in enclosures.values())
    boxes = whole_box(dimensions)
    least = math.inf
    while True:
        solves.progress.tick("bounding the best plan")
        verdicts, too_coarse = judged(boxes, goal.required, enclosures)
        excess = objective.excess(boxes, reference)
        best, worst = (excess.low, excess.high) if goal.objective.sign > 0 else (-excess.high, -excess.low)
        best = np.where(verdicts == INFEASIBLE, math.inf, best)
        known = min(known, worst[verdicts == FEASIBLE].min(initial=math.inf))
        too_coarse |= excess.width > 2 * objective.error + slack / 2
        is_halved = too_coarse & (best < known - objective.error - slack)
        budget -= len(boxes)
        if not dimensions or not 0 < 2 * is_halved.sum() <= budget:
            return float(min(least, best.min()))
        least = min(least, best[~is_halved].min(initial=math.inf))
        boxes = halved(boxes[is_halved], weights)
