"""Compiled: the answer of a rule to an open check.

A rule's answer depends on the controller's state, the time and the combination of levels. The state is looked up by its
*signature*: a sum of one hash for each timer, job, call, stock and crew of the check's part. `rules` computes the same
sum from a `Control`. A rule that goes by readings needs none of that, but only its step.
"""

from __future__ import annotations

import math

from numba import uint64

from ...laws.random_streams import GOLDEN, mix, uniform
from ...runtime.compiled import helper, inlined
from . import records as rec
from .jobs import meets
from .records import FIXED, NONE, Model
from .workspace import FOR_DELAY, FOR_PART, IDLE, NOT_CALLED, Workspace


@inlined
def _term(place: int, value: int) -> int:
    return mix(mix(uint64(place + 1)) + uint64(value) * uint64(GOLDEN))


@helper
def _progress(model: Model, work: Workspace, index: int, delay: int) -> int:
    """The tick at which a clock is due, or the stages that it has passed.

    Only the sum of its stages was drawn. Given that, they end at independent uniform times, which are taken from the
    clock's stream without using it up.
    """
    clock = work.clocks[index]
    if model.delays[delay].kind == FIXED:
        return clock.low
    share = (work.now[0].time - clock.since) / (clock.origin - clock.since)
    passed = 0
    for stage in range(1, model.delays[delay].stages):
        passed += (mix(~clock.stream + uint64(stage)) >> uint64(12)) * 2.0**-52 < share
    return passed


@helper
def _signature(model: Model, work: Workspace, check: int) -> int:
    part = model.rule_parts[model.checks[check].rule_part]
    total = _term(-1, check)
    for place in range(part.first_term, part.end_term):
        kind = model.rule_terms[place].kind
        index = model.rule_terms[place].member
        if kind == rec.TIMER_TERM:
            clock = work.clocks[model.checks[index].clock]
            value = _progress(model, work, model.checks[index].clock, clock.period)
            total += _term(place, 2 * value + (clock.able and model.rule_terms[place].has_first))
        elif kind == rec.WAITING_TERM:
            total += _term(place, index != check and (work.due[index >> 6] >> uint64(index & 63)) & uint64(1) != 0)
        elif kind == rec.JOB_TERM and work.slot_of[index] != IDLE:
            total += _term(place, _progress(model, work, work.slot_of[index], model.actions[index].duration))
        elif kind == rec.CALL_TERM and work.calls[index] != NOT_CALLED:
            action = model.actions[index]
            delay = 1 + _progress(model, work, action.delay_clock, action.delay) if work.calls[index] & FOR_DELAY else 0
            total += _term(place, 2 * delay + (work.calls[index] & FOR_PART != 0))
        elif kind == rec.SHELF_TERM:
            total += _term(place, work.shelves[index].on_hand)
        elif kind == rec.ORDER_TERM:
            stock = model.stocks[index]
            for slot in range(stock.first_slot, stock.first_slot + work.shelves[index].orders):
                total += _term(place, _progress(model, work, work.slots[slot], stock.lead))
        elif kind == rec.PRESENT_TERM:
            total += _term(place, work.left[index] == work.now[0].time and not work.busy[index])
    return total


@inlined
def _combination(model: Model, work: Workspace, check: int) -> int:
    """The place of the part's levels in its space."""
    part = model.rule_parts[model.checks[check].rule_part]
    combination = 0
    for place in range(part.first_digit, part.end_digit):
        digit = model.rule_digits[place]
        if digit.kind == rec.LEVEL_DIGIT:
            combination += digit.stride * work.levels[digit.member]
        elif digit.kind == rec.MEMORY_DIGIT:
            combination += digit.stride * work.holds[digit.member]
        elif digit.kind == rec.REQUEST_DIGIT:
            clock = work.clocks[model.events[digit.member].repair_clock]
            combination += digit.stride * (work.times[clock.place] < math.inf)
        else:
            combination += digit.stride * (work.noticed[digit.member] > 0)
    return combination


@helper
def answer(model: Model, work: Workspace, check: int) -> int:
    """1 for yes, 0 for no, and `NONE` if the rule doesn't know the state."""
    signature = _signature(model, work, check)
    entries = model.rule_entries
    low = 0
    high = len(entries)
    while low < high:
        middle = (low + high) // 2
        entry = entries[middle]
        if entry.signature < signature or (entry.signature == signature and entry.start <= work.now[0].time):
            low = middle + 1
        else:
            high = middle
    if not low or entries[low - 1].signature != signature:
        return NONE
    combination = _combination(model, work, check)
    return (model.rule_bits[entries[low - 1].row + (combination >> 3)] >> (7 - (combination & 7))) & 1


@inlined
def _reading(model: Model, work: Workspace, index: int) -> int:
    check = model.checks[index]
    reading = 0
    for position in range(check.first_condition, check.end_condition):
        condition = model.conditions[position]
        is_met = meets(model, work, condition.event, condition.shows, condition.least_age)
        chance = check.chance_if_met if is_met else check.chance_if_not
        if chance == 1 or (chance > 0 and uniform(work.clocks[check.clock]) < chance):
            reading |= 1 << (position - check.first_condition)
    return reading


@helper
def answer_by_readings(model: Model, work: Workspace, index: int) -> int:
    """Whether the check starts its job, as for `answer`. One that isn't decided does if it notices anything."""
    listener = model.checks[index].listener
    for _ in range(len(model.checks) + 1):  # the copies that happen together are read first
        step = model.rule_steps[work.rule_steps[listener]]
        if step.check == NONE:
            break
        reading = _reading(model, work, step.check) if step.answer == NONE else 0
        work.rule_steps[listener] = model.rule_successors[step.first_successor + reading]
        if step.answer != NONE or not model.checks[index].is_decided:
            return NONE if step.check != index else step.answer if step.answer != NONE else min(reading, 1)
    return NONE
