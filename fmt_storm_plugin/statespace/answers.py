"""Answers to the open checks of a process."""

from __future__ import annotations

from abc import ABC, abstractmethod
from bisect import bisect_right
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Mask
from ..common.errors import NoAnswerError
from .process import Decision, Process


class Answers(ABC):
    """The deadlines of a decision count from the tick `origin`."""

    @abstractmethod
    def at(self, process: Process, decision: Decision, origin: int, time: Fraction) -> Mask:
        """For each combination of levels, whether the answer is yes."""

    def has(self, process: Process, decision: Decision, origin: int, time: Fraction) -> bool:
        """Whether `at` knows this state of the controller."""
        return True

    def switches(self, start: Fraction, end: Fraction) -> list[Fraction]:
        """The times between these at which an answer changes."""
        return []


class AnswersOverTime(NamedTuple):
    """From each of the ascending `times` on an answer holds, which has one of its `bits` for each combination."""

    times: list[Fraction]
    bits: list[bytes]


@dataclass
class AnswerTable(Answers):
    """A timeline for each check and state of the controller. With a `cycle`, it repeats after that.

    Saved rules hold these keys, so their spelling is part of that format.
    """

    cycle: Fraction | None = None
    entries: dict[str, AnswersOverTime] = field(default_factory=dict)

    def _within_cycle(self, time: Fraction) -> Fraction:
        """Above 0 and up to the cycle, except for time 0 itself."""
        return self.cycle - (-time) % self.cycle if self.cycle and time else time

    def _key(self, process: Process, decision: Decision, origin: int, time: Fraction) -> str:
        """In units of time, so that it holds whichever times are asked for."""
        check, control = decision
        earlier = time - self._within_cycle(time)
        deadlines = process.controller.deadlines(control)
        times: Any = {owner: str(process.time(tick + origin) - earlier) for owner, tick in deadlines}
        timers, jobs, waiting, calls, shelves, present = process.controller.with_deadlines(control, times.__getitem__)
        return str(
            [check, timers, jobs, sorted(waiting), [*map(tuple, calls)], [*map(tuple, shelves)], sorted(present)]
        )

    def add_earlier(
        self, process: Process, decision: Decision, origin: int, span: tuple[Fraction, Fraction], answer: Mask
    ) -> None:
        """For this span of time, which lies before all that have been added."""
        start, end = span
        timeline = self.entries.setdefault(self._key(process, decision, origin, end), AnswersOverTime([], []))
        packed = np.packbits(answer).tobytes()
        if packed in timeline.bits[:1]:
            timeline.times[0] = start
        elif start not in timeline.times[:1]:
            timeline.times.insert(0, start)
            timeline.bits.insert(0, packed)

    def has(self, process: Process, decision: Decision, origin: int, time: Fraction) -> bool:
        return self._key(process, decision, origin, time) in self.entries

    def at(self, process: Process, decision: Decision, origin: int, time: Fraction) -> Mask:
        if not (timeline := self.entries.get(self._key(process, decision, origin, time))):
            raise NoAnswerError("the rule has no answer for a state of the crews that occurs")
        packed = timeline.bits[max(bisect_right(timeline.times, self._within_cycle(time)) - 1, 0)]
        return np.unpackbits(np.frombuffer(packed, np.uint8), count=process.space.size).view(bool)

    def switches(self, start: Fraction, end: Fraction) -> list[Fraction]:
        times = {time for timeline in self.entries.values() for time in timeline.times[1:]}
        if self.cycle:
            cycles = range(start // self.cycle, end // self.cycle + 1)
            times = {time + self.cycle * count for time in times for count in cycles}
        return sorted(time for time in times if start < time < end)
