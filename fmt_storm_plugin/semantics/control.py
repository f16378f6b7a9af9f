"""The state of all timers, jobs and stocks, which the controller changes."""

from __future__ import annotations

from typing import NamedTuple

from ..common.errors import NoAnswerError, quote

Owner = tuple[str, int, int]
"""What a deadline belongs to: a "timer", "job", "delay" or "order", its index, and for an order which one."""


class OffCalendarError(NoAnswerError):
    def __init__(self, name: str) -> None:
        super().__init__(f"the fixed time of {quote(name)} can start at a random moment, which no Markov chain holds")


class Call(NamedTuple):
    """A job that is called, and hasn't started. Its `delay` is a stage or a tick, and None once it has passed."""

    action: int
    delay: int | None
    lacks_part: bool

    @property
    def is_ready(self) -> bool:
        return self.delay is None and not self.lacks_part


class Shelf(NamedTuple):
    """The state of a stock. Each of its `orders` is a stage or a tick, and they ascend."""

    on_hand: int
    orders: tuple[int, ...] = ()


class Control(NamedTuple):
    """An Erlang timer is its stage, which is negative in a first period of its own. A fixed one that can be reset is
    the tick at which it falls due, and any other is 0. A job is its action with its stage, or with the tick at which it
    ends. `waiting` are the checks of the calendar and the opportunities that are due.

    Only within an instant, `present` has the crews whose call-outs are counted and of which a job has just ended.
    """

    timers: tuple[int, ...]
    jobs: tuple[tuple[int, int], ...] = ()
    waiting: frozenset[int] = frozenset()
    calls: tuple[Call, ...] = ()
    shelves: tuple[Shelf, ...] = ()
    present: frozenset[int] = frozenset()

    @property
    def running(self) -> tuple[int, ...]:
        return tuple(action for action, _ in self.jobs)

    def with_timer(self, check: int, value: int) -> Control:
        return self._replace(timers=(*self.timers[:check], value, *self.timers[check + 1 :]))

    def without_job(self, action: int | None) -> Control:
        return self._replace(jobs=tuple(job for job in self.jobs if job[0] != action))

    def with_job(self, action: int, value: int) -> Control:
        return self._replace(jobs=tuple(sorted([*self.without_job(action).jobs, (action, value)])))

    def without_call(self, action: int) -> Control:
        return self._replace(calls=tuple(call for call in self.calls if call.action != action))

    def with_call(self, call: Call) -> Control:
        return self._replace(calls=tuple(sorted([*self.without_call(call.action).calls, call])))

    def with_shelf(self, stock: int, shelf: Shelf) -> Control:
        return self._replace(shelves=(*self.shelves[:stock], shelf, *self.shelves[stock + 1 :]))
