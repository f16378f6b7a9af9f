"""Compiled: how a job starts, ends and is abandoned."""

from __future__ import annotations

import math

from ...laws.random_streams import erlang, mix, uniform
from ...runtime.compiled import helper, inlined
from .accounts import count, follow
from .clocks import end_of, schedule
from .components import (
    age_of,
    begin_life,
    flip,
    move,
    observe,
    remember,
    reschedule_at_new_rate,
    review,
    set_due,
    set_level,
)
from .records import NONE, Model
from .workspace import IDLE, Workspace


@inlined
def start_timer(model: Model, work: Workspace, clock: int, delay: int) -> None:
    due = end_of(model, work.now[0], work.clocks[clock], delay)
    schedule(work.heap, work.times, work.clocks, clock, due)


@inlined
def stop_timer(work: Workspace, clock: int) -> None:
    work.clocks[clock].origin = -1.0
    schedule(work.heap, work.times, work.clocks, clock, math.inf)


@inlined
def start_period(model: Model, work: Workspace, index: int) -> None:
    check = model.checks[index]
    work.clocks[check.clock].period = check.period
    work.clocks[check.clock].able = 0
    start_timer(model, work, check.clock, check.period)


@inlined
def meets(model: Model, work: Workspace, event: int, row: int, least_age: float) -> bool:
    return model.tables[row + work.levels[event]] != 0 or (least_age < math.inf and age_of(work, event) > least_age)


@helper
def end(model: Model, work: Workspace, index: int) -> None:
    action = model.actions[index]
    must_observe = False
    treated = 0
    if len(model.memory):
        remember(model, work)
    for position in range(action.first_effect, action.end_effect):
        effect = model.effects[position]
        target = effect.event
        if effect.is_idle_when_new and not work.levels[target]:
            treated += model.tables[effect.applies]
            continue
        if not meets(model, work, target, effect.applies, effect.least_age):
            continue
        treated += 1
        if action.success < 1 and uniform(work.clocks[target]) >= action.success:
            continue
        event = model.events[target]
        level = work.levels[target]
        after = model.tables[effect.after + level]
        if effect.requests:
            is_worn = level > 0 or (event.law != NONE and age_of(work, target) > 0)
            if is_worn and work.times[work.clocks[event.repair_clock].place] == math.inf:
                due = work.now[0].time + erlang(work.clocks[event.repair_clock], 1) / event.repair
                schedule(work.heap, work.times, work.clocks, event.repair_clock, due)
        elif event.law != NONE:
            kept = effect.kept_if_failed if level == event.phases else effect.kept_if_working
            age = age_of(work, target)
            clock = work.clocks[target]
            if kept >= 0:
                old = clock.marked_age if effect.keeps_old_age else 0.0
                must_observe |= move(model, work, target, begin_life(model, work, target, old + kept * (age - old)))
            elif effect.marks_age and level < event.phases:
                clock.marked_age = age
        elif after != level:
            set_level(model, work, target, after)
            if level == event.phases or event.first_pace != NONE:
                reschedule_at_new_rate(model, work, target)
                if level == event.phases and event.node != NONE:
                    flip(model, work, event.node, False)
                    must_observe = True
    count(model, work, action.job_counter, 1.0)
    count(model, work, action.target_counter, treated)
    for link in range(action.first_reset, action.end_reset):
        set_due(work, model.links[link], False)
        start_period(model, work, model.links[link])
    if must_observe:
        observe(model, work, -1)


@inlined
def review_alarms(model: Model, work: Workspace, action: int) -> None:
    for link in range(model.actions[action].first_alarm, model.actions[action].end_alarm):
        review(model, work, model.links[link])


@inlined
def _show_running(model: Model, work: Workspace, index: int, slot: int) -> None:
    action = model.actions[index]
    work.slot_of[index] = slot
    follow(model, work, action.working_gauge, -1 if slot == IDLE else 1)
    review_alarms(model, work, index)
    if action.node != NONE:
        flip(model, work, action.node, slot != IDLE)
        observe(model, work, -1)


@helper
def release(model: Model, work: Workspace, index: int) -> None:
    crew = model.actions[index].crew
    slot = work.slot_of[index]
    work.busy[crew] = work.busy[crew] - 1
    work.left[crew] = work.now[0].time
    work.slots[model.crews[crew].first_slot + work.busy[crew]] = slot
    work.clocks[slot].job = IDLE
    stop_timer(work, slot)
    _show_running(model, work, index, IDLE)


@inlined
def is_full(model: Model, work: Workspace, action: int) -> bool:
    crew = model.actions[action].crew
    return work.busy[crew] == model.crews[crew].size


@inlined
def job_in_the_way(model: Model, work: Workspace, action: int) -> int:
    if work.slot_of[action] != IDLE:
        return action
    blocker = IDLE
    crew = model.crews[model.actions[action].crew]
    if is_full(model, work, action):
        for slot in range(crew.first_slot, crew.first_slot + crew.size):
            job = work.clocks[slot].job
            if blocker == IDLE or model.actions[job].place > model.actions[blocker].place:
                blocker = job
    return blocker


@helper
def start(model: Model, work: Workspace, index: int) -> None:
    """A job in its way is abandoned."""
    action = model.actions[index]
    crew = model.crews[action.crew]
    if crew.callout_counter != NONE and not work.busy[action.crew] and work.left[action.crew] != work.now[0].time:
        count(model, work, crew.callout_counter, 1.0)
    blocker = job_in_the_way(model, work, index) if action.preempts else IDLE
    if blocker != IDLE:
        release(model, work, blocker)
    for link in range(action.first_opportunity, action.end_opportunity):
        set_due(work, model.links[link], True)
    if action.duration == NONE:
        work.left[action.crew] = work.now[0].time
        end(model, work, index)
        return
    slot = work.slots[crew.first_slot + work.busy[action.crew]]
    work.busy[action.crew] += 1
    work.clocks[slot].job = index
    if action.stream:
        work.job_streams[index] = mix(work.job_streams[index] + action.stream)
        work.clocks[slot].stream = work.job_streams[index]
    start_timer(model, work, slot, action.duration)
    _show_running(model, work, index, slot)
