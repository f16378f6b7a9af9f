"""Compiled: a job from its call until it starts, and the stocks that it draws on."""

from __future__ import annotations

from ...runtime.compiled import helper, inlined
from .accounts import count, follow
from .bits import next_member, put
from .jobs import is_full, review_alarms, start, start_timer, stop_timer
from .records import NONE, Model
from .workspace import FOR_CREW, FOR_DELAY, FOR_PART, NOT_CALLED, Workspace


@inlined
def _stop_waiting(model: Model, work: Workspace, index: int, reason: int) -> None:
    work.calls[index] -= reason
    if work.calls[index] == FOR_CREW:
        work.now[0].ready += put(work.ready, model.actions[index].turn, True)


@inlined
def _receive(model: Model, work: Workspace, index: int) -> None:
    stock = model.stocks[index]
    work.shelves[index].on_hand += stock.size - stock.reorder
    follow(model, work, stock.held_gauge, stock.size - stock.reorder)
    work.now[0].may_hand_out = 1


@inlined
def _claim(model: Model, work: Workspace, index: int) -> None:
    stock = model.stocks[index]
    shelf = work.shelves[index]
    follow(model, work, stock.waited_gauge, 1)
    work.now[0].may_hand_out |= shelf.on_hand > 0
    shelf.position -= 1
    if shelf.position > stock.reorder:
        return
    shelf.position = stock.size
    if stock.order_counter != NONE:
        count(model, work, stock.order_counter, 1.0)
    if stock.lead == NONE:
        _receive(model, work, index)
    else:
        start_timer(model, work, work.slots[stock.first_slot + shelf.orders], stock.lead)
        shelf.orders += 1


@helper
def call(model: Model, work: Workspace, index: int) -> None:
    action = model.actions[index]
    work.calls[index] = FOR_CREW + FOR_DELAY * (action.delay != NONE) + FOR_PART * (action.stock != NONE)
    if action.delay != NONE:
        start_timer(model, work, action.delay_clock, action.delay)
    if action.stock != NONE:
        put(work.claims, action.turn, True)
        _claim(model, work, action.stock)
    _stop_waiting(model, work, index, 0)
    review_alarms(model, work, index)


@helper
def end_delay(model: Model, work: Workspace, clock: int) -> None:
    stop_timer(work, clock)
    _stop_waiting(model, work, model.clocks[clock].owner, FOR_DELAY)


@helper
def arrive(model: Model, work: Workspace, clock: int) -> None:
    index = model.clocks[clock].owner
    stop_timer(work, clock)
    work.shelves[index].orders -= 1
    work.slots[model.stocks[index].first_slot + work.shelves[index].orders] = clock
    _receive(model, work, index)


@helper
def hand_out(model: Model, work: Workspace) -> None:
    """Parts on hand go to the claims, in file order."""
    work.now[0].may_hand_out = 0
    turn = next_member(work.claims, 0)
    while turn != NONE:
        index = model.turns[turn].action
        following = model.turns[turn].next_of_other_stock
        stock = model.stocks[model.actions[index].stock]
        shelf = work.shelves[model.actions[index].stock]
        if shelf.on_hand:
            shelf.on_hand = shelf.on_hand - 1
            following = turn + 1
            put(work.claims, turn, False)
            follow(model, work, stock.held_gauge, -1)
            follow(model, work, stock.waited_gauge, -1)
            if stock.taken_counter != NONE:
                count(model, work, stock.taken_counter, 1.0)
            _stop_waiting(model, work, index, FOR_PART)
        turn = next_member(work.claims, following)


@helper
def start_ready(model: Model, work: Workspace) -> None:
    """In file order, as far as their crews have room."""
    now = work.now[0]
    turn = next_member(work.ready, 0)
    while turn != NONE:
        index = model.turns[turn].action
        following = model.turns[turn].next_of_other_crew
        if not is_full(model, work, index):
            now.ready += put(work.ready, turn, False)
            work.calls[index] = NOT_CALLED
            following = turn + 1
            start(model, work, index)
            review_alarms(model, work, index)
        turn = next_member(work.ready, following) if now.ready else NONE
