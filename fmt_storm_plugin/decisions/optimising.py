"""The best answers to the open checks.

The value v of a state is the least expected cost from there on. At a decision it obeys Bellman's equation,

    v(before) = min(v(after yes), v(after no)),

and between instants the linear equation in `statespace.values`. Values have the shape (controls, levels).

- Up to a time, v is 0 at the end, and *backward induction* gives the rest. Where decisions happen at random moments,
  time is cut into slices within which the answers stay the same, and the slices are halved until three values agree.
- In the long run by the calendar, *relative value iteration* applies a whole cycle again and again. The least and the
  greatest gain of a cycle, over all states, bound the best cost per cycle. It stops when they agree.
- In the long run without a calendar, *policy iteration* solves for the values of given answers, and takes the answers
  that are best for those. The least and the greatest -dv/dt bound the best rate of cost. It stops when they agree.

These are the standard methods for Markov decision processes, with their usual bounds.
"""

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
from ..semantics.metrics import EXACT_TO
from ..statespace.answers import AnswerTable
from ..statespace.process import Decision
from ..statespace.stretches import Stretch
from ..statespace.tapes import Tape
from ..statespace.values import Choices, Values

ByControl = Mapping[Control, Floats]

# A third of what `exact` promises.
_TOLERANCE = 3e-7
# Where decisions happen at random moments, the answers may change at so many times at first, and at most.
_FIRST_SLICES = 64
_MOST_SLICES = 16_384
# Budgets of time.
_MAX_CYCLES = 50_000
_MAX_IMPROVEMENTS = 200
# The discount that stands for none, beside the slowest rate. It keeps the equations of every rule regular.
_SLIGHT = 1e-9
# A long run below this share of what passes on the way is taken as 0, which is a bound in any case.
_NOTHING = 1e-13
# The share of the old values that stays, so that a rule which acts in a rhythm of its own still converges.
_DAMPING = 0.1


class Optimum(NamedTuple):
    """No rule has a value below `bound`, up to the relative `error` of the numerics."""

    answers: AnswerTable
    bound: float
    method: str
    error: float = EXACT_TO


class _Induction:
    """It notes the best answers in the `table`, if it has one."""

    def __init__(self, values: Values, table: AnswerTable | None, slices_per_tick: Fraction = Fraction(0)) -> None:
        self._values = values
        self._process = values.process
        self._table = table
        self._slices_per_tick = slices_per_tick

    def note(self, chosen: Choices, origin: int, start: Fraction, end: Fraction) -> None:
        if self._table is not None:
            for decision, answer in chosen.items():
                self._table.add_earlier(self._process, decision, origin, (start, end), answer)

    def _instant(self, tapes: Sequence[Tape], after: ByControl, tick: int) -> Floats:
        chosen: dict[Decision, Mask] = {}
        before = np.array(
            [tape.backwards(after, self._values.prices, chosen, self._values.forced.get(tick)) for tape in tapes]
        )
        time = self._process.time(tick)
        self.note(chosen, tick, time, time)
        return before

    def _between(self, stretch: Stretch, later: Floats) -> Floats:
        """Each slice takes the answers that are best in its middle."""
        values = self._values
        controls = stretch.controls
        start = self._process.time(stretch.start)
        end = self._process.time(stretch.end)
        if not values.stretches.decisions_between(controls):
            return values.earlier(controls, later, float(end - start), {})
        count = math.ceil((stretch.end - stretch.start) * self._slices_per_tick)
        length = (end - start) / count
        chosen, _ = values.best_choices(controls, later)
        for number in reversed(range(count)):
            chosen, _ = values.best_choices(controls, values.earlier(controls, later, float(length) / 2, chosen))
            later = values.earlier(controls, later, float(length), chosen)
            self.note(chosen, stretch.start, start + number * length, start + (number + 1) * length)
        return later

    def through(self, stretches: Sequence[Stretch], after: ByControl) -> ByControl:
        for number, stretch in enumerate(reversed(stretches)):
            self._values.progress.tick("finding the best rule", number / len(stretches))
            at_end = self._instant([stretch.instant[control] for control in stretch.controls], after, stretch.end)
            after = dict(zip(stretch.controls, self._between(stretch, at_end), strict=True))
        return after

    def from_the_start(self, after: ByControl) -> float:
        return float(self._instant([self._values.stretches.begin], after, 0)[0, self._process.space.start])


def _decides_between(values: Values, stretches: Sequence[Stretch]) -> bool:
    return any(values.stretches.decisions_between(stretch.controls) for stretch in stretches)


def optimum_of(values: Values, horizon: Fraction | None) -> Optimum:
    if horizon:
        return _best_until(values, horizon)
    return _best_by_cycles(values) if values.process.controller.has_calendar else _best_by_improvement(values)


def _best_until(values: Values, horizon: Fraction) -> Optimum:
    end = values.process.ticks(horizon)
    stretches = list(values.stretches.until(end))
    is_sliced = _decides_between(values, stretches)
    at_horizon = dict.fromkeys(stretches[-1].exits, np.zeros(values.process.space.size))
    found: list[float] = []
    slices = _FIRST_SLICES
    while slices <= _MOST_SLICES:
        induction = _Induction(values, table := AnswerTable(), Fraction(slices, end))
        found.append(induction.from_the_start(induction.through(stretches, at_horizon)))
        # The loss falls with the square of a slice's length. Two lengths may switch at the same times, so three agree.
        if not is_sliced or (len(found) > 2 and np.ptp(found[-3:]) <= 10 * _TOLERANCE * found[-1]):
            how = f" on {slices:,} slices of time" if is_sliced else f" over {len(stretches):,} instants"
            return Optimum(table, found[-1], "backward induction" + how, 10 * _TOLERANCE if is_sliced else EXACT_TO)
        slices *= 2
    raise NoAnswerError(f"the best rule doesn't settle on the limit of {_MOST_SLICES:,} slices of time")


def _best_by_cycles(values: Values) -> Optimum:
    process = values.process
    stretches = values.stretches.cycle()
    if _decides_between(values, stretches):
        raise NoAnswerError("in the long run by the calendar, an open check can't happen at a random moment")
    length = process.time(process.controller.cycle)
    controls = stretches[0].controls
    relative = np.zeros((len(controls), process.space.size))
    for _ in range(_MAX_CYCLES):
        earlier = _Induction(values, None).through(stretches, dict(zip(controls, relative, strict=True)))
        gains = np.array(list(earlier.values())) - relative
        if np.abs(gains).max() <= _NOTHING * relative.max():
            gains[:] = 0.0
        if np.ptp(gains) <= _TOLERANCE * gains.min():
            break
        relative = relative + (1 - _DAMPING) * gains
        relative -= relative.min()
    else:
        raise NoAnswerError(f"the long run doesn't settle within the limit of {_MAX_CYCLES:,} cycles")
    induction = _Induction(values, table := AnswerTable(length))
    after = dict(zip(controls, relative, strict=True))
    induction.through(stretches, after)
    first = induction.from_the_start(after)
    if discount := values.discount:
        bound = discount * (first + gains.min() / -math.expm1(-discount * length))
    else:
        bound = gains.min() / length
    return Optimum(table, float(bound), "relative value iteration")


def _best_by_improvement(values: Values) -> Optimum:
    from scipy.sparse.linalg import splu

    system = values.process.system
    size = values.process.space.size
    controls = values.stretches.closure(frozenset(values.stretches.begin.exits))
    rates = [float(event.rate) / event.phases for event in system.events if event.rate]
    rates += [1 / float(delay.mean) for delay in system.delays]
    slight = 0.0 if values.discount else _SLIGHT * min(rates)
    chosen: Choices = dict.fromkeys(values.stretches.decisions_between(controls), np.ones(size, bool))
    gain = 0.0
    for _ in range(_MAX_IMPROVEMENTS):
        values.progress.tick("improving the rule")
        generator, costs = values.equations(controls, chosen)
        solve = splu(csc_array(slight * eye_array(len(costs)) - generator)).solve
        relative = np.zeros((len(controls), size))
        # The gain is taken out, so that the values keep their digits. What the slight discount takes is paid back, or
        # it would swamp a small gain, such as an unavailability.
        for _ in range(3):
            relative = solve(costs - gain + slight * relative.reshape(-1)).reshape(len(controls), size)
            gain += (slight + values.discount) * relative.min()
            relative -= relative.min()
        chosen, slopes = values.best_choices(controls, relative)
        if slopes.min() <= 0 and np.abs(slopes).max() <= (10 * slight + _NOTHING * max(rates)) * relative.max():
            slopes[:] = 0.0
        if np.ptp(slopes) <= _TOLERANCE * slopes.min():
            induction = _Induction(values, table := AnswerTable())
            induction.note(chosen, 0, Fraction(0), Fraction(0))
            first = induction.from_the_start(dict(zip(controls, relative, strict=True)))
            return Optimum(table, float(slopes.min() + values.discount * first), "policy iteration")
    raise NoAnswerError("the long run doesn't settle: it may depend on where the plant starts, or be lost to rounding")
