"""Compiled: what a run counts, and what that costs."""

import math

from ...runtime.compiled import inlined
from .records import COUNT_CAUSES, COUNT_DOWN, COUNT_FAILED, COUNT_FAILURES, COUNT_STOPPED, COUNT_UP, Model
from .workspace import BROKEN, COST, DOWNTIME, FAILED, FAILURES, LIFETIME, UP, UPTIME, Workspace


@inlined
def _add(model: Model, work: Workspace, slot: int, amount: float) -> None:
    horizon = work.now[0].horizon
    work.counts[horizon, slot] += amount
    work.sums[horizon, COST] += amount * model.prices[slot]


@inlined
def count(model: Model, work: Workspace, slot: int, amount: float) -> None:
    now, discount = work.now[0], model.settings[0].discount
    _add(model, work, slot, amount * now.weight * (math.exp(-discount * now.time) if discount else 1.0))


@inlined
def count_time(model: Model, work: Workspace, time: float) -> None:
    """Book the time since the service or the weight last changed."""
    now, discount = work.now[0], model.settings[0].discount
    length = max(time - now.since, 0.0)
    work.sums[now.horizon, UPTIME if now.service == UP else DOWNTIME] += length * now.weight
    if discount:
        length = math.exp(-discount * now.since) * -math.expm1(-discount * length) / discount
    _add(model, work, COUNT_UP if now.service == UP else COUNT_DOWN, length * now.weight)
    if now.service != UP:
        _add(model, work, COUNT_FAILED if now.service == BROKEN else COUNT_STOPPED, length * now.weight)
    now.since = time


@inlined
def count_failure(model: Model, work: Workspace, cause: int) -> None:
    now = work.now[0]
    if not now.failures:
        work.sums[now.horizon, FAILED] += now.weight
        work.sums[now.horizon, LIFETIME] += now.weight * now.time
    now.failures += 1
    work.sums[now.horizon, FAILURES] += now.weight
    count(model, work, COUNT_FAILURES, 1.0)
    if cause >= 0:
        work.counts[now.horizon, COUNT_CAUSES + cause] += now.weight
