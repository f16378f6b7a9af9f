"""One decision diagram, evaluated at many values of the events' probabilities and rates at once."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ...common.arrays import Floats
from ...common.errors import counted
from ...common.formula import ONE, Number
from ...common.progress import Progress
from ...numerics.diagrams.building import diagram_of
from ...numerics.landmarks import merged
from ...numerics.quadrature import integrals
from ...semantics.lifetimes import life_of
from ...semantics.metrics import DOWNTIME, PRICED, SURVIVAL, TIMED, UPTIME, percentile_of, plain_term
from ...semantics.system import Event
from ..question import Batch, Provenance, Question


def _is_open(event: Event) -> bool:
    formulas = event.rate, event.starts_failed, event.can_fail, event.start_age, event.warning
    return not all(
        isinstance(each, Number) for each in (*formulas, *(event.lifetime.formulas if event.lifetime else ()))
    )


def solve_many(question: Question, values: Mapping[str, Floats], progress: Progress) -> Batch | None:
    """For metrics over time other than the cost, where only events of one phase have open parameters."""
    system = question.relevant
    count = len(next(iter(values.values())))
    if any(metric not in TIMED or metric in PRICED or percentile_of(metric) for metric in question.metrics):
        return None
    if any(_is_open(event) and (event.lifetime or event.phases > 1 or event.start_level) for event in system.events):
        return None
    diagram = diagram_of(system.nodes, system.top, lambda: question.options.memory_limit, progress)
    lives = {index: life_of(event) for index, event in enumerate(system.events) if not _is_open(event)}

    def of_event(index: int, times: Floats) -> tuple[Floats, Floats]:
        """Up and failed, in the shape (times, points) or one that stretches to it."""
        if index in lives:
            return lives[index].probabilities(times[:, None])
        event = system.events[index]
        hazards = times[:, None] * event.rate.over(values)
        working = (ONE - event.starts_failed).over(values)
        up = (ONE - event.can_fail).over(values) + event.can_fail.over(values) * np.exp(-hazards)
        return working * up, event.starts_failed.over(values) - working * event.can_fail.over(values) * np.expm1(
            -hazards
        )

    def curves(times: Floats) -> Floats:
        """Up and failed, in the shape (2, times, points)."""
        progress.tick(f"evaluating a decision diagram at {count:,} points")
        pairs = (of_event(index, times) for index in range(len(system.events)))
        shape = len(times), count
        chances = [(np.broadcast_to(up, shape).ravel(), np.broadcast_to(failed, shape).ravel()) for up, failed in pairs]
        return np.reshape(diagram.probabilities(chances), (2, *shape))

    def integrand(anchors: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        both = curves(anchors + offsets).transpose(0, 2, 1).reshape(2 * count, -1)
        return both, 0 * both

    times = np.array(question.times, float)
    at = np.repeat(curves(times[:1]), len(times), axis=1) if system.is_constant else curves(times)
    terms = {(metric, time): plain_term(metric, time) for metric, time in question.wanted()}
    totals = at * times[:, None]
    if not system.is_constant and any(term.quantity in (UPTIME, DOWNTIME) for term in terms.values()):
        # An exponential law changes on the scale of its mean, and of the time itself.
        fastest = max(float(np.max(event.rate.over(values))) for event in system.events) or 1 / times[-1]
        steps = 4.0 ** np.arange(math.ceil(math.log(fastest * times[-1], 4))) / fastest
        edges = np.concatenate([merged(life.landmarks() for life in lives.values()), steps])
        found, _ = integrals(integrand, edges, times, width=count * len(system.events))
        totals = found.reshape(2, count, -1).transpose(0, 2, 1)
    readings = {}
    for (metric, time), (_, weight, quantity) in terms.items():
        source = totals if quantity in (UPTIME, DOWNTIME) else at
        readings[metric, time] = weight * source[int(quantity not in (SURVIVAL, UPTIME)), np.searchsorted(times, time)]
    return Batch(Provenance("bdd", "exact", f"a binary decision diagram of {counted(diagram.size, 'node')}"), readings)
