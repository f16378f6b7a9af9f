"""A rule's states in the variables of a JANI model, both ways: a rule as guards, and Storm's scheduler as a rule."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import groupby
from typing import Any

import numpy as np

from ..common.arrays import Indices, Mask
from ..common.errors import CallError
from ..jani.expressions import Json, binary, choice, negation
from ..jani.network import Network
from ..semantics.control import Control
from ..semantics.counterparts import Counterparts
from ..statespace.answers import Answers, AnswerTable
from ..statespace.process import Decision, Process
from ..statespace.stretches import Stretches
from .occasions import Occasion, occasions, tabulated

State = Mapping[str, int]
"""The values of some variables. Those of flags are `bool`."""


class PartInJani:
    """Names the states of one part of the network's system."""

    def __init__(self, process: Process, network: Network) -> None:
        self._process = process
        self._names = names = network.state
        self._in_whole = places = Counterparts(process.system, network.system).of
        self._start = network.start
        space = process.space
        self.flags = {bit: names.bits[slot] for bit, slot in zip(space.memory_bits, places["slot"], strict=True)}
        self.flags |= {bit: names.requests[places["event"][event]] for event, bit in space.request_bits.items()}
        self.flags |= {bit: names.signals[places["check"][check]] for check, bit in space.signal_bits.items()}
        self.axes = [self.flags.get(axis) or names.levels[places["event"][axis]] for axis in space.axes]

    def check(self, index: int) -> int:
        return self._in_whole["check"][index]

    def controller(self, decision: Decision) -> State:
        """But for the timer of the check itself, which has just run out."""
        deciding, control = decision
        names = self._names
        values: dict[str, int] = {}
        for index, check in enumerate(self._in_whole["check"]):
            if check in names.timers and index != deciding:
                values[names.timers[check]] = control.timers[index]
            elif check in names.due:
                values[names.due[check]] = index in control.waiting
        stages = dict(control.jobs)
        for index, action in enumerate(self._in_whole["action"]):
            if action in names.jobs:
                values[names.jobs[action]] = stages.get(index, -1) + 1
        return values | self._supplies(control)

    def _supplies(self, control: Control) -> dict[str, int]:
        supply = self._names.supply
        actions = self._in_whole["action"]
        stocks = self._in_whole["stock"]
        calls = tuple(call._replace(action=actions[call.action]) for call in control.calls)
        in_whole = self._start._replace(calls=calls)
        for stock, shelf in zip(stocks, control.shelves, strict=True):
            in_whole = in_whole.with_shelf(stock, shelf)
        ours = {each[action] for each in (supply.calls, supply.claims) for action in actions if action in each}
        ours |= {name for stock in stocks for name in (supply.on_hand[stock], *supply.orders[stock])}
        return {name: value for name, value in supply.values(in_whole).items() if name in ours}


def conditions_of(process: Process, answers: Answers, network: Network) -> dict[int, Json]:
    """For each open check, by its place in the network's system: where the answer is yes."""
    part = PartInJani(process, network)
    cases = defaultdict[int, list[tuple[State, Json]]](list)
    for occasion in occasions(Stretches(process), None):
        is_yes = answers.at(process, occasion.decision, 0, Fraction(0)).reshape(process.space.shape)
        by_levels = _by_levels(is_yes, part.axes, set(part.flags.values()))
        cases[part.check(occasion.decision[0])].append((part.controller(occasion.decision), by_levels))
    return {check: _by_controller(rows, list(rows[0][0])) for check, rows in cases.items()}


def _at_most(name: str, value: int, *, is_flag: bool) -> Json:
    return negation(name) if is_flag else binary("≤", name, value)


def _switch(name: str, cases: Sequence[tuple[int, Json]], *, is_flag: bool) -> Json:
    """From an expression for each of some ascending values. It halves the cases, so that it doesn't nest deeply."""
    runs = [list(alike)[-1] for _, alike in groupby(cases, key=lambda case: case[1])]
    if len(runs) == 1:
        return runs[0][1]
    half = len(runs) // 2
    lower, upper = (_switch(name, each, is_flag=is_flag) for each in (runs[:half], runs[half:]))
    return choice(_at_most(name, runs[half - 1][0], is_flag=is_flag), lower, upper)


def _by_levels(is_yes: Mask, axes: Sequence[str], flags: set[str]) -> Json:
    if is_yes.all() or not is_yes.any():
        return bool(is_yes.all())
    cases = [(level, _by_levels(each, axes[1:], flags)) for level, each in enumerate(is_yes)]
    return _switch(axes[0], cases, is_flag=axes[0] in flags)


def _by_controller(rows: Sequence[tuple[State, Json]], names: Sequence[str]) -> Json:
    if not names:
        return rows[0][1]

    def value(row: tuple[State, Json]) -> int:
        return row[0][names[0]]

    groups = groupby(sorted(rows, key=value), key=value)
    cases = [(each, _by_controller(list(alike), names[1:])) for each, alike in groups]
    return _switch(names[0], cases, is_flag=isinstance(value(rows[0]), bool))


def table_of(
    process: Process, network: Network, model: Any, column: Callable[[str], Indices], scheduler: Any
) -> AnswerTable:
    """`column` gives a variable's value in each of the model's states. Where the scheduler leaves the answer open, or
    the model has no such state, the check goes by its condition."""
    part = PartInJani(process, network)
    space = process.space
    levels = np.zeros(model.nr_states, np.intp)
    for axis, name in zip(space.axes, part.axes, strict=True):
        levels += space.strides[axis] * column(name)

    def answer_to(occasion: Occasion) -> Mask:
        check = occasion.decision[0]
        names = network.state.decisions[part.check(check)]
        states = np.flatnonzero(column(names.flag))
        counts = {network.state.expired: False} if network.state.expired else {}
        for name, value in {**part.controller(occasion.decision), **counts}.items():
            states = states[column(name)[states] == value]
        is_yes = space.detection(check)[0] > 0
        for state in states.tolist():
            if (chosen := scheduler.get_choice(state)).defined:
                if not chosen.deterministic:
                    raise CallError("the scheduler is randomised, and a rule isn't; see policy with require=")
                row = model.transition_matrix.get_row_group_start(state) + chosen.get_deterministic_choice()
                is_yes[levels[state]] = names.yes in model.choice_labeling.get_labels_of_choice(row)
        return is_yes

    return tabulated(Stretches(process), None, answer_to)
