"""The controller under Erlang timing and without alarms, as a table of moves that holds for all levels."""

from __future__ import annotations

from typing import NamedTuple

from ..common.graphs import reachable
from ..semantics.control import Control
from ..semantics.controller import Components, Controller
from ..semantics.system import System


class Move(NamedTuple):
    """A transition between states of the controller.

    `check` happens in it, if any: the move then takes the mass in which its condition `holds`, or else the rest. The
    action `ends` in it.
    """

    source: int
    target: int
    rate: float
    check: int | None = None
    holds: bool = False
    ends: int | None = None


_Trace = tuple[tuple[bool, int | None], ...]
"""For each way to a state: whether the condition held, and the action that ended."""


class _Tracer(Components[_Trace]):
    def notice(self, check: int, mass: _Trace) -> tuple[_Trace, _Trace]:
        return mass, ((False, None),)

    def count(self, check: int, mass: _Trace) -> None:
        pass

    def end(self, action: int, mass: _Trace) -> _Trace:
        return ((True, action),)


def moves(system: System) -> tuple[list[Control], list[Move]]:
    """State 0 is the start. States are sorted by their jobs first, so most moves lead to a higher number."""
    controller = Controller(system)
    tracer = _Tracer()
    found: dict[Control, list[tuple[Control, float, int | None, bool, int | None]]] = {}

    def successors(control: Control) -> list[Control]:
        found[control] = [
            (target, step.rate, step.check, holds, ends)
            for step in controller.steps(control)
            for target, ways in controller.take(step, ((True, None),), tracer).items()
            for holds, ends in ways
        ]
        return [way[0] for way in found[control]]

    def order(control: Control) -> tuple[object, ...]:
        jobs = sorted((system.actions[action].preempts, action, stage) for action, stage in control.jobs)
        return len(jobs), jobs, control.timers

    controls = sorted(reachable([controller.start], successors), key=order)
    number = {control: index for index, control in enumerate(controls)}
    moves = [
        Move(number[source], number[target], rate, check, holds, ends)
        for source in controls
        for target, rate, check, holds, ends in found[source]
    ]
    return controls, moves
