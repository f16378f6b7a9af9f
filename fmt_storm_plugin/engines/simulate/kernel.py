"""The compiled discrete-event simulator."""

from __future__ import annotations

import math
from typing import Any

from numba import uint64

from ..compiled import inlined, kernel
from .chance import GOLDEN, erlang, mix, normal, uniform
from .clocks import end_of, schedule, sink, tick_time
from .layout import EXPONENTIAL, WEIBULL, Array, Model, Workspace

FAILED, UPTIME, DOWNTIME, FAILURES, COST = range(5)
"""What a run records at each horizon."""

_IDLE = -1


@inlined
def _next_step(model: Model, work: Workspace, index: int, time: float) -> float:
    """When the event next changes. Its exposure is a unit exponential that it uses up at its present pace."""
    event, clock = model.events[index], work.clocks[index]
    if work.levels[index] == event.phases:
        clock.pace = event.repair
    elif event.law != EXPONENTIAL:
        clock.pace = 0.0
        if event.law == WEIBULL:
            return time + event.scale * erlang(clock, 1) ** (1 / event.shape)
        return time + math.exp(event.scale + event.shape * normal(clock))
    else:
        clock.pace = event.rate * clock.able
        for factor in range(event.first_factor, event.end_factor):
            if work.holds[model.factors[factor].node]:
                clock.pace *= model.factors[factor].times
    return time + clock.exposure / clock.pace if clock.pace else math.inf


@kernel
def _repace(model: Model, work: Workspace, index: int) -> None:
    clock, time = work.clocks[index], work.now[0].time
    if clock.pace:
        clock.exposure = max((work.due[clock.place] - time) * clock.pace, 0.0)
    schedule(work.heap, work.due, work.clocks, index, _next_step(model, work, index, time))


@kernel
def _flip(model: Model, work: Workspace, index: int, holds: bool) -> None:
    """Change a node, and queue those of its parents that may change with it."""
    node, now = model.nodes[index], work.now[0]
    work.holds[index] = holds
    for link in range(node.first_parent, node.end_parent):
        parent = model.links[link]
        work.inputs[parent] += 1 if holds else -1
        gate = model.nodes[parent]
        if ((work.inputs[parent] >= gate.count) != gate.negated) != work.holds[parent] and not work.queued[parent]:
            work.queued[parent] = True
            work.queue[now.queued] = parent
            now.queued += 1
    for link in range(node.first_dependent, node.end_dependent):
        _repace(model, work, model.links[link])


@kernel
def _settle(model: Model, work: Workspace) -> None:
    now = work.now[0]
    while now.queued:
        now.queued -= 1
        index = work.queue[now.queued]
        work.queued[index] = False
        holds = (work.inputs[index] >= model.nodes[index].count) != model.nodes[index].negated
        if holds != work.holds[index]:
            _flip(model, work, index, holds)


@kernel
def _remember(model: Model, work: Workspace) -> None:
    for slot in range(len(model.memory)):
        work.remembered[slot] = work.holds[model.memory[slot, 1]]
    for slot in range(len(model.memory)):
        if work.remembered[slot] != work.holds[model.memory[slot, 0]]:
            _flip(model, work, model.memory[slot, 0], work.remembered[slot])
    _settle(model, work)


@inlined
def _account(now: Any, time: float) -> None:
    if now.down:
        now.downtime += max(time - now.since, 0.0)
    else:
        now.uptime += max(time - now.since, 0.0)
    now.since = time


@kernel
def _observe_top(model: Model, work: Workspace, cause: int) -> None:
    _settle(model, work)
    now = work.now[0]
    if work.holds[model.top] != now.down:
        _account(now, now.time)
        now.down = work.holds[model.top]
        now.failures += now.down
        if now.down and cause >= 0:
            work.counts[now.horizon, cause] += 1


@inlined
def _step(model: Model, work: Workspace, index: int) -> None:
    event, clock, level = model.events[index], work.clocks[index], work.levels[index]
    renewed = level == event.phases or (event.renewal > 0 and uniform(clock) < event.renewal)
    after = 0 if renewed else level + 1
    flips = event.node >= 0 and event.phases in (level, after)
    if flips and len(model.memory):
        _remember(model, work)
    work.levels[index], clock.exposure = after, erlang(clock, 1)
    schedule(work.heap, work.due, work.clocks, index, _next_step(model, work, index, work.now[0].time))
    if flips:
        _flip(model, work, event.node, after == event.phases)
        _observe_top(model, work, index)


@inlined
def _end(model: Model, work: Workspace, index: int) -> None:
    action, now, restored = model.actions[index], work.now[0], False
    now.spent += action.cost
    work.counts[now.horizon, len(model.events) + len(model.checks) + index] += 1
    if len(model.memory):
        _remember(model, work)
    for effect in range(action.first_effect, action.end_effect):
        target = model.effects[effect, 0]
        level, event = work.levels[target], model.events[target]
        if level < event.phases:
            work.levels[target] = max(level - model.effects[effect, 1], 0)
        elif model.effects[effect, 2] < level:
            work.levels[target], restored = model.effects[effect, 2], True
            _repace(model, work, target)
            if event.node >= 0:
                _flip(model, work, event.node, False)
    if restored:
        _observe_top(model, work, -1)


@inlined
def _crew_clock(model: Model, action: int) -> int:
    return len(model.events) + len(model.checks) + model.actions[action].crew


@inlined
def _may_happen(model: Model, work: Workspace, check: int) -> bool:
    action = model.checks[check].action
    return model.actions[action].preempts != 0 or work.clocks[_crew_clock(model, action)].job == _IDLE


@inlined
def _release(work: Workspace, crew: int) -> None:
    work.clocks[crew].job, work.clocks[crew].on_calendar = _IDLE, 0
    schedule(work.heap, work.due, work.clocks, crew, math.inf)


@inlined
def _happen(model: Model, work: Workspace, index: int) -> None:
    check, now = model.checks[index], work.now[0]
    now.spent += check.cost
    work.counts[now.horizon, len(model.events) + index] += 1
    holds, condition = check.always != 0, check.first_condition
    while not holds and condition < check.end_condition:
        level = work.levels[model.conditions[condition, 0]]
        failed = level == model.events[model.conditions[condition, 0]].phases
        holds, condition = (
            model.conditions[condition, 2] != 0 if failed else level >= model.conditions[condition, 1],
            condition + 1,
        )
    if not holds:
        return
    action, crew = model.actions[check.action], _crew_clock(model, check.action)
    if action.mean:
        work.clocks[crew].job = check.action
        schedule(work.heap, work.due, work.clocks, crew, end_of(now, work.clocks[crew], action, model.tick))
    else:
        if work.clocks[crew].job != _IDLE:
            _release(work, crew)
        _end(model, work, check.action)


@inlined
def _insert(values: Array, length: int, value: int) -> int:
    """Add a value to a sorted list, unless it is there. Gives the new length."""
    place = length
    while place and values[place - 1] > value:
        place -= 1
    if place and values[place - 1] == value:
        return length
    for moved in range(length, place, -1):
        values[moved] = values[moved - 1]
    values[place] = value
    return length + 1


@inlined
def _instant(model: Model, work: Workspace) -> None:
    """The first clock is a check's or a crew's. All that is due at its tick is dealt with in the calendar's order."""
    now, first, ended = work.now[0], work.clocks[work.heap[0]], 0
    now.on_calendar, now.high, now.low = first.on_calendar, first.high, first.low
    while True:
        index = work.heap[0]
        clock, check = work.clocks[index], index - len(model.events)
        if check >= len(model.checks):
            ended = _insert(work.ending, ended, clock.job)
            _release(work, index)
        elif not model.checks[check].stages:
            now.waiting = _insert(work.waiting, now.waiting, check)
            schedule(work.heap, work.due, work.clocks, index, end_of(now, clock, model.checks[check], model.tick))
        elif _may_happen(model, work, check):
            schedule(work.heap, work.due, work.clocks, index, end_of(now, clock, model.checks[check], model.tick))
            _happen(model, work, check)
        else:  # the last stage is disabled; having no memory, it may as well start afresh
            stage = erlang(clock, 1) * model.checks[check].mean / model.checks[check].stages
            schedule(work.heap, work.due, work.clocks, index, now.time + stage)
        following = work.clocks[work.heap[0]]
        if not (now.on_calendar and following.on_calendar and (following.high, following.low) == (now.high, now.low)):
            break
    for job in range(ended):
        _end(model, work, work.ending[job])
    while now.waiting:
        kept = 0
        for position in range(now.waiting):
            if _may_happen(model, work, work.waiting[position]):
                _happen(model, work, work.waiting[position])
            else:
                work.waiting[kept], kept = work.waiting[position], kept + 1
        if kept == now.waiting:
            break
        now.waiting = kept


@kernel
def _begin(model: Model, work: Workspace, key: int) -> None:
    now, events = work.now[0], len(model.events)
    now.time = now.since = now.uptime = now.downtime = now.spent = now.failures = 0.0
    now.high = now.low = now.down = now.horizon = now.waiting = now.queued = 0
    now.on_calendar = 1
    for index in range(len(model.nodes)):
        work.inputs[index], work.holds[index] = model.nodes[index].inputs, model.nodes[index].holds
    for index in range(len(work.clocks)):
        clock = work.clocks[index]
        clock.stream = mix(key + model.streams[index])
        clock.on_calendar, clock.job, clock.place, work.heap[index] = 0, _IDLE, index, index
        if index < events:
            event = model.events[index]
            clock.able = event.can_fail == 1 or uniform(clock) < event.can_fail
            work.levels[index] = event.phases if event.starts_failed and uniform(clock) < event.starts_failed else 0
            clock.exposure = erlang(clock, 1)
            work.due[index] = _next_step(model, work, index, 0.0)
        elif index < events + len(model.checks):
            work.due[index] = end_of(now, clock, model.checks[index - events], model.tick)
        else:
            work.due[index] = math.inf
    for place in range(len(work.heap) // 2 - 1, -1, -1):
        sink(work.heap, work.due, work.clocks, place, work.heap[place], work.due[place])
    for index in range(events):
        if work.levels[index] and model.events[index].node >= 0:
            _flip(model, work, model.events[index].node, True)
    _observe_top(model, work, -1)


@kernel
def simulate(model: Model, work: Workspace, seed: int, first_run: int, records: Array) -> None:
    """Fill `records[run, horizon]` for consecutive runs."""
    now = work.now[0]
    for run in range(len(records)):
        _begin(model, work, mix(mix(uint64(seed)) + uint64(first_run + run) * uint64(GOLDEN)))
        for index in range(len(model.horizons)):
            horizon, now.horizon = model.horizons[index], index
            end = tick_time(horizon.high, horizon.low, model.tick) if model.tick else horizon.mean
            while len(work.due) and work.due[0] <= end:
                clock = work.clocks[work.heap[0]]
                if clock.on_calendar and (clock.high, clock.low) > (horizon.high, horizon.low):
                    break
                now.time = work.due[0]
                if work.heap[0] < len(model.events):
                    _step(model, work, work.heap[0])
                else:
                    _instant(model, work)
            _account(now, end)
            record = records[run, index]
            record[FAILED], record[FAILURES] = now.failures > 0, now.failures
            record[UPTIME], record[DOWNTIME] = now.uptime, now.downtime
            record[COST] = now.spent + now.failures * model.failure_price
            record[COST] += now.uptime * model.uptime_price + now.downtime * model.downtime_price
