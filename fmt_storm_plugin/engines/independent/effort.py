"""What combining the groups would take, and whether their transients can be computed at all."""

from __future__ import annotations

from fractions import Fraction

from ...common import limits
from ...common.errors import NoAnswerError
from ...common.estimate import Estimate
from ...semantics.controller import instants_until
from ...semantics.metrics import DOWN
from ...semantics.sizes import count_states
from ...statespace.effort import estimate_jointly
from ...statespace.tasks import Task, too_many_states
from .ageing import estimate_grid, needs_grid
from .outputs import Outputs

# The quadrature's 13 points, on a panel and on its two halves.
_POINTS_PER_PANEL = 40


def estimate_combination(outputs: Outputs, end: Fraction, times: int = 1, *, takes_grids: bool = False) -> Estimate:
    kinds = outputs.samples if takes_grids else [system for system, _ in outputs.kinds]
    calendars = {(check.period, check.first): check for system in kinds for check in system.checks}
    timed = [check for check in calendars.values() if check.period and check.period.is_fixed]
    points = _POINTS_PER_PANEL * (
        times + 10 + sum(float(end / check.period.mean.exact) for check in timed if check.period)
    )
    seconds = 1e-7 * points * len(outputs.upper)
    memory = 0.0
    most = 0.0
    for system in kinds:
        if system.is_one_lifetime:
            continue
        if takes_grids and needs_grid(system):
            needs = estimate_grid(system, float(end))
            seconds = seconds + needs.seconds
            memory = max(memory, needs.memory)
            most = max(most, needs.states)
            continue
        if system.laws:
            raise NoAnswerError("an event with a lifetime law is maintained, or depends on another, or a job has a law")
        if (states := count_states(system)) > limits.STATES:
            raise NoAnswerError(f"in one group, {too_many_states(states)}")
        starts = system.count_starts()
        needs = estimate_jointly(Task(system, False, (end,), (DOWN,), ()))
        per_point = 3e-7 * states if states < 300 else 2e-3 + 1e-6 * states
        seconds += starts * (3e-3 + 3 * needs.seconds + points * per_point)
        memory += starts * (needs.memory + 16 * states * instants_until(system, float(end)))
        most = max(most, states)
    return Estimate(seconds, memory, most)
