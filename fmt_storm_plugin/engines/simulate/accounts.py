"""Compiled: what a run counts, and what that costs."""

import math

from ...runtime.compiled import helper, inlined
from .records import COUNT_CAUSES, COUNT_DOWN, COUNT_FAILED, COUNT_FAILURES, COUNT_STOPPED, COUNT_UP, NONE, Model
from .workspace import BROKEN, COST, DOWNTIME, FAILED, FAILURES, LIFETIME, UP, UPTIME, Workspace


@inlined
def _add(model: Model, work: Workspace, slot: int, amount: float) -> None:
    horizon = work.now[0].horizon
    work.counts[horizon, slot] += amount
    work.sums[horizon, COST] += amount * model.prices[slot]


@inlined
def count(model: Model, work: Workspace, slot: int, amount: float) -> None:
    now = work.now[0]
    discount = model.settings[0].discount
    _add(model, work, slot, amount * now.weight * (math.exp(-discount * now.time) if discount else 1.0))


@inlined
def _discounted(model: Model, since: float, length: float) -> float:
    discount = model.settings[0].discount
    return math.exp(-discount * since) * -math.expm1(-discount * length) / discount if discount else length


@helper
def move_gauge(model: Model, work: Workspace, index: int, change: int, time: float) -> None:
    """Book its level up to this time. Only costs need gauges. Their runs aren't split, so the weight is constant."""
    gauge = work.gauges[index]
    if gauge.level:
        length = _discounted(model, gauge.since, max(time - gauge.since, 0.0))
        _add(model, work, model.gauges[index].counter, gauge.level * length * work.now[0].weight)
    gauge.level = gauge.level + change
    gauge.since = time


@inlined
def follow(model: Model, work: Workspace, gauge: int, change: int) -> None:
    """A level changes now, whether or not it has a gauge."""
    if gauge != NONE:
        move_gauge(model, work, gauge, change, work.now[0].time)


@helper
def count_elements(model: Model, work: Workspace) -> None:
    """Book what has become of the named elements that were touched."""
    now = work.now[0]
    while now.touched:
        now.touched -= 1
        element = model.priced[work.touched[now.touched]]
        state = work.elements[work.touched[now.touched]]
        is_failed = work.holds[element.failed]
        is_down = work.holds[element.down]
        if is_failed and not state.is_failed and element.failure_counter != NONE:
            count(model, work, element.failure_counter, 1.0)
        if is_down != state.is_down:
            follow(model, work, element.down_gauge, 1 if is_down else -1)
            follow(model, work, element.up_gauge, -1 if is_down else 1)
        state.is_failed = is_failed
        state.is_down = is_down
        state.is_touched = False


@inlined
def count_time(model: Model, work: Workspace, time: float) -> None:
    """Book the time since the service or the weight last changed."""
    now = work.now[0]
    length = max(time - now.since, 0.0)
    work.sums[now.horizon, UPTIME if now.service == UP else DOWNTIME] += length * now.weight
    length = _discounted(model, now.since, length)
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
