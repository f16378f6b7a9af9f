"""Compiled: the controller's rules, restated. A test holds them to the originals, instant by instant."""

from __future__ import annotations

import math

from numba import uint64

from ...laws.random_streams import erlang, uniform
from ...runtime.compiled import inlined, kernel, trailing_zeros
from .accounts import count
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
from .records import FIXED, JOB_CLOCK, NONE, Model
from .workspace import IDLE, Workspace


@inlined
def _start_timer(model: Model, work: Workspace, clock: int, delay: int) -> None:
    end = end_of(model, work.now[0], work.clocks[clock], delay)
    schedule(work.heap, work.times, work.clocks, clock, end)


@inlined
def _start_period(model: Model, work: Workspace, index: int) -> None:
    check = model.checks[index]
    work.clocks[check.clock].period = check.period
    _start_timer(model, work, check.clock, check.period)


@inlined
def _meets(model: Model, work: Workspace, event: int, row: int, aged: int) -> bool:
    return model.tables[row + work.levels[event]] != 0 or (aged != 0 and age_of(work, event) > 0)


@kernel
def _end(model: Model, work: Workspace, index: int) -> None:
    action, must_observe, treated = model.actions[index], False, 0
    if len(model.memory):
        remember(model, work)
    for position in range(action.first_effect, action.end_effect):
        effect = model.effects[position]
        target = effect.event
        if effect.is_idle_when_new and not work.levels[target]:
            treated += model.tables[effect.applies]
            continue
        if not _meets(model, work, target, effect.applies, effect.aged):
            continue
        treated += 1
        if action.success < 1 and uniform(work.clocks[target]) >= action.success:
            continue
        event, level = model.events[target], work.levels[target]
        after = model.tables[effect.after + level]
        if effect.requests:
            is_worn = level > 0 or (event.law != NONE and age_of(work, target) > 0)
            if is_worn and work.times[work.clocks[event.repair_clock].place] == math.inf:
                end = work.now[0].time + erlang(work.clocks[event.repair_clock], 1) / event.repair
                schedule(work.heap, work.times, work.clocks, event.repair_clock, end)
        elif event.law != NONE:
            kept = effect.kept_if_failed if level == event.phases else effect.kept_if_working
            if kept >= 0:
                after = begin_life(model, work, target, kept * age_of(work, target))
                must_observe |= move(model, work, target, after)
        elif after != level:
            set_level(model, work, target, after)
            if level == event.phases:
                reschedule_at_new_rate(model, work, target)
                if event.node != NONE:
                    flip(model, work, event.node, False)
                    must_observe = True
    count(model, work, action.job_counter, 1.0)
    count(model, work, action.target_counter, treated)
    for link in range(action.first_reset, action.end_reset):
        set_due(work, model.links[link], False)
        _start_period(model, work, model.links[link])
    if must_observe:
        observe(model, work, -1)


@inlined
def _show_running(model: Model, work: Workspace, index: int, slot: int) -> None:
    action = model.actions[index]
    work.slot_of[index] = slot
    for link in range(action.first_alarm, action.end_alarm):
        review(model, work, model.links[link])
    if action.node != NONE:
        flip(model, work, action.node, slot != IDLE)
        observe(model, work, -1)


@kernel
def _release(model: Model, work: Workspace, index: int) -> None:
    crew, slot = model.actions[index].crew, work.slot_of[index]
    work.busy[crew] -= 1
    work.crew_slots[model.crews[crew].first_slot + work.busy[crew]] = slot
    work.clocks[slot].job, work.clocks[slot].origin = IDLE, -1.0
    schedule(work.heap, work.times, work.clocks, slot, math.inf)
    _show_running(model, work, index, IDLE)


@inlined
def _is_full(model: Model, work: Workspace, action: int) -> bool:
    crew = model.actions[action].crew
    return work.busy[crew] == model.crews[crew].size


@inlined
def _job_in_the_way(model: Model, work: Workspace, action: int) -> int:
    if work.slot_of[action] != IDLE:
        return action
    blocker, crew = IDLE, model.crews[model.actions[action].crew]
    if _is_full(model, work, action):
        for slot in range(crew.first_slot, crew.first_slot + crew.size):
            job = work.clocks[slot].job
            if blocker == IDLE or model.actions[job].place > model.actions[blocker].place:
                blocker = job
    return blocker


@inlined
def _can_happen(model: Model, work: Workspace, index: int) -> bool:
    action = model.checks[index].action
    if not model.actions[action].preempts:
        return work.slot_of[action] == IDLE and not _is_full(model, work, action)
    blocker = _job_in_the_way(model, work, action) if model.checks[index].is_alarm else IDLE
    return blocker == IDLE or model.actions[blocker].first_alarm == model.actions[blocker].end_alarm


@inlined
def _notices(model: Model, work: Workspace, index: int) -> bool:
    check = model.checks[index]
    if check.always or check.is_alarm:
        return True
    if check.latches:
        stands, work.noticed[index] = work.noticed[index] > 0, 0
        return stands
    for position in range(check.first_condition, check.end_condition):
        condition = model.conditions[position]
        if _meets(model, work, condition.event, condition.shows, condition.aged) and (
            check.detect == 1 or uniform(work.clocks[check.clock]) < check.detect
        ):
            return True
    return False


@kernel
def _happen(model: Model, work: Workspace, index: int) -> None:
    count(model, work, model.checks[index].counter, 1.0)
    if not _notices(model, work, index):
        return
    action = model.checks[index].action
    crew, duration = model.actions[action].crew, model.actions[action].duration
    blocker = _job_in_the_way(model, work, action) if model.actions[action].preempts else IDLE
    if blocker != IDLE:
        _release(model, work, blocker)
    if duration != NONE:
        slot = work.crew_slots[model.crews[crew].first_slot + work.busy[crew]]
        work.busy[crew] += 1
        work.clocks[slot].job = action
        _start_timer(model, work, slot, duration)
        _show_running(model, work, action, slot)
    else:
        _end(model, work, action)


@inlined
def _next_due(work: Workspace, first: int) -> int:
    word = first >> 6
    bits = work.due[word] >> uint64(first & 63) << uint64(first & 63)
    while not bits and word + 1 < len(work.due):
        word += 1
        bits = work.due[word]
    return 64 * word + trailing_zeros(bits) if bits else -1


@kernel
def settle(model: Model, work: Workspace) -> None:
    """The checks that are due happen in file order, again and again until none can."""
    now, has_happened = work.now[0], True
    while now.due and has_happened and work.steps[0] <= model.settings[0].most_steps:
        has_happened, index = False, _next_due(work, 0)
        while index >= 0:
            check, following = model.checks[index], index + 1
            if _can_happen(model, work, index):
                set_due(work, index, False)
                _happen(model, work, index)
                if check.is_alarm:
                    review(model, work, index)
                    work.steps[0] += 1
                has_happened = True
            elif _is_full(model, work, check.action):
                following = check.next_check_of_other_crew
            index = _next_due(work, following) if now.due else -1
    now.alarm_pending = 0


@inlined
def _insert(work: Workspace, length: int, action: int) -> int:
    """Add to the sorted list of jobs that end. Gives the new length."""
    place = length
    while place and work.scratch[place - 1] > action:
        work.scratch[place] = work.scratch[place - 1]
        place -= 1
    work.scratch[place] = action
    return length + 1


@inlined
def instant(model: Model, work: Workspace) -> None:
    """The first clock is a check's or a job's. All that is due at its tick is dealt with in the calendar's order."""
    now, first, ended = work.now[0], work.clocks[work.heap[0]], 0
    now.origin, now.high, now.low = first.origin, first.high, first.low
    while True:
        index = work.heap[0]
        clock, check = work.clocks[index], model.clocks[index].owner
        if model.clocks[index].kind == JOB_CLOCK:
            ended = _insert(work, ended, clock.job)
            _release(model, work, clock.job)
        elif model.delays[clock.period].kind == FIXED:
            set_due(work, check, True)
            _start_period(model, work, check)
        elif _can_happen(model, work, check):
            _start_period(model, work, check)
            _happen(model, work, check)
        else:  # the last stage is disabled; having no memory, it may as well start afresh
            delay = model.delays[clock.period]
            clock.origin = now.time + erlang(clock, 1) * delay.mean / delay.stages
            schedule(work.heap, work.times, work.clocks, index, clock.origin)
        following = work.clocks[work.heap[0]]
        if (following.origin, following.high, following.low) != (now.origin, now.high, now.low):
            break
    for job in range(ended):
        _end(model, work, work.scratch[job])
    if now.due:
        settle(model, work)
