"""The course of a small coupled group with laws, or of many Markov groups that differ only in their rates.

A row x of masses, over the situations and the states of their clocks, obeys

    x'(t) = x(t) Q      between two instants,            x(after) = x(before) M      at an instant,

and earns the integral of x(t) r for each column r of rewards. `layouts` builds Q and r, and `situations` M. The steps
are those of `numerics.stepping`, shortest just after an instant. Their number and order rise with the level, and
`engines.refinement` stops when levels agree.

The limit is a total at a discount d far below every rate, d x (d - Q)^-1, applied until the start has faded.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...common.progress import Progress
from ...numerics.cells import Cells, TooFineError, gauss
from ...numerics.stepping import MAX_DENSE, Factors, inverted, resolvent
from ...semantics.lifetimes import Life, life_of
from ...semantics.metrics import Quantity
from ...semantics.system import System
from .clocks import Clock, clock_of, fixed_clock
from .course import ONE_CELL, Course, Pattern
from .layouts import Layout, assembled, closure
from .resolution import marks_of, shape_of
from .situations import Moves, Situation, Situations, Timer

# Budgets of time: steps, those times the states of all systems, and the states of a limit that is solved directly.
_MAX_STEPS = 40_000
_MAX_WORK = 6e7
_MAX_IN_THE_LIMIT = 12_000
_MAX_LAYOUTS = 300
# The discount that stands for none, beside the slowest rate. Each time it is applied, what the start leaves behind
# shrinks by that much. A mass that shrinks by the second number is nothing else.
_SLIGHT = 1e-6
_FADING = 1e-3
# Steps have an order that grows up to this level, as higher ones lose digits. Further levels must take more steps:
# two that took the same would agree, however wrong they were.
_FIRST_ORDER = 5
_LAST_LEVEL_OF_ORDER = 3
_BEYOND = 1e-6
# The factors of a product of whole clocks fill in, and take minutes beyond so many states.
_MAX_UNCOMPRESSED = 4_000


@dataclass
class _Record:
    """Cells so far, each with the masses that it has earned: (systems, rows, nodes, rewards), and their keys."""

    starts: list[float] = field(default_factory=list)
    lengths: list[float] = field(default_factory=list)
    earned: list[tuple[Sequence[Hashable], Floats]] = field(default_factory=list)

    def add(self, start: float, length: float, keys: Sequence[Hashable], masses: Floats) -> None:
        self.starts.append(start)
        self.lengths.append(length)
        self.earned.append((keys, masses))


@dataclass(frozen=True)
class _State:
    """Just after the instant `tick`. The `masses` have the shape (systems, rows, states)."""

    tick: int
    layout: Layout
    masses: Floats


class Group:
    """`times` are those that are asked for; None is the limit. With `rates`, it stands for a batch of systems: each
    rate of this one then stands for an array."""

    def __init__(
        self,
        system: System,
        outputs: Sequence[int],
        times: tuple[Fraction, ...] | None,
        level: int,
        progress: Progress,
        *,
        until_failure: bool = False,
        for_curves: bool = False,
        rates: Mapping[float, Floats] | None = None,
    ) -> None:
        self._system = system
        self._times = times
        self._level = level
        self._progress = progress
        self._until_failure = until_failure
        self._for_curves = for_curves
        self._is_dense = rates is not None
        self._situations = Situations(system, outputs, times or (), until_failure=until_failure)
        self._controller = self._situations.controller
        self._order = _FIRST_ORDER + min(level, _LAST_LEVEL_OF_ORDER)
        self._count = len(next(iter(rates.values()))) if rates else 1
        self._rates: Callable[[float], Floats] = lambda rate: (rates or {}).get(rate, np.full(self._count, rate))
        self._span = float(times[-1]) if times and times[-1] else math.inf
        self._clocks = self._made_clocks()
        self._steps = 0
        self._factors = Factors()
        self._layout = cache(self._new_layout)
        self._instants = dict[Hashable, tuple[Layout, Any, list[Hashable], Floats]]()
        self._step = cache(Layout.step)
        self._measure_scales()

    def _made_clocks(self) -> dict[Timer, Clock]:
        lives = {n: event for n, event in enumerate(self._system.events) if event.lifetime}
        delays = self._situations.delays
        level = self._level
        is_small = len(lives) + len(delays) + len(self._system.stocks) > 1
        clocks = {
            ("life", n): clock_of(
                life_of(event),
                self._span * event.fastest_factor,
                level,
                keeps_age=n in self._situations.keeping,
                is_small=is_small,
            )
            for n, event in lives.items()
        }
        compressible = [clock for (_, index), clock in clocks.items() if index not in self._situations.keeping]
        is_whole = len(compressible) > 1 and any(clock.cells for clock in compressible)
        if is_whole and math.prod(len(clock.total) for clock in compressible) > _MAX_UNCOMPRESSED:
            raise TooFineError("its laws can't be compressed to this accuracy")
        for timer, delay in delays.items():
            life = Life(0.0, 0.0, 1.0, delay.law)
            clocks[timer] = (
                clock_of(life, self._span, level, keeps_age=False, is_small=is_small)
                if delay.law
                else fixed_clock(float(delay.mean), level)
            )
        return clocks

    def _measure_scales(self) -> None:
        """The times on which it changes: the `_shortest`, the `_longest`, and the `_width` of its narrowest life."""
        system = self._system
        widths = [math.inf]
        times = []
        self._steepness = 0
        for event in system.events:
            if event.lifetime:
                shape = shape_of(life_of(event), self._span * event.fastest_factor)
                widths.append(shape.width / event.fastest_factor)
                halvings = 0 if shape.is_smooth else int(min((4 + 3 * self._level) / shape.power, 44))
                times += [event.lifetime.mean, widths[-1] / 2**halvings]
                self._steepness = max(self._steepness, halvings * (shape.power < 1.5))
            elif event.rate:
                rates = np.outer(self._rates(float(event.rate)), event.paces if event.stays else 1.0)
                widths.append(
                    3 * math.sqrt(event.phases) / (rates.max() * event.fastest_factor) if event.phases > 2 else math.inf
                )
                times += [1 / (rates.max() * event.fastest_factor), event.phases / rates.min()]
            times += (
                [1 / self._rates(float(event.repair)).max(), 1 / self._rates(float(event.repair)).min()]
                if event.repair
                else []
            )
        for delay in system.delays:
            if delay.is_erlang:
                times += [
                    1 / self._rates(float(delay.stage_rate)).max(),
                    delay.stages / self._rates(float(delay.stage_rate)).min(),
                ]
        times += [float(delay.mean) * share for delay in self._situations.delays.values() for share in (0.2, 1)]
        lives = [life_of(event) for event in system.events if event.lifetime]
        lives += [Life(0.0, 0.0, 1.0, delay.law) for delay in self._situations.delays.values() if delay.law]
        # The limit must outlast the whole of a heavy tail, and not only its mean.
        tails = [10 * _SLIGHT * marks_of(life, math.inf, 0).times[-1] for life in lives if self._times is None]
        slowing = math.prod(min(float(factor.times), 1) or 1 for event in system.events for factor in event.factors)
        self._width = min(widths)
        self._shortest = min(times, default=1.0)
        self._longest = max([*times, *tails], default=1.0) / slowing

    def _new_layout(self, members: tuple[Situation, ...]) -> Layout:
        if self._layout.cache_info().currsize > _MAX_LAYOUTS:
            raise TooFineError(f"its jobs fall on the calendar in more than the limit of {_MAX_LAYOUTS} ways")
        return Layout(self._situations, members, self._clocks, self._rates)

    def _jump(
        self, sources: Sequence[tuple[int, Floats, Moves]], size: int
    ) -> tuple[Layout, Any, list[Hashable], Floats]:
        """From blocks with their first rows and weights: the layout after them, the matrix, and what is earned."""
        seeds = sorted({target for _, _, moves in sources for _, target, _ in moves.outcomes}, key=repr)
        layout = self._layout(closure(self._situations, seeds))
        matrix = assembled(
            [each for row, _, moves in sources for each in layout.entries(row, moves, 1.0)], (size, layout.size)
        )
        keys = list(dict.fromkeys(key for _, _, moves in sources for key in moves.earned))
        earned = np.zeros((size, len(keys)))
        for row, weights, moves in sources:
            earned[row : row + len(weights)] = np.outer(weights, [moves.earned.get(key, 0.0) for key in keys])
        return layout, matrix, keys, earned

    def _apply(
        self, jump: tuple[Layout, Any, list[Hashable], Floats], masses: Floats, tick: int, record: _Record
    ) -> _State:
        layout, matrix, keys, earned = jump
        record.add(
            tick / self._controller.ticks_per_unit,
            0.0,
            keys,
            gauss(self._order)[1][:, None] * (masses @ earned)[:, :, None],
        )
        return _State(tick, layout, (masses.reshape(-1, masses.shape[-1]) @ matrix).reshape(*masses.shape[:2], -1))

    def _begin(self, record: _Record) -> _State:
        self._starts, moves = self._situations.begin()
        return self._apply(self._jump([(0, np.ones(1), moves)], 1), np.ones((self._count, 1, 1)), 0, record)

    def _lengths(self, gap: float, *, is_sudden: bool, discount: float) -> list[float]:
        """Steps that fill a gap. After something sudden they begin short, and are few different ones."""
        longest = min(self._width, self._span / 2, 2 / discount if discount else math.inf, gap * 1.4)
        level = min(self._level, _LAST_LEVEL_OF_ORDER)
        count = 2 ** max(math.ceil(math.log2(gap / longest * 1.4**level)), 0) * math.ceil(1.6 ** (self._level - level))
        if count > _MAX_STEPS:
            raise TooFineError(f"it would take more than the limit of {_MAX_STEPS:,} steps")
        depth = math.ceil(math.log2(gap / count / self._shortest / 2) + self._level / 2) if is_sudden else 0
        # For totals, only a density that is steep at age 0 needs very short steps.
        halvings = range(min(depth, 44 if self._for_curves else max(2 + self._level, self._steepness)), 0, -1)
        graded = [gap / count / 2**each for each in halvings]
        return [*graded[:1], *graded, *[gap / count] * (count - bool(graded))]

    def _advance(self, state: _State, lengths: Sequence[float], record: _Record) -> Floats:
        masses = state.masses
        layout = state.layout
        time = state.tick / self._controller.ticks_per_unit
        self._steps += len(lengths)
        if (
            self._steps > _MAX_STEPS
            or self._steps * layout.size * (self._count if layout.size > 200 else 1) > _MAX_WORK / 20
        ):
            raise TooFineError(f"it would take more than {self._steps:,} steps with {layout.size:,} states")
        for length in lengths:
            self._progress.tick()
            masses, earned = self._step(layout, length, self._order, self._is_dense, self._factors)(masses)
            record.add(time, length, layout.columns, earned * (length * gauss(self._order)[1][:, None]))
            time += length
        return masses

    def _run(self, state: _State, end: int, record: _Record, discount: float = 0.0) -> _State:
        """To just after the tick `end`."""
        controller = self._controller
        unit = self._controller.ticks_per_unit
        while state.tick < end:
            layout = state.layout
            now = state.tick
            deadlines = (now + tick for situation in layout.members for tick in self._situations.deadlines(situation))
            then = min([end, *controller.next_instants(now, ()), *deadlines])
            is_sudden = not record.lengths or not now or controller.has_calendar or (then - now) / unit > 2 * now / unit
            masses = self._advance(
                state, self._lengths((then - now) / unit, is_sudden=is_sudden, discount=discount), record
            )
            if (key := (layout, then - now, controller.due(then))) not in self._instants:
                sources = [
                    (row, layout.weights(situation), self._situations.at_instant(situation, now, then))
                    for situation, row in layout.places.items()
                ]
                self._instants[key] = self._jump(sources, layout.size)
            state = self._apply(self._instants[key], masses, then, record)
        return state

    def _course(self, record: _Record, origin: float = 0.0) -> Course:
        found: dict[Hashable, Floats] = defaultdict(lambda: np.zeros((len(record.starts), self._order, self._count)))
        for cell, (keys, masses) in enumerate(record.earned):
            for column, key in enumerate(keys):
                found[key][cell] = masses[:, 0, :, column].T
        return self._sorted(Cells(np.array(record.starts) - origin, np.array(record.lengths), self._order), found)

    def _sorted(self, cells: Cells, found: Mapping[Any, Floats]) -> Course:
        counts = {key: masses for key, masses in found.items() if isinstance(key, Quantity)}
        failures = {key: masses for key, masses in found.items() if key and isinstance(key[0], tuple)}
        spent = {key: masses for key, masses in found.items() if key not in counts and key not in failures}
        residual = max((clock.residual for clock in self._clocks.values()), default=0.0)
        return Course(cells, self._starts, spent, failures, counts, residual=residual)

    def course(self, discount: float = 0.0) -> Course:
        """Up to a time the `discount` only shortens the steps."""
        try:
            return self._whole_course(discount)
        finally:
            # These can be gigabytes, which the collector of cycles would leave for many solves.
            self._step.cache_clear()
            self._layout.cache_clear()
            self._instants.clear()

    def _whole_course(self, discount: float) -> Course:
        if self._times is None:
            return self._with_calendar(discount) if self._controller.has_calendar else self._without_calendar(discount)
        state = self._begin(record := _Record())
        moments = {}
        for time in self._times:
            state = self._run(state, int(time * self._controller.ticks_per_unit), record, discount)
            moments[float(time)] = self._chances(state)
        # An instant needs a cell after it.
        self._advance(state, [_BEYOND * (float(self._times[-1]) or self._shortest)], record)
        return replace(self._course(record), moments=moments)

    def _chances(self, state: _State) -> dict[Pattern, Floats]:
        layout = state.layout
        chances: dict[Pattern, Floats] = defaultdict(lambda: np.zeros(self._count))
        for situation, row in layout.places.items():
            weights = layout.weights(situation)
            pattern = self._situations.pattern(situation.levels, situation.control)
            chances[pattern] += state.masses[:, 0, row : row + len(weights)] @ weights
        return dict(chances)

    def _without_calendar(self, discount: float) -> Course:
        state = self._begin(record := _Record())
        layout = state.layout
        masses = state.masses
        if any(self._controller.deadlines(situation.control) for situation in layout.members):
            raise NoAnswerError("a fixed time starts at time 0")
        if layout.size > _MAX_IN_THE_LIMIT:
            raise TooFineError(f"the long run would have more than the limit of {_MAX_IN_THE_LIMIT:,} states")
        shift = discount or _SLIGHT / self._longest
        solve: Callable[[Floats], Floats]
        if self._is_dense or layout.size <= MAX_DENSE:
            inverse = inverted(shift * np.eye(layout.size) - layout.generators)
            solve = lambda block: block @ inverse  # noqa: E731
        else:
            sparse = resolvent(layout.generator, shift, self._factors)
            solve = lambda block: sparse(block[0, 0])[None, None]  # noqa: E731
        visits = self._in_the_limit(solve, masses, layout, shift, is_discounted=bool(discount))
        found = dict(zip(layout.columns, (visits @ layout.rewards).T[:, None], strict=True))
        for key, amounts in zip(record.earned[0][0], record.earned[0][1].sum(axis=2).T[:, None], strict=True):
            found[key] = found.get(key, 0.0) + discount * amounts
        return self._per_failure(self._sorted(ONE_CELL, found))

    def _in_the_limit(
        self, solve: Callable[[Floats], Floats], start: Floats, layout: Layout, shift: float, *, is_discounted: bool
    ) -> Floats:
        """By inverse iteration. What fails for good starts again, so that the mean time is a ratio of two rates.

        Each level iterates once more, so that a limit that isn't reached shows as an error.
        """
        masses = start
        for _ in range(1 if is_discounted else 3 + self._until_failure + self._level):
            before = masses
            masses = shift * solve(masses)
            left = (masses @ layout.total)[..., None] / (start @ layout.total)[..., None]
            if self._until_failure:
                visits = masses
                masses = masses + (1 - left) * start
            else:
                visits = masses = masses if is_discounted else masses / left
        if is_discounted or self._until_failure:
            return visits
        return np.where(np.abs(visits) < _FADING * np.abs(before), 0.0, visits)

    def _per_failure(self, course: Course) -> Course:
        if not self._until_failure:
            return course
        failures = sum(masses.sum(axis=(0, 1)) for (_, after), masses in course.failures.items() if after[0])
        with np.errstate(all="ignore"):
            return course.summed(np.ones((1, 1, 1)) / failures)

    def _with_calendar(self, discount: float) -> Course:
        """One cycle takes every state at once, which gives a Markov chain with a step for each cycle."""
        controller = self._controller
        self._is_dense = True
        state = self._begin(before := _Record())
        length = controller.cycle / controller.ticks_per_unit
        state = self._run(state, controller.lead, before, discount)
        for _ in range(8):
            previous = state.layout
            state = self._run(state, state.tick + controller.cycle, before, discount)
            if state.layout.size > MAX_DENSE:
                raise TooFineError(f"the long run would have more than the limit of {MAX_DENSE} states")
            if state.layout is previous:
                break
        else:
            raise NoAnswerError("its jobs don't repeat with the calendar")
        layout = state.layout
        end = state.tick + controller.cycle
        origin = state.tick / controller.ticks_per_unit
        units = np.broadcast_to(np.eye(layout.size), (self._count, layout.size, layout.size))
        chain = self._run(_State(state.tick, layout, units), end, _Record(), discount).masses
        shift = -math.expm1(-discount * length) or _SLIGHT * min(length / self._longest, 1)
        inverse = np.linalg.inv(np.eye(layout.size) - (1 - shift) * chain)
        visits = self._in_the_limit(
            lambda block: block @ inverse, state.masses, layout, shift, is_discounted=bool(discount)
        )
        self._run(_State(state.tick, layout, visits), end, cycle := _Record(), discount)
        if not (discount or self._until_failure):
            return self._course(cycle, origin)
        first = self._course(before)
        later = self._course(cycle)
        if discount:
            weights = (discount * np.exp(-discount * grid.cells.nodes) for grid in (first, later))
            return _added(first.summed(next(weights)), later.summed(next(weights) / shift))
        later = self._per_failure(later.summed(1.0)).summed((state.masses @ layout.total).T[None])
        return _added(first.summed(1.0), later)


def _added(first: Course, second: Course) -> Course:
    def both(one: Mapping[Any, Floats], other: Mapping[Any, Floats]) -> dict[Any, Floats]:
        return {**one, **other} | {key: one[key] + other[key] for key in one.keys() & other.keys()}

    spent = both(first.spent, second.spent)
    failures = both(first.failures, second.failures)
    return Course(ONE_CELL, first.starts, spent, failures, both(first.counts, second.counts), residual=first.residual)
