"""One part of a plant under given answers: the process forwards, as `tensor` runs it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction

import numpy as np

from ..common.arrays import Floats
from ..common.errors import NoAnswerError
from ..common.progress import Progress
from ..semantics.metrics import LONG_RUN, Quantity, Totals
from ..statespace.answers import Answers
from ..statespace.forwards import flow_for, walked
from ..statespace.long_run import in_the_limit
from ..statespace.process import Process, only_degrades
from ..statespace.readings import ReadingRule, RememberingWalk
from ..statespace.tasks import Task, seen_at_start
from ..statespace.walk import Flow, Walk
from .parts import Part

# Up to so many combinations of levels the joint chain is as quick, and gives the long run without an iteration.
_FEW_LEVELS = 200


def tasks_for(part: Part, wanted: Collection[tuple[Quantity, float]], times: tuple[Fraction, ...]) -> Iterator[Task]:
    """A rule looks at every level, so no task leaves anything of the part out."""
    alike: dict[tuple[bool, float], list[tuple[Quantity, float]]] = defaultdict(list)
    for quantity, time in sorted(wanted):
        alike[quantity.stops_at_failure, quantity.discount].append((quantity._replace(discount=0.0), time))
    for (until_failure, discount), keys in alike.items():
        timed = tuple(dict.fromkeys(quantity for quantity, time in keys if time < LONG_RUN))
        limiting = tuple(quantity for quantity, time in keys if time == LONG_RUN)
        yield Task(part.system, until_failure, times if timed else (), timed, limiting, discount)


class Following:
    """One task under any answers. `instants` are those that the last of them took."""

    def __init__(self, part: Part, task: Task, memory: int, progress: Progress) -> None:
        self._task = task
        self._memory = memory
        self._progress = progress
        self._process = Process(part.system, task.times, open_checks=part.open_checks, until_failure=task.until_failure)
        self._flows: dict[bool, Flow] = {}
        self._is_jointly = bool(task.limiting) and part.levels <= _FEW_LEVELS
        self.instants = 0

    def _shared_flow(self, *, jointly: bool) -> Flow:
        """Where no answer matters between instants."""
        if jointly not in self._flows:
            self._flows[jointly] = flow_for(self._task, self._process, self._progress, jointly=jointly)
        return self._flows[jointly]

    def _walk(self, answers: Answers | ReadingRule) -> Walk:
        if isinstance(answers, ReadingRule):
            if self._task.limiting and not self._task.discount:
                raise NoAnswerError(
                    "under a rule that goes by readings, the long run is only that of a discounted cost"
                )
            return RememberingWalk(
                self._process, self._shared_flow(jointly=True), self._memory, self._progress, answers
            )
        if only_degrades(self._process.system):
            flow = self._shared_flow(jointly=self._is_jointly)
        else:
            flow = flow_for(self._task, self._process, self._progress, jointly=True, answers=answers)
        return Walk(self._process, flow, self._memory, self._progress, answers)

    def totals(self, answers: Answers | ReadingRule) -> Totals:
        walk = self._walk(answers)
        found = walked(walk, self._task, self._progress).totals
        self.instants = walk.instants
        for key, amount in seen_at_start(self._task, self._task.times):
            if key in found and not self._task.until_failure:  # the walk has the survival at time 0 itself
                found[key] += amount
        return {
            (quantity._replace(discount=self._task.discount), time): total for (quantity, time), total in found.items()
        }

    def rates(self, answers: Answers | ReadingRule, quantities: Sequence[Quantity]) -> Floats:
        """Of these quantities at the task's times, in the shape (quantities, times). If the task has limits, the times
        are those of a cycle of the calendar in the far future."""
        walk = self._walk(answers)
        branches = walk.begin({})
        if self._task.limiting:
            branches = in_the_limit(walk, branches)
        found = []
        now = 0
        for end in map(self._process.ticks, self._task.times):
            branches = walk.run(branches, (now, end), {})
            found.append([walk.rate_now(quantity, branches) for quantity in quantities])
            now = end
        return np.transpose(found)
