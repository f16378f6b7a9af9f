"""The answers to the open checks: for each state of the controller and of the levels, and from time to time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from bisect import bisect_right
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ..common.arrays import Mask
from ..common.errors import NoAnswerError
from .graphs import Decision
from .process import Process


class Answers(ABC):
    @abstractmethod
    def at(self, process: Process, decision: Decision, origin: int, time: Fraction) -> Mask:
        """The deadlines of the decision count from the tick `origin`."""

    def switches(self, start: Fraction, end: Fraction) -> list[Fraction]:
        """The times between these at which an answer changes."""
        return []


@dataclass
class AnswerTable(Answers):
    """For each key, the times from which each answer holds, with its bits. With a `cycle`, it repeats after that."""

    cycle: Fraction | None = None
    entries: dict[str, tuple[list[Fraction], list[bytes]]] = field(default_factory=dict)

    def _within_cycle(self, time: Fraction) -> Fraction:
        """Above 0 and up to the cycle, except for time 0 itself."""
        return self.cycle - (-time) % self.cycle if self.cycle and time else time

    def _key(self, process: Process, decision: Decision, origin: int, time: Fraction) -> str:
        """In units of time, so that it holds whichever times are asked for."""
        (check, control), controller = decision, process.controller
        ticks, earlier = dict(controller.deadlines(control)), time - self._within_cycle(time)
        times: Any = {owner: str(process.time(tick + origin) - earlier) for owner, tick in ticks.items()}
        timers, jobs, waiting, calls, shelves, present = controller.with_deadlines(control, times.__getitem__)
        return str(
            [check, timers, jobs, sorted(waiting), [*map(tuple, calls)], [*map(tuple, shelves)], sorted(present)]
        )

    def add_earlier(
        self, process: Process, decision: Decision, origin: int, span: tuple[Fraction, Fraction], answer: Mask
    ) -> None:
        """For this span of time, which lies before all that have been added."""
        times, bits = self.entries.setdefault(self._key(process, decision, origin, span[1]), ([], []))
        if (packed := np.packbits(answer).tobytes()) in bits[:1]:
            times[0] = span[0]
        elif span[0] not in times[:1]:
            times.insert(0, span[0])
            bits.insert(0, packed)

    def at(self, process: Process, decision: Decision, origin: int, time: Fraction) -> Mask:
        if not (entry := self.entries.get(self._key(process, decision, origin, time))):
            raise NoAnswerError("the rule has no answer for a state of the crews that occurs")
        packed = entry[1][max(bisect_right(entry[0], self._within_cycle(time)) - 1, 0)]
        return np.unpackbits(np.frombuffer(packed, np.uint8), count=process.space.size).view(bool)

    def switches(self, start: Fraction, end: Fraction) -> list[Fraction]:
        times = {time for own, _ in self.entries.values() for time in own[1:]}
        if self.cycle:
            times = {
                time + self.cycle * count
                for time in times
                for count in range(start // self.cycle, end // self.cycle + 1)
            }
        return sorted(time for time in times if start < time < end)
