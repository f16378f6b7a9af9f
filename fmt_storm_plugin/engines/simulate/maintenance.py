"""Compiled: the controller's rules for checks and instants. With `jobs` and `supply` they restate
the originals, and a test holds them to those step by step."""

from __future__ import annotations

from ...laws.random_streams import erlang, uniform
from ...runtime.compiled import helper, inlined
from .accounts import count
from .bits import next_member
from .clocks import schedule
from .components import (
    review,
    set_due,
)
from .decisions import answer, answer_by_readings
from .jobs import end, is_full, job_in_the_way, meets, release, start, start_period
from .records import DELAY_CLOCK, FIXED, JOB_CLOCK, NONE, ORDER_CLOCK, Model
from .supply import arrive, call, end_delay, hand_out, start_ready
from .workspace import IDLE, NOT_CALLED, Workspace


@inlined
def _can_happen(model: Model, work: Workspace, index: int) -> bool:
    action = model.checks[index].action
    if model.actions[action].turn != NONE:
        return work.slot_of[action] == IDLE and work.calls[action] == NOT_CALLED
    if not model.actions[action].preempts:
        return work.slot_of[action] == IDLE and not is_full(model, work, action)
    blocker = job_in_the_way(model, work, action) if model.checks[index].is_alarm else IDLE
    return blocker == IDLE or model.actions[blocker].first_alarm == model.actions[blocker].end_alarm


@inlined
def _notices(model: Model, work: Workspace, index: int) -> bool:
    check = model.checks[index]
    if check.rule_part != NONE or check.listener != NONE:
        found = answer(model, work, index) if check.listener == NONE else answer_by_readings(model, work, index)
        if found == NONE:  # the run is given up, as an endless one is
            work.steps[0] = model.settings[0].most_steps + 1
        return found == 1
    if check.always or check.is_alarm:
        return True
    if check.latches:
        stands = work.noticed[index] > 0
        work.noticed[index] = 0
        return stands
    for position in range(check.first_condition, check.end_condition):
        condition = model.conditions[position]
        is_met = meets(model, work, condition.event, condition.shows, condition.least_age)
        chance = check.chance_if_met if is_met else check.chance_if_not
        if chance == 1 or (chance > 0 and uniform(work.clocks[check.clock]) < chance):
            return True
    return False


@helper
def _happen(model: Model, work: Workspace, index: int) -> None:
    count(model, work, model.checks[index].counter, 1.0)
    if not _notices(model, work, index):
        return
    action = model.checks[index].action
    if model.actions[action].turn != NONE:
        call(model, work, action)
    else:
        start(model, work, action)


@helper
def settle(model: Model, work: Workspace) -> None:
    """Parts go to claims, ready jobs start, and the checks that are due happen. And again, until nothing can."""
    now = work.now[0]
    has_happened = True
    while has_happened and work.steps[0] <= model.settings[0].most_steps:
        if now.may_hand_out:
            hand_out(model, work)
        if now.ready:
            start_ready(model, work)
        has_happened = False
        index = next_member(work.due, 0) if now.due else NONE
        while index != NONE:
            check = model.checks[index]
            following = index + 1
            if _can_happen(model, work, index):
                set_due(work, index, False)
                _happen(model, work, index)
                if check.is_alarm:
                    review(model, work, index)
                    work.steps[0] += 1
                has_happened = True
            elif is_full(model, work, check.action):
                following = check.next_check_of_other_crew
            index = next_member(work.due, following) if now.due else NONE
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
    """The first clock is not an event's. All that is due at its tick is dealt with in the calendar's order."""
    now = work.now[0]
    first = work.clocks[work.heap[0]]
    ended = 0
    now.origin = first.origin
    now.high = first.high
    now.low = first.low
    while True:
        index = work.heap[0]
        clock = work.clocks[index]
        check = model.clocks[index].owner
        if model.clocks[index].kind == JOB_CLOCK:
            ended = _insert(work, ended, clock.job)
            release(model, work, clock.job)
        elif model.clocks[index].kind == DELAY_CLOCK:
            end_delay(model, work, index)
        elif model.clocks[index].kind == ORDER_CLOCK:
            arrive(model, work, index)
        elif model.delays[clock.period].kind == FIXED:
            set_due(work, check, True)
            start_period(model, work, check)
        elif _can_happen(model, work, check):
            start_period(model, work, check)
            _happen(model, work, check)
        else:  # the last stage is disabled; having no memory, it may as well start afresh
            delay = model.delays[clock.period]
            clock.since = -1e300  # all other stages have passed
            clock.origin = now.time + erlang(clock, 1) * delay.mean / delay.stages
            schedule(work.heap, work.times, work.clocks, index, clock.origin)
        following = work.clocks[work.heap[0]]
        if (following.origin, following.high, following.low) != (now.origin, now.high, now.low):
            break
    for job in range(ended):
        end(model, work, work.scratch[job])
    if now.due or now.ready or now.may_hand_out:
        settle(model, work)
