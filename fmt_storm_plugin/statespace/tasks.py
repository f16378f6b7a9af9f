"""Splits a question into the Markov chains that a state-space engine has to solve."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain
from typing import Protocol

from ..common import limits
from ..common.errors import NoAnswerError
from ..common.estimate import Estimate
from ..common.formula import ZERO
from ..common.progress import in_turn
from ..semantics.metrics import DOWN, FAILURE, FAILURES, LONG_RUN, SURVIVAL, Quantity, Totals
from ..semantics.prices import failures_at_start
from ..semantics.reduction import reduce
from ..semantics.sizes import count_states
from ..semantics.system import System


class Asked(Protocol):
    """What is needed of an engine's `Question`."""

    @property
    def relevant(self) -> System: ...
    @property
    def times(self) -> tuple[Fraction, ...]: ...
    @property
    def causes(self) -> bool: ...
    def quantities(self) -> set[tuple[Quantity, float]]: ...


@dataclass(frozen=True)
class Task:
    """The quantities `timed` at the `times`, and `limiting` in the long run, from one definite start.

    Time 0 is among the times only if a check may happen then. The `discount` applies to all the quantities.
    """

    system: System
    until_failure: bool
    times: tuple[Fraction, ...]
    timed: tuple[Quantity, ...]
    limiting: tuple[Quantity, ...]
    discount: float = 0.0

    @property
    def horizon(self) -> float:
        return float(self.times[-1]) if self.times else 0.0

    @property
    def is_settled(self) -> bool:
        return not (self.timed or self.limiting) or (self.until_failure and self.system.starts_down)


def tasks(question: Asked) -> Iterator[tuple[float, Task]]:
    """Each task with its weight, which is the probability of its start."""
    groups: dict[tuple[bool, float], list[tuple[Quantity, float]]] = defaultdict(list)
    for quantity, time in sorted(question.quantities()):
        groups[quantity.stops_at_failure, quantity.discount].append((quantity._replace(discount=0.0), time))
    for (until_failure, discount), asked in sorted(groups.items(), reverse=True):
        system = replace(question.relevant, prices=replace(question.relevant.prices, discount=ZERO))
        if until_failure:
            system = reduce(system, keep_costs=False, keep_stops=False)
        from_start = system.acts_at_start and not until_failure
        timed = list(dict.fromkeys(quantity for quantity, time in asked if time < LONG_RUN and (time or from_start)))
        if question.causes and FAILURES in timed and not discount:
            timed += [Quantity("cause", event.name) for event in system.events]
        limiting = tuple(quantity for quantity, time in asked if time == LONG_RUN)
        times = tuple(time for time in question.times if time or from_start) if timed else ()
        for weight, start in system.starts():
            yield weight, Task(start, until_failure, times, tuple(timed), limiting, discount)


def estimate_tasks(question: Asked, estimate: Callable[[Task], Estimate]) -> Estimate:
    if (states := count_states(question.relevant, until_failure=True)) > 1e18:
        raise NoAnswerError(too_many_states(states))
    estimates = [estimate(task) for _, task in tasks(question) if not task.is_settled] or [Estimate(0, 0, 1)]
    return Estimate(
        sum(each.seconds for each in estimates),
        max(each.memory for each in estimates),
        max(each.states for each in estimates),
    )


def too_many_states(states: float) -> str:
    return f"{f'about {states:.2g}' if states < 1e300 else 'over 1e300'} states are more than {limits.STATES:,}"


def solve_tasks(question: Asked, solve: Callable[[Task], Totals]) -> Totals:
    totals: Totals = defaultdict(float, dict.fromkeys(question.quantities(), 0.0))
    for weight, task in in_turn(tasks(question)):
        found = {} if task.is_settled else solve(task)
        for (quantity, time), value in chain(found.items(), seen_at_start(task, question.times)):
            totals[quantity._replace(discount=task.discount), time] += weight * value
    return dict(totals)


def seen_at_start(task: Task, times: Sequence[Fraction]) -> Iterator[tuple[tuple[Quantity, float], float]]:
    """What an engine doesn't see: a top event at time 0 is a failure, though it is no transition."""
    for failures in failures_at_start(task.system):
        yield from (((failures, float(time)), 1.0) for time in times)
        yield (failures, LONG_RUN), task.discount
    if not task.system.starts_down:
        if task.until_failure:
            yield (SURVIVAL, 0.0), 1.0
        return
    for time in times:
        yield (FAILURE if task.until_failure else FAILURES, float(time)), 1.0
    if not task.until_failure:
        yield (FAILURES, LONG_RUN), task.discount
        if not task.system.acts_at_start:
            yield (DOWN, 0.0), 1.0
