"""The process as a rule sees it when inspections err: a partially observable decision process.

The hidden state is the combination of levels. The controller's state follows from the readings and the answers, so the
rule knows it. A node is a place on a tape just after a reading. An option is a set of answers there, with all that
follows up to the next reading.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from ..common import limits
from ..common.arrays import Floats
from ..common.errors import NoAnswerError
from ..numerics.pomdp.problem import Option, Pomdp
from ..semantics.control import Control
from ..statespace.stretches import Stretch
from ..statespace.tapes import ChargeStep, ChoiceStep, EndStep, Mass, MergeStep, NoticeStep, Tape
from ..statespace.values import Values

# Up to so many states, a dense product is quicker than a sparse one.
_DENSE_UP_TO = 130


class _Place(NamedTuple):
    """On the tape of the instant that ends a `stretch`; that of time 0 is -1. Without a `mass`, it is at the start of
    the stretch instead. `read` are the open checks that have been read and not yet answered."""

    stretch: int
    control: Control | None
    mass: Mass | None
    read: frozenset[int] = frozenset()


class OptionMeaning(NamedTuple):
    """Of an option: its `answers` to open checks in their order, and the checks that it then has `read`. An
    observation counts through their readings, the last check's fastest."""

    answers: tuple[tuple[int, bool], ...]
    read: tuple[int, ...]


@dataclass(frozen=True)
class _Way:
    """An option so far. `has_wrapped` once it has passed the end of the cycle."""

    costs: Floats
    factors: tuple[Any, ...] = ()
    answers: tuple[tuple[int, bool], ...] = ()
    has_wrapped: bool = False

    def charged(self, costs: Floats) -> _Way:
        for factor in reversed(self.factors):
            costs = factor @ costs
        return replace(self, costs=self.costs + costs)

    def then(self, factor: Any) -> _Way:
        return replace(self, factors=(*self.factors, factor))


class _Arrival(NamedTuple):
    """A whole option: it reads these checks, and goes on at one of the `places` for each observation."""

    way: _Way
    read: tuple[int, ...]
    places: list[_Place]


class Observed:
    """The `problem` up to the `horizon`, or for ever with a discount, in cycles of this `length`. Each node has one of
    the `times`, and each of its options one of the `meanings`."""

    def __init__(self, values: Values, horizon: Fraction | None) -> None:
        self._values = values
        self.process = process = values.process
        self._space = process.space
        self._horizon = horizon
        self._stretches: Sequence[Stretch] = (
            list(values.stretches.until(process.ticks(horizon))) if horizon else values.stretches.cycle()
        )
        self._unpriced = Values(values.stretches, dict.fromkeys(values.prices, 0.0), values.discount, values.progress)
        self._effect = cache(self._new_effect)
        self._flow = cache(self._new_flow)
        self._costs_between = cache(self._new_costs_between)
        self._likelihoods = cache(self._new_likelihoods)
        arrivals = self._explored()
        places = sorted(arrivals, key=self._order)
        numbers = {place: number for number, place in enumerate(places)}
        nodes = [[self._option(arrival, numbers) for arrival in arrivals[place]] for place in places]
        self.length = process.time(self._stretches[-1].end)
        start = np.eye(1, self._space.size, self._space.start)[0]
        self.problem = Pomdp(nodes, start, 0.0 if horizon else math.exp(-values.discount * self.length))
        self.meanings = [[OptionMeaning(each.way.answers, each.read) for each in arrivals[place]] for place in places]
        self.times = [process.time(self._stretches[at.stretch].end if at.stretch >= 0 else 0) for at in places]

    def _explored(self) -> dict[_Place, list[_Arrival]]:
        waiting = [_Place(-1, None, self._values.stretches.begin.entry)]
        arrivals: dict[_Place, list[_Arrival]] = {}
        outcomes = 0
        for place in waiting:
            if place not in arrivals:
                self._values.progress.tick("following what the checks can notice")
                arrivals[place] = list(self._arrivals(place, _Way(np.zeros(self._space.size))))
                waiting += dict.fromkeys(after for arrival in arrivals[place] for after in arrival.places)
                outcomes += sum(len(arrival.places) for arrival in arrivals[place])
            if outcomes > limits.READINGS:
                raise NoAnswerError(
                    f"the answers and readings can fall in more than the limit of {limits.READINGS:,} ways; "
                    "ask for an earlier time, or decide about fewer targets"
                )
        return arrivals

    def _tape(self, place: _Place) -> Tape:
        if place.control is None:
            return self._values.stretches.begin
        return self._stretches[place.stretch].instant[place.control]

    def _order(self, place: _Place) -> tuple[int, int, bool]:
        return place.stretch, self._tape(place).position(place.mass) if place.mass else -1, bool(place.read)

    def _arrivals(self, place: _Place, way: _Way) -> Iterator[_Arrival]:
        while True:
            if place.mass is None:
                assert place.control
                stretch = self._stretches[place.stretch]
                ticks = stretch.end - stretch.start
                way = way.charged(self._costs_between(place.control, ticks)).then(self._flow(ticks))
                place = place._replace(mass=self._tape(place).entry)
            assert place.mass
            tape = self._tape(place)
            step = tape.step_after(place.mass)
            if isinstance(step, ChoiceStep) and step.decision[0] not in place.read:
                read = self._happening_together(tape, step)
                yield _Arrival(way, read, [place._replace(read=frozenset(read))] * len(self._likelihoods(read)))
                return
            for charge in tape.charges_of(place.mass):
                way = way.charged(self._price(charge)) if charge.quantity in self._values.prices else way
            match step:
                case MergeStep():
                    place = place._replace(mass=step.both)
                case EndStep():
                    way = way.then(self._effect(step.action))
                    place = place._replace(mass=step.after)
                case NoticeStep():
                    others = len(self._likelihoods((step.check,))) - 1
                    after = [place._replace(mass=mass) for mass in (step.missed, *[step.noticed] * others)]
                    yield _Arrival(way, (step.check,), after)
                    return
                case ChoiceStep():
                    check = step.decision[0]
                    for answer, mass in ((False, step.no), (True, step.yes)):
                        onward = place._replace(mass=mass, read=place.read - {check})
                        yield from self._arrivals(onward, replace(way, answers=(*way.answers, (check, answer))))
                    return
                case _:
                    is_last = place.stretch + 1 == len(self._stretches)
                    place = _Place(0 if is_last else place.stretch + 1, step, None)
                    if is_last and (self._horizon or way.has_wrapped):  # or a whole cycle has had no reading
                        yield _Arrival(way, (), [] if self._horizon else [place])
                        return
                    way = replace(way, has_wrapped=way.has_wrapped or is_last)

    def _happening_together(self, tape: Tape, choice: ChoiceStep) -> tuple[int, ...]:
        """This check, and those of its copies that follow at once whatever the answers are."""
        checks = self.process.system.checks
        name = checks[choice.decision[0]].name

        @cache
        def certain(mass: Mass) -> frozenset[int]:
            match step := tape.step_after(mass):
                case MergeStep():
                    return certain(step.both)
                case EndStep():
                    return certain(step.after)
                case ChoiceStep() if checks[step.decision[0]].name == name:
                    return (certain(step.yes) & certain(step.no)) | {step.decision[0]}
            return frozenset()

        return tuple(sorted(check for check in certain(choice.mass) if check >= choice.decision[0]))

    def _option(self, arrival: _Arrival, numbers: dict[_Place, int]) -> Option:
        successors = np.array([numbers[place] for place in arrival.places], np.intp)
        likelihoods = self._likelihoods(arrival.read)[: len(successors)]
        return Option(arrival.way.costs, arrival.way.factors, likelihoods, successors)

    def _price(self, charge: ChargeStep) -> Floats:
        count = np.ones(self._space.size) if charge.treats is None else self._space.treated(charge.treats)
        return self._values.prices[charge.quantity] * count

    def _new_likelihoods(self, read: tuple[int, ...]) -> Floats:
        size = self._space.size
        each = map(self._space.readings, read)
        return reduce(lambda so_far, more: (so_far[:, None] * more).reshape(-1, size), each, np.ones((1, size)))

    def _new_effect(self, action: int) -> Any:
        size = self._space.size
        matrix = unchanged = eye_array(size, format="csr")
        for chance, destinations in self._space.outcomes(action):
            moved = csr_array((np.ones(size), (np.arange(size), destinations)), (size, size))
            matrix = matrix @ (chance * moved + (1 - chance) * unchanged)
        return matrix.toarray() if size <= _DENSE_UP_TO else matrix

    def _new_costs_between(self, control: Control, ticks: int) -> Floats:
        time = float(self.process.time(ticks))
        return np.asarray(self._values.earlier((control,), np.zeros((1, self._space.size)), time, {})[0])

    def _new_flow(self, ticks: int) -> Floats:
        """The same in every state of the controller."""
        time = float(self.process.time(ticks))
        controls = self._stretches[0].controls[:1]
        units = np.eye(self._space.size)[:, None]
        return np.column_stack([self._unpriced.earlier(controls, unit, time, {})[0] for unit in units])
