"""The compiled discrete-event simulator: a run from its start to each horizon."""

from __future__ import annotations

import math

from numba import uint64

from ...laws.random_streams import GOLDEN, erlang, mix, uniform
from ...runtime.compiled import helper, inlined, kernel
from ...runtime.references import by_reference
from .accounts import count_time, move_gauge
from .clocks import end_of, sink, tick_time
from .components import begin_life, flip, next_step, observe, review, set_level, step
from .maintenance import instant, settle
from .records import CHECK_CLOCK, EVENT_CLOCK, NONE, REPAIR_CLOCK, Array, Model
from .workspace import DOWN, IDLE, NOT_CALLED, UP, Workspace


@inlined
def is_an_event(model: Model, clock: int) -> bool:
    kind = model.clocks[clock].kind
    return (kind == EVENT_CLOCK) | (kind == REPAIR_CLOCK)


@inlined
def _happens(work: Workspace, index: int, chance: float, drawn_with: float) -> bool:
    happens = uniform(work.clocks[index]) < drawn_with
    if drawn_with != chance:
        work.now[0].weight *= chance / drawn_with if happens else (1 - chance) / (1 - drawn_with)
    return happens


@inlined
def _begin_event(model: Model, work: Workspace, index: int) -> float:
    event = model.events[index]
    clock = work.clocks[index]
    clock.able = event.can_fail == 1 or _happens(work, index, event.can_fail, event.can_fail_drawn)
    is_failed = event.starts_failed > 0 and _happens(work, index, event.starts_failed, event.starts_failed_drawn)
    level = event.phases if is_failed else event.level
    if event.law == NONE:
        clock.exposure = erlang(clock, 1)
    else:
        level = begin_life(model, work, index, event.age)
    work.levels[index] = 0
    if level:
        set_level(model, work, index, level)
    return next_step(model, work, index)


@inlined
def _begin_logistics(model: Model, work: Workspace) -> None:
    now = work.now[0]
    now.ready = 0
    now.may_hand_out = 0
    now.touched = len(model.priced)
    work.left[:] = -1.0
    work.calls[:] = NOT_CALLED
    work.ready[:] = 0
    work.claims[:] = 0
    for index in range(len(model.stocks)):
        shelf = work.shelves[index]
        shelf.on_hand = model.stocks[index].size
        shelf.position = model.stocks[index].size
        shelf.orders = 0
    for index in range(len(model.gauges)):
        work.gauges[index].level = model.gauges[index].start
        work.gauges[index].since = 0.0
    for index in range(len(model.priced)):
        element = work.elements[index]
        work.touched[index] = index
        element.is_failed = False
        element.is_down = False
        element.is_touched = True


@helper
def begin(model: Model, work: Workspace, seed: int, run: int) -> None:
    key = mix(mix(uint64(seed)) + uint64(run) * uint64(GOLDEN))
    now = work.now[0]
    now.time = now.since = now.origin = 0.0
    now.high = now.low = now.failures = now.horizon = now.due = now.queued = now.alarm_pending = 0
    now.service = UP
    now.weight = 1.0
    work.steps[0] = 0
    work.sums[:] = 0.0
    work.due[:] = 0
    work.busy[:] = 0
    work.slot_of[:] = IDLE
    work.job_streams[:] = key
    _begin_logistics(model, work)
    for index in range(len(work.rule_steps)):
        work.rule_steps[index] = model.rule_first_steps[index]
    for index in range(len(model.nodes)):
        work.inputs[index] = model.nodes[index].inputs
        work.holds[index] = model.nodes[index].holds
    for index in range(len(model.checks)):
        work.noticed[index] = model.checks[index].noticed
        if model.checks[index].is_alarm:
            review(model, work, index)
    for index in range(len(work.clocks) - 1, -1, -1):
        clock = work.clocks[index]
        setup = model.clocks[index]
        clock.stream = mix(key + setup.stream)
        clock.origin = -1.0
        clock.job = IDLE
        clock.place = index
        work.heap[index] = index
        work.slots[index] = index
        if setup.kind == EVENT_CLOCK:
            work.times[index] = _begin_event(model, work, index)
        elif setup.kind == CHECK_CLOCK and model.checks[setup.owner].period != NONE:
            clock.period = model.checks[setup.owner].first_period
            clock.able = 1
            work.times[index] = end_of(model, now, clock, clock.period)
        else:
            work.times[index] = math.inf
    for place in range(len(work.heap) // 2 - 1, -1, -1):
        sink(work.heap, work.times, work.clocks, place, work.heap[place], work.times[place])
    for index in range(len(model.events)):
        if work.levels[index] == model.events[index].phases and model.events[index].node != NONE:
            flip(model, work, model.events[index].node, True)
    observe(model, work, -1)
    if now.due and (work.times[0] > 0 or is_an_event(model, work.heap[0])):  # a check at time 0 takes the alarms along
        settle(model, work)


@inlined
def horizon_time(model: Model, work: Workspace) -> float:
    horizon = model.horizons[work.now[0].horizon]
    tick = model.settings[0].tick
    return tick_time(horizon.high, horizon.low, tick) if tick else horizon.mean


@inlined
def is_due_by(model: Model, work: Workspace, end: float) -> bool:
    """Whether the first clock is due by the horizon. On the calendar the ticks decide."""
    if not len(work.times) or work.times[0] > end:
        return False
    clock = work.clocks[work.heap[0]]
    horizon = model.horizons[work.now[0].horizon]
    return clock.origin != 0 or (clock.high, clock.low) <= (horizon.high, horizon.low)


@inlined
def after_step(model: Model, work: Workspace, cause: int, must_observe: bool) -> None:
    now = work.now[0]
    if must_observe:
        observe(model, work, cause)
    if now.alarm_pending:
        now.origin = now.time
        now.high = 0
        now.low = 0
        settle(model, work)


@inlined
def pass_horizon(model: Model, work: Workspace, end: float) -> None:
    now = work.now[0]
    count_time(model, work, end)
    for gauge in range(len(model.gauges)):
        move_gauge(model, work, gauge, 0, end)
    if now.service != UP:
        work.sums[now.horizon, DOWN] += now.weight
    now.horizon += 1


@inlined
def write_records(work: Workspace, records: Array) -> None:
    """All but the state at a horizon add up over time."""
    for horizon in range(len(records)):
        for record in range(records.shape[1]):
            earlier = records[horizon - 1, record] if horizon and record != DOWN else 0.0
            records[horizon, record] = earlier + work.sums[horizon, record]
    work.steps[1] += work.steps[0] + 1


@kernel
def simulate(layout: Model, space: Workspace, seed: int, first_run: int, records: Array) -> bool:
    """Fill `records[run, horizon]` for consecutive runs. False if one took too many steps."""
    model = by_reference(layout)
    work = by_reference(space)
    now = work.now[0]
    settings = model.settings[0]
    for run in range(len(records)):
        begin(model, work, seed, first_run + run)
        while now.horizon < len(model.horizons):
            end = horizon_time(model, work)
            while is_due_by(model, work, end) and not (settings.stops_at_failure and now.failures):
                now.time = work.times[0]
                clock = work.heap[0]
                if is_an_event(model, clock):
                    after_step(model, work, clock, step(model, work, clock))
                else:
                    instant(model, work)
                work.steps[0] += 1
                if work.steps[0] > settings.most_steps:
                    return False
            pass_horizon(model, work, end)
        write_records(work, records[run])
    return True
