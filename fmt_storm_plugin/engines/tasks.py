"""Splits a question into the Markov chains that a state-space engine has to solve."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from ..common import limits
from ..common.errors import NoAnswerError
from ..semantics.metrics import FAILURE, FAILURES, LONG_RUN, SURVIVAL, Quantity
from ..semantics.reduction import reduce
from ..semantics.system import System
from .question import Estimate, Question, Totals


@dataclass(frozen=True)
class Task:
    """The quantities `timed` at the `times` (above 0), and `limiting` in the long run, from one definite start."""

    system: System
    until_failure: bool
    times: tuple[Fraction, ...]
    timed: tuple[Quantity, ...]
    limiting: tuple[Quantity, ...]

    @property
    def horizon(self) -> float:
        return float(self.times[-1]) if self.times else 0.0

    @property
    def is_settled(self) -> bool:
        return not (self.timed or self.limiting) or (self.until_failure and self.system.starts_down)


def tasks(question: Question) -> Iterator[tuple[float, Task]]:
    """Each task with its weight, which is the probability of its start."""
    wanted = question.quantities()
    for until_failure in (True, False):
        own = sorted(entry for entry in wanted if entry[0].stops_at_failure == until_failure)
        if not own:
            continue
        system = reduce(question.relevant, keep_costs=False) if until_failure else question.relevant
        timed = list(dict.fromkeys(quantity for quantity, time in own if 0 < time < LONG_RUN))
        if question.causes and FAILURES in timed:
            timed += [Quantity("cause", event.name) for event in system.events]
        limiting = tuple(quantity for quantity, time in own if time == LONG_RUN)
        times = tuple(time for time in question.times if time > 0) if timed else ()
        if 2 ** sum(event.has_random_start for event in system.events) > limits.RANDOM_STARTS:
            raise NoAnswerError(f"the events with prob= can start in more than {limits.RANDOM_STARTS:,} ways")
        for weight, start in system.starts():
            yield weight, Task(start, until_failure, times, tuple(timed), limiting)


def estimate_tasks(question: Question, estimate: Callable[[Task], Estimate]) -> Estimate:
    if (states := question.relevant.states(until_failure=True)) > 1e18:
        raise NoAnswerError(too_many_states(states))
    estimates = [estimate(task) for _, task in tasks(question) if not task.is_settled] or [Estimate(0, 0, 1)]
    return Estimate(
        sum(each.seconds for each in estimates),
        max(each.memory for each in estimates),
        max(each.states for each in estimates),
    )


def too_many_states(states: float) -> str:
    return f"{f'about {states:.2g}' if states < 1e300 else 'over 1e300'} states are more than {limits.STATES:,}"


def solve_tasks(question: Question, solve: Callable[[Task], Totals]) -> Totals:
    totals: Totals = defaultdict(float, dict.fromkeys(question.quantities(), 0.0))
    for weight, task in tasks(question):
        for key, value in ({} if task.is_settled else solve(task)).items():
            totals[key] += weight * value
        # A top event at time 0 is a failure, but not a transition that an engine would see.
        counted = FAILURE if task.until_failure else FAILURES
        if task.system.starts_down:
            for time in question.times:
                totals[counted, float(time)] += weight
        elif task.until_failure:
            totals[SURVIVAL, 0.0] += weight
    return dict(totals)
