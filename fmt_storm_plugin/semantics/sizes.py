"""Upper bounds on the states of a system's Markov chain."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

from .logic import evaluate
from .system import Action, System


def levels_of(system: System, *, until_failure: bool = False) -> list[int]:
    """How many each event has; `until_failure` leaves out a last level that alone fails the top event."""
    sizes = [event.levels for event in system.events]
    if until_failure and not system.memory and len(sizes) <= 64:
        for index, event in enumerate(system.events):
            fails_alone = evaluate(system.nodes, index.__eq__, [system.top])[system.top]
            if fails_alone and sizes[index] > 1 and event.first_level < event.phases:
                sizes[index] -= 1
    return sizes


def count_states(system: System, *, until_failure: bool = False) -> float:
    counts = [*levels_of(system, until_failure=until_failure), *[2] * len(system.memory)]
    counts += [2 for event in system.events if event.repair_on_request]
    counts += [2 for check in system.checks if check.latches]
    return math.prod(map(float, counts), start=float(min(count_controls(system), 10**300)))


def count_controls(system: System) -> int:
    """The joint states of all timers, crews and stocks, not counting the deadlines of the calendar."""
    busy = {action.crew for action in system.actions if action.duration}
    timers = (sum(delay.stages for delay in (check.period, check.first) if delay) for check in system.checks)
    opportune = (system.actions[check.action] for check in system.checks if check.is_opportunity)
    may_wait = sum(action.queues or action.crew in busy for action in opportune)
    stocks = math.prod(_of_stock(system, index, busy) for index in range(len(system.stocks)))
    return _of_jobs(system, busy) * math.prod(max(stages, 1) for stages in timers) * stocks << may_wait


def _phases_of_job(action: Action, busy: set[int]) -> tuple[int, int, int]:
    """The states in which it isn't running, those of them in which it lacks its part, and those in which it runs."""
    delays = 1 + (max(action.delay.stages, 1) if action.delay else 0)
    lacking = delays * (action.stock is not None)
    called = delays + lacking - (action.crew not in busy)
    return 1 + called * action.queues, lacking, max(action.duration.stages, 1) if action.duration else 0


def _of_jobs(system: System, busy: set[int]) -> int:
    # For each crew, the ways to run 0, 1, 2, ... jobs. Sixty jobs at once are beyond every limit already.
    ways = [[1] + [0] * min(crew.size, 60) for crew in system.crews]
    for action in system.actions:
        if action.queues or action.duration:
            (idle, _, running) = _phases_of_job(action, busy)
            crew_ways = ways[action.crew]
            crew_ways[:] = [
                crew_ways[0] * idle,
                *(more * idle + fewer * running for fewer, more in pairwise(crew_ways)),
            ]
    return math.prod(map(sum, ways))


def _of_stock(system: System, index: int, busy: set[int]) -> int:
    """For each state of the jobs, on average. While a claim is unmet, the claims tell how many orders are under way,
    and only their stages are open. Parts are on hand only in the states without such a claim."""
    stock = system.stocks[index]
    users = [_phases_of_job(system.actions[user], busy) for user in system.users(index)]
    if not users:
        return 1
    stages = max(stock.lead.stages, 1) if stock.lead else 1
    without_claim = math.prod(1 - lacking / (idle + running) for idle, lacking, running in users)
    with_parts = stock.batch * math.comb(stock.size // stock.batch + stages, stages)
    return math.comb(system.most_orders(index) + stages - 1, stages - 1) + math.ceil(
        with_parts * Fraction(without_claim)
    )
