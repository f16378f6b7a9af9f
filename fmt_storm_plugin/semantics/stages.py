"""How timers and crews move under Erlang timing."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from .system import System


class Move(NamedTuple):
    """A transition between joint states of the timers and crews; state 0 is the start.

    `check` happens in it, if any: the move is then open only where its condition is `holds`. The action `ends` in it.
    """

    source: int
    target: int
    rate: float
    check: int | None = None
    holds: bool = False
    ends: int | None = None


def moves(system: System) -> Iterator[Move]:
    """States are numbered with the crews most significant, so most moves lead to a higher number."""
    jobs: list[list[tuple[int, int] | None]] = [[None] for _ in system.crews]
    for index, action in sorted(enumerate(system.actions), key=lambda entry: entry[1].preempts):
        jobs[action.crew] += [(index, stage) for stage in range(action.duration.stages if action.duration else 0)]
    states = list(product(*jobs, *(range(check.period.stages) for check in system.checks)))
    number = {state: index for index, state in enumerate(states)}
    check_rates = [float(check.period.stage_rate) for check in system.checks]
    job_rates = [float(action.duration.stage_rate) if action.duration else 0.0 for action in system.actions]

    def changed(state: tuple, position: int, value: object) -> tuple:
        return (*state[:position], value, *state[position + 1 :])

    for source, state in enumerate(states):
        for crew in range(len(jobs)):
            if isinstance(job := state[crew], tuple):
                index, stage = job
                duration = system.actions[index].duration
                assert duration
                if stage + 1 < duration.stages:
                    yield Move(source, number[changed(state, crew, (index, stage + 1))], job_rates[index])
                else:
                    yield Move(source, number[changed(state, crew, None)], job_rates[index], ends=index)
        for index, (check, rate) in enumerate(zip(system.checks, check_rates, strict=True)):
            position, action = len(jobs) + index, system.actions[check.action]
            timer = state[position]
            assert isinstance(timer, int)
            if timer + 1 < check.period.stages:
                yield Move(source, number[changed(state, position, timer + 1)], rate)
            elif action.preempts or state[action.crew] is None:
                restarted = changed(state, position, 0)
                if not check.always:
                    yield Move(source, number[restarted], rate, index, False)
                started = changed(restarted, action.crew, (check.action, 0) if action.duration else None)
                yield Move(source, number[started], rate, index, True, None if action.duration else check.action)
