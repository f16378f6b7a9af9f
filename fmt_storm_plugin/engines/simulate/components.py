"""Compiled: how events degrade and age, and what that does to gates and alarms."""

from __future__ import annotations

import math

from ...laws.random_streams import erlang, uniform
from ...runtime.compiled import helper, inlined
from .accounts import count_elements, count_failure, count_time
from .bits import put
from .clocks import schedule
from .draws import draw
from .records import NONE, REPAIR_CLOCK, Model
from .workspace import BROKEN, IDLE, NOT_CALLED, STOPPED, UP, Workspace


@inlined
def age_of(work: Workspace, index: int) -> float:
    """Of an event with a lifetime. It stands still while the event is failed."""
    clock = work.clocks[index]
    return clock.age + (work.now[0].time - clock.since) * clock.pace if clock.able else clock.age


@inlined
def next_step(model: Model, work: Workspace, index: int) -> float:
    """When the event next changes. It uses up its exposure, a unit exponential or an age, at its present pace."""
    event = model.events[index]
    clock = work.clocks[index]
    if work.levels[index] == event.phases:
        clock.pace = event.repair if event.repair_clock == NONE else 0.0
    else:
        clock.pace = event.rate * clock.able if event.law == NONE else 1.0
        if event.first_pace != NONE:
            clock.pace *= model.paces[event.first_pace + work.levels[index]]
        for factor in range(event.first_factor, event.end_factor):
            if work.holds[model.factors[factor].node]:
                clock.pace *= model.factors[factor].times
    return work.now[0].time + clock.exposure / clock.pace if clock.pace else math.inf


@helper
def reschedule_at_new_rate(model: Model, work: Workspace, index: int) -> None:
    clock = work.clocks[index]
    time = work.now[0].time
    if clock.pace:
        clock.exposure = max((work.times[clock.place] - time) * clock.pace, 0.0)
    if model.events[index].law != NONE:
        clock.age = age_of(work, index)
        clock.since = time
    schedule(work.heap, work.times, work.clocks, index, next_step(model, work, index))


@helper
def begin_life(model: Model, work: Workspace, index: int, age: float) -> int:
    """Draw the rest of a life, given this age. Gives the level: 1 if it is within its warning already."""
    event = model.events[index]
    clock = work.clocks[index]
    rest = draw(model, event.law, age, clock)
    clock.age = age
    clock.marked_age = age
    clock.since = work.now[0].time
    clock.able = 1
    is_warned = event.warning > 0 and rest <= event.warning
    clock.exposure = max(rest if is_warned else rest - event.warning, 0.0)
    return 1 if is_warned else 0


@helper
def flip(model: Model, work: Workspace, index: int, holds: bool) -> None:
    """Change a node, and queue those of its parents that may change with it."""
    node = model.nodes[index]
    now = work.now[0]
    work.holds[index] = holds
    for link in range(node.first_parent, node.end_parent):
        parent = model.links[link]
        work.inputs[parent] += 1 if holds else -1
        gate = model.nodes[parent]
        if ((work.inputs[parent] >= gate.needed) != gate.negated) != work.holds[parent] and not work.queued[parent]:
            work.queued[parent] = True
            work.queue[now.queued] = parent
            now.queued += 1
    for link in range(node.first_dependent, node.end_dependent):
        reschedule_at_new_rate(model, work, model.links[link])
    for link in range(node.first_signal, node.end_signal if holds else 0):
        work.noticed[model.links[link]] = 1
    for link in range(node.first_priced, node.end_priced):
        if not work.elements[model.links[link]].is_touched:
            work.elements[model.links[link]].is_touched = True
            work.touched[now.touched] = model.links[link]
            now.touched += 1


@helper
def _propagate(model: Model, work: Workspace) -> None:
    now = work.now[0]
    while now.queued:
        now.queued -= 1
        index = work.queue[now.queued]
        work.queued[index] = False
        holds = (work.inputs[index] >= model.nodes[index].needed) != model.nodes[index].negated
        if holds != work.holds[index]:
            flip(model, work, index, holds)


@helper
def remember(model: Model, work: Workspace) -> None:
    first = len(model.actions)
    for slot in range(len(model.memory)):
        work.scratch[first + slot] = work.holds[model.memory[slot, 1]]
    for slot in range(len(model.memory)):
        if work.scratch[first + slot] != work.holds[model.memory[slot, 0]]:
            flip(model, work, model.memory[slot, 0], work.scratch[first + slot] != 0)
    _propagate(model, work)


@helper
def observe(model: Model, work: Workspace, cause: int) -> None:
    """Bring the gates up to date, and book a change of the service."""
    if work.now[0].queued:
        _propagate(model, work)
    now = work.now[0]
    settings = model.settings[0]
    if now.touched:
        count_elements(model, work)
    service = BROKEN if work.holds[settings.top] else STOPPED if work.holds[settings.down] else UP
    if service != now.service:
        count_time(model, work, now.time)
        now.service = service
        if service == BROKEN:
            count_failure(model, work, cause)


@inlined
def set_due(work: Workspace, check: int, is_due: bool) -> None:
    work.now[0].due += put(work.due, check, is_due)


@inlined
def review(model: Model, work: Workspace, alarm: int) -> None:
    """An alarm is due while its condition holds and its action is neither called nor running."""
    action = model.checks[alarm].action
    is_due = work.noticed[alarm] > 0 and work.slot_of[action] == IDLE and work.calls[action] == NOT_CALLED
    set_due(work, alarm, is_due)
    work.now[0].alarm_pending |= is_due


@inlined
def set_level(model: Model, work: Workspace, index: int, level: int) -> None:
    event = model.events[index]
    before = work.levels[index]
    work.levels[index] = level
    for position in range(event.first_watcher, event.end_watcher):
        watcher = model.watchers[position]
        change = model.tables[watcher.shows + level] - model.tables[watcher.shows + before]
        if model.checks[watcher.check].latches:
            is_new_level = level > before or event.law != NONE  # a new life may begin within its warning
            if is_new_level and model.tables[watcher.shows + level] and (change > 0 or level in (1, event.phases)):
                work.noticed[watcher.check] = 1
        elif change:
            work.noticed[watcher.check] += change
            review(model, work, watcher.check)


@inlined
def move(model: Model, work: Workspace, index: int, level: int) -> bool:
    """The event takes a level, and its exposure is set already. True if that flipped its node."""
    event = model.events[index]
    flips = event.node != NONE and (level == event.phases) != (work.levels[index] == event.phases)
    set_level(model, work, index, level)
    schedule(work.heap, work.times, work.clocks, index, next_step(model, work, index))
    if flips:
        flip(model, work, event.node, level == event.phases)
    return flips


@inlined
def change(model: Model, work: Workspace, index: int, renews: bool) -> bool:
    """The event goes up a level, or is renewed. True if the gates must be observed."""
    event = model.events[index]
    clock = work.clocks[index]
    level = 0 if renews else work.levels[index] + 1
    if len(model.memory) and event.phases in (work.levels[index], level):
        remember(model, work)
    if event.law == NONE:
        clock.exposure = erlang(clock, 1)
    elif renews:
        level = begin_life(model, work, index, 0.0)
    else:
        clock.age = age_of(work, index)
        clock.since = work.now[0].time
        clock.able = level < event.phases
        clock.exposure = event.warning if level < event.phases else erlang(clock, 1)
    return move(model, work, index, level)


@inlined
def step(model: Model, work: Workspace, index: int) -> bool:
    """The clock of an event, or of its requested repair, is due. True if the gates must be observed."""
    if model.clocks[index].kind == REPAIR_CLOCK:
        schedule(work.heap, work.times, work.clocks, index, math.inf)
        index = model.clocks[index].owner
        renews = True
    else:
        event = model.events[index]
        renews = work.levels[index] == event.phases or (
            event.renewal > 0 and uniform(work.clocks[index]) < event.renewal
        )
    return change(model, work, index, renews)
