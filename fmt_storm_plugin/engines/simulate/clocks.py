"""The clocks of a run, in a binary heap by the time at which each is due."""

from typing import Any

from ...laws.random_streams import erlang
from ...runtime.compiled import helper, inlined
from .draws import draw
from .records import ERLANG, FIXED, TICK_WORD_BASE, Array, Model


@inlined
def _before(clocks: Array, time: float, clock: int, other_time: float, other: int) -> bool:
    """Instants of the calendar may round to one float; their ticks then decide."""
    if time != other_time:
        return time < other_time
    a = clocks[clock]
    b = clocks[other]
    return (a.origin, a.high, a.low, clock) < (b.origin, b.high, b.low, other)


@inlined
def sink(heap: Array, due: Array, clocks: Array, place: int, clock: int, time: float) -> None:
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap):
            child += _before(clocks, due[child + 1], heap[child + 1], due[child], heap[child])
        if not _before(clocks, due[child], heap[child], time, clock):
            break
        heap[place] = heap[child]
        due[place] = due[child]
        clocks[heap[place]].place = place
        place = child
    heap[place] = clock
    due[place] = time
    clocks[clock].place = place


@helper
def schedule(heap: Array, due: Array, clocks: Array, clock: int, time: float) -> None:
    place = clocks[clock].place
    while place:
        parent = (place - 1) // 2
        if not _before(clocks, time, clock, due[parent], heap[parent]):
            break
        heap[place] = heap[parent]
        due[place] = due[parent]
        clocks[heap[place]].place = place
        place = parent
    sink(heap, due, clocks, place, clock, time)


@inlined
def tick_time(high: int, low: int, tick: float) -> float:
    return (high * float(TICK_WORD_BASE) + low) * tick


@inlined
def end_of(model: Model, now: Any, clock: Any, index: int) -> float:
    """When this delay will end, if it starts now. Fixed ones count in ticks from a common origin, so they tie exactly
    even after a random moment."""
    delay = model.delays[index]
    if delay.kind == FIXED:
        clock.origin = now.origin
        clock.high = now.high + delay.high
        clock.low = now.low + delay.low
        if clock.low >= TICK_WORD_BASE:
            clock.high = clock.high + 1
            clock.low = clock.low - TICK_WORD_BASE
        return clock.origin + tick_time(clock.high, clock.low, model.settings[0].tick)
    if delay.kind == ERLANG:
        length = erlang(clock, delay.stages) * delay.mean / delay.stages
    else:
        length = draw(model, delay.law, 0.0, clock)
    clock.since = now.time
    clock.origin = now.time + length
    clock.high = 0
    clock.low = 0
    return clock.origin
