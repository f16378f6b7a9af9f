"""The best answers: by backward induction up to a time, and by value or policy iteration in the long run."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, eye_array

from ..common.arrays import Floats, Mask
from ..common.errors import NoAnswerError
from ..semantics.control import Control
from .answers import AnswerTable
from .flows import Choices, Flow, Flows
from .graphs import Decision, Graph
from .process import Stage

Values = Mapping[Control, Floats]

# A third of what `exact` promises.
_TOLERANCE = 3e-7
# Where decisions happen at random moments, the answers may change at so many times at first, and at most.
_SLICES, _MOST_SLICES = 64, 16_384
# Budgets of time.
_MAX_CYCLES, _MAX_IMPROVEMENTS = 50_000, 200
# The discount that stands for none, beside the slowest rate. It keeps the equations of every rule regular.
_SLIGHT = 1e-9
# The share of the old values that stays, so that a rule which acts in a rhythm of its own still converges.
_DAMPING = 0.1


class Optimum(NamedTuple):
    """No rule has a value below `bound`, up to the error of the numerics."""

    answers: AnswerTable
    bound: float
    method: str


class _Induction:
    def __init__(self, flows: Flows, slices_per_tick: Fraction, cycle: Fraction | None = None) -> None:
        self._flows, self._process, self._density = flows, flows.process, slices_per_tick
        (self._prices,) = flows.measure.columns
        self.answers: AnswerTable | None = AnswerTable(cycle)

    def note(self, chosen: Mapping[Decision, Mask], origin: int, start: Fraction, end: Fraction) -> None:
        for decision, answer in chosen.items() if self.answers else ():
            assert self.answers
            self.answers.add_earlier(self._process, decision, origin, (start, end), answer)

    def instant(self, graphs: Sequence[Graph], after: Values, tick: int) -> Floats:
        chosen, time = dict[Decision, Mask](), self._process.time(tick)
        values = np.array([graph.backward(after, self._prices, chosen) for graph in graphs])
        self.note(chosen, tick, time, time)
        return values

    def _between(self, flow: Flow, values: Floats, stage: Stage) -> Floats:
        """Each slice takes the answers that are best in its middle."""
        start, end = self._process.time(stage.start), self._process.time(stage.end)
        if not flow.decisions:
            return flow.backward(values, float(end - start), {})
        count = math.ceil((stage.end - stage.start) * self._density)
        length, chosen = (end - start) / count, flow.best(values)[0]
        for number in reversed(range(count)):
            middle = flow.backward(values, float(length) / 2, chosen)
            chosen = flow.best(middle)[0]
            values = flow.backward(values, float(length), chosen)
            self.note(chosen, stage.start, start + number * length, start + (number + 1) * length)
        return values

    def through(self, stages: Sequence[Stage], after: Values) -> Values:
        for number, stage in enumerate(reversed(stages)):
            self._flows.progress.tick("finding the best rule", number / len(stages))
            values = self.instant([stage.instant[control] for control in stage.controls], after, stage.end)
            after = dict(zip(stage.controls, self._between(self._flows.of(stage.controls), values, stage), strict=True))
        return after

    def from_the_start(self, after: Values) -> float:
        return float(self.instant([self._process.begin], after, 0)[0, self._process.space.start])


def best_until(flows: Flows, horizon: Fraction) -> Optimum:
    process, values = flows.process, list[float]()
    end = int(horizon * process.controller.ticks_per_unit)
    stages = list(process.stages(process.begin.exits, 0, [end]))
    is_sliced = any(flows.of(stage.controls).decisions for stage in stages)
    last = dict.fromkeys(
        (own for graph in stages[-1].instant.values() for own in graph.exits), np.zeros(process.space.size)
    )
    slices = _SLICES
    while slices <= _MOST_SLICES:
        induction = _Induction(flows, Fraction(slices, end))
        values.append(induction.from_the_start(induction.through(stages, last)))
        assert induction.answers
        # The loss falls with the square of a slice's length. Two lengths may switch at the same times, so three agree.
        if not is_sliced or (len(values) > 2 and np.ptp(values[-3:]) <= 10 * _TOLERANCE * values[-1]):
            how = f" on {slices:,} slices of time" if is_sliced else f" over {len(stages):,} instants"
            return Optimum(induction.answers, values[-1], "backward induction" + how)
        slices *= 2
    raise NoAnswerError(f"the best rule doesn't settle on the limit of {_MOST_SLICES:,} slices of time")


def best_by_cycles(flows: Flows) -> Optimum:
    """The least and the greatest gain of a cycle, over all states, bound the best value."""
    process, discount, stages = flows.process, flows.measure.discount, flows.process.cycle()
    length, controls = process.time(process.controller.cycle), stages[0].controls
    if any(flows.of(stage.controls).decisions for stage in stages):
        raise NoAnswerError("in the long run by the calendar, an open check can't happen at a random moment")
    induction, fading = _Induction(flows, Fraction(0), length), math.exp(-discount * length)
    values, table, induction.answers = np.zeros((len(controls), process.space.size)), induction.answers, None
    for _ in range(_MAX_CYCLES):
        new = np.array(list(induction.through(stages, dict(zip(controls, values, strict=True))).values()))
        gains = new - values
        if np.ptp(gains) <= _TOLERANCE * gains.min() or not gains.any():
            break
        values = new - _DAMPING * gains
        values -= values.min()
    else:
        raise NoAnswerError(f"the long run doesn't settle within the limit of {_MAX_CYCLES:,} cycles")
    induction.answers, after = table, dict(zip(controls, values, strict=True))
    assert table
    induction.through(stages, after)
    first = induction.from_the_start(after)
    bound = discount * (first + gains.min() / (1 - fading)) if discount else gains.min() / length
    return Optimum(table, float(bound), "relative value iteration")


def best_by_improvement(flows: Flows) -> Optimum:
    """Howard's policy iteration. The least and the greatest slope of the values bound the best value."""
    from scipy.sparse.linalg import splu

    process, discount = flows.process, flows.measure.discount
    flow, gain = flows.of(process.closure(frozenset(process.begin.exits))), 0.0
    rates = [float(own.rate) / own.phases for own in process.system.events if own.rate]
    slight = 0.0 if discount else _SLIGHT * min(rates + [1 / float(own.mean) for own in process.system.delays])
    values = np.zeros((len(flow.controls), process.space.size))
    chosen: Choices = {decision: np.ones(process.space.size, bool) for decision in flow.decisions}
    for _ in range(_MAX_IMPROVEMENTS):
        flows.progress.tick("improving the rule")
        generator, rewards = flow.chain(chosen)
        solve = splu(csc_array(slight * eye_array(values.size) - generator)).solve
        for _ in range(3):  # the gain is taken out, so that the values keep their digits
            values = solve(rewards[:, 0] - gain).reshape(values.shape)
            gain += (slight + discount) * values.min()
        chosen, slopes = flow.best(values := values - values.min())
        if np.ptp(slopes) <= _TOLERANCE * slopes.min() or not slopes.any():
            induction = _Induction(flows, Fraction(0))
            induction.note(chosen, 0, Fraction(0), Fraction(0))
            first = induction.from_the_start(dict(zip(flow.controls, values, strict=True)))
            assert induction.answers
            return Optimum(induction.answers, float(slopes.min() + discount * first), "policy iteration")
    raise NoAnswerError("the long run doesn't settle: it may depend on where the plant starts, or be lost to rounding")
