"""All combinations of levels, with gates and conditions as tables and actions as index maps."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..common.arrays import Floats, Indices, Mask
from ..common.errors import NoAnswerError
from ..common.formula import ONE
from ..semantics.logic import Down, cone, evaluate
from ..semantics.metrics import (
    DOWN,
    DOWNTIME,
    FAILURE,
    FAILURES,
    MTTF,
    SURVIVAL,
    TIME_FAILED,
    TIME_STOPPED,
    UPTIME,
    Quantity,
)
from ..semantics.prices import of_element
from ..semantics.sizes import levels_of
from ..semantics.system import Effect, PricedElement, System

Table = NDArray[Any]
"""An array of a space's shape, which may keep length 1 on an axis that it doesn't depend on."""


class Change(NamedTuple):
    """From each combination: its rate, and where it leads. -1 is a failure that ends the run."""

    rates: Floats
    targets: Indices


class LevelSpace:
    """`flat` spreads a table out over all combinations.

    Events whose rates depend on each other form a group, and a group's axes are adjacent. An event with a single
    level here has no axis. After the events come the bits: those of the gates' memory, one for each repair that
    can be requested, and one for the signal of each check that latches.

    `until_failure`, levels that would bring the top event about are left out, unless it `keeps_all_levels`.
    """

    def __init__(self, system: System, *, until_failure: bool, keeps_all_levels: bool = False) -> None:
        self.system = system
        self.until_failure = until_failure
        events = system.events
        self.memory_bits = range(len(events), len(events) + len(system.memory))
        requestable = (index for index, event in enumerate(events) if event.repair_on_request)
        self.request_bits = {event: bit for bit, event in enumerate(requestable, self.memory_bits.stop)}
        latching = (index for index, check in enumerate(system.checks) if check.latches)
        self.signal_bits = {
            check: bit for bit, check in enumerate(latching, self.memory_bits.stop + len(self.request_bits))
        }
        bits = [*self.memory_bits, *self.request_bits.values(), *self.signal_bits.values()]
        self._sizes = levels_of(system, until_failure=until_failure and not keeps_all_levels) + [2] * len(bits)
        self.groups = sorted(self._coupled(), key=lambda group: (-max(self._sizes[e] for e in group), group))
        self.axes = [event for group in self.groups for event in group if self._sizes[event] > 1] + bits
        self.shape = tuple(self._sizes[axis] for axis in self.axes)
        self.size = math.prod(self.shape)
        self.strides = {axis: math.prod(self.shape[place + 1 :]) for place, axis in enumerate(self.axes)}
        self.start = sum(event.first_level * self.strides.get(index, 0) for index, event in enumerate(events))
        self.start += sum(self.strides[bit] for bit in self.memory_bits)
        self.start += sum(
            self.strides[bit] for c, bit in self.signal_bits.items() if system.starts_signalled(system.checks[c])
        )
        wanted = [system.top, *system.memory, *(factor.node for event in events for factor in event.factors)]
        wanted += [element.failed for element in system.priced]
        self._holds = self.nodes([*wanted, *(node for check in system.checks for node in check.signals)])
        self.detection = cache(self._detection)
        self.readings = cache(self._readings)
        self.outcomes = cache(self._outcomes)
        self.treated = cache(self._treated)
        self._fatal = cache(partial(self._brings_about, node=system.top))

    def _coupled(self) -> list[list[int]]:
        graph = nx.empty_graph(len(self.system.events))
        for index, event in enumerate(self.system.events):
            for node in cone(self.system.nodes, (factor.node for factor in event.factors)):
                if isinstance(trigger := self.system.nodes[node], Down) and self._can_be_failed(trigger.event):
                    graph.add_edge(index, trigger.event)
        return [sorted(group) for group in nx.connected_components(graph)]

    def _can_be_failed(self, event: int) -> bool:
        return self._sizes[event] > self.system.events[event].phases

    def along(self, axis: int, per_level: Sequence[float]) -> Table:
        return np.asarray(per_level[: self._sizes[axis]]).reshape([-1 if each == axis else 1 for each in self.axes])

    def level(self, axis: int) -> Table:
        return self.along(axis, range(self._sizes[axis]))

    def bit(self, slot: int) -> Table:
        """Where a bit of memory is set."""
        return self.level(self.memory_bits[slot]) == 1

    def _is_failed(self, event: int) -> Table | bool:
        return self._can_be_failed(event) and self.level(event) == self.system.events[event].phases

    def flat(self, table: ArrayLike, dtype: DTypeLike = float) -> NDArray[Any]:
        return np.broadcast_to(table, self.shape).astype(dtype, order="C").reshape(-1)

    def nodes(self, wanted: Sequence[int], running: Collection[int] = ()) -> dict[int, Table]:
        """Where each of these nodes holds."""
        return evaluate(self.system.nodes, self._is_failed, wanted, self.bit, running)

    # Degradation

    def speed(self, event: int) -> Table:
        """The event's rate of steps, whether or not it has failed."""
        climbing = self.system.events[event]
        factors = (np.where(self._holds[factor.node], float(factor.times), 1.0) for factor in climbing.factors)
        paces = self.along(event, [*climbing.paces, 1.0]) if climbing.stays else 1.0
        return np.asarray(math.prod(factors, start=float(climbing.rate)) * paces)

    def climb(self, event: int) -> Floats:
        """The rate at which the event goes up a level."""
        climbing = self.system.events[event]
        return self.speed(event) * float(ONE - climbing.renewal) * (self.level(event) < climbing.phases)

    def fall(self, event: int) -> Floats:
        """The rate at which the event renews itself unasked."""
        falling = self.system.events[event]
        level = self.level(event)
        repair = 0.0 if falling.repair_on_request else float(falling.repair)
        return np.where(level == falling.phases, repair, self.speed(event) * float(falling.renewal) * (level > 0))

    @cached_property
    def changes(self) -> list[Change]:
        """Each way that an event changes by itself."""
        return self._changes(upwards_only=False)

    def climbs(self) -> list[Change]:
        return self._changes(upwards_only=True)

    def _changes(self, *, upwards_only: bool) -> list[Change]:
        found = []
        for index, event in enumerate(self.system.events):
            stride = self.strides.get(index, 0)
            higher = self._remembered + stride
            if self.signal_bits:
                higher += self.flat(self._raised(index), np.intp)
            if self.until_failure:
                higher = np.where(self.flat(self._fatal(index), bool), -1, higher)
            renewed = self._remembered - self.flat(self.level(index) * stride, np.intp)
            found.append((self.flat(self.climb(index)), higher))
            if upwards_only or not (event.repair or event.renewal):
                continue
            found.append((self.flat(self.fall(index)), renewed))
            if (bit := self.request_bits.get(index)) is not None:
                found.append((self.flat(float(event.repair) * self.level(bit)), renewed - self.strides[bit]))
        return [Change(rates, targets) for rates, targets in found if rates.any()]

    def _raised(self, event: int) -> Table:
        """The shift to the combination in which the signals stand that the event's next step raises."""
        shift = np.zeros((), np.intp)
        after = self.level(event) + 1
        for index, bit in self.signal_bits.items():
            check = self.system.checks[index]
            last = self.system.events[event].phases
            reasons = [(after == each.lowest) | (after == last) for each in check.conditions if each.event == event]
            reasons += [self._brings_about(event, node) for node in check.signals]
            shift = shift + ((sum(reasons) > 0) & (self.level(bit) == 0)) * self.strides[bit]
        return shift

    @cached_property
    def _remembered(self) -> Indices:
        """Just before any change of levels, each bit of memory takes the value of its node."""
        pairs = zip(self.memory_bits, self.system.memory, strict=True)
        shifts = ((self._holds[node] - self.level(bit)) * self.strides[bit] for bit, node in pairs)
        return np.arange(self.size) + self.flat(sum(shifts), np.intp)

    @cached_property
    def down(self) -> Mask:
        return self.flat(self._holds[self.system.top], bool)

    @cached_property
    def climbing(self) -> Floats:
        return self.flat(sum(self.climb(event) for event in range(len(self.system.events))))

    # Maintenance

    def _detection(self, check: int) -> tuple[Floats, Floats]:
        """The probabilities that the check notices something, and that it doesn't."""
        looking = self.system.checks[check]
        if looking.latches:
            signal = self.flat(self.level(self.signal_bits[check]))
            return signal, 1 - signal
        met = sum(self.along(c.event, c.shows(self.system.events[c.event].phases)) for c in looking.conditions)
        chances = np.array([looking.chances(count) for count in range(len(looking.conditions) + 1)])
        return self.flat(chances[met, 0]), self.flat(chances[met, 1])

    def _readings(self, check: int) -> Floats:
        """The probability of each reading: a row for each set of conditions that it notices, as bits."""
        looking = self.system.checks[check]
        rows = np.ones((1, self.size))
        for condition in looking.conditions:
            shows = condition.shows(self.system.events[condition.event].phases)
            chances = [looking.chance_for(is_met=is_met) for is_met in shows]
            missed = self.flat(self.along(condition.event, [float(ONE - chance) for chance in chances]))
            noticed = self.flat(self.along(condition.event, [float(chance) for chance in chances]))
            rows = np.concatenate([rows * missed, rows * noticed])
        return rows

    def _outcomes(self, action: int) -> list[tuple[float, Indices]]:
        """Index maps to apply one after the other, each with its probability of taking hold."""
        ending = self.system.actions[action]
        shifts = [self._shift(effect) for effect in ending.effects]
        answered = (bit for check, bit in self.signal_bits.items() if self.system.checks[check].action == action)
        shifts += [-self.level(bit) * self.strides[bit] for bit in answered]
        if ending.success == ONE:
            return [(1.0, self._remembered + self.flat(sum(shifts), np.intp))]
        each = [(float(ending.success), np.arange(self.size) + self.flat(shift, np.intp)) for shift in shifts]
        return [(1.0, self._remembered), *each]

    def _shift(self, effect: Effect) -> Table:
        level = self.level(effect.event)
        after = self.along(effect.event, effect.after(self.system.events[effect.event].phases))
        shift = (after - level) * self.strides.get(effect.event, 0)
        if effect.requests_repair:
            bit = self.request_bits[effect.event]
            shift = shift + ((level > 0) & (self.level(bit) == 0)) * self.strides[bit]
        return np.asarray(shift)

    def _treated(self, action: int) -> Floats:
        """How many of its targets the action applies to."""
        effects = self.system.actions[action].effects
        return self.flat(sum(self.along(e.event, e.applies(self.system.events[e.event].phases)) for e in effects))

    # What is measured

    def rate_of(self, quantity: Quantity, running: Collection[int] = ()) -> Floats | None:
        """How fast a quantity grows in each combination of levels; None for counts of checks and actions.

        For a probability at a time, this is the indicator of its combinations.
        """
        if quantity in (FAILURE, FAILURES) or quantity.kind == "cause":
            events = (i for i, event in enumerate(self.system.events) if quantity.name in ("", event.name))
            return self.flat(sum(self.climb(event) * self._fatal(event) for event in events))
        if quantity == TIME_FAILED:
            return self.down.astype(float)
        for element in self.system.priced:
            if quantity in of_element(element):
                return self._rates_of_element(element, running)[of_element(element).index(quantity)]
        if quantity not in (UPTIME, SURVIVAL, MTTF, DOWNTIME, DOWN, TIME_STOPPED):
            return None
        out = self.down
        if running and self.system.out_of_service is not None:
            out = self.flat(self.nodes([self.system.down], running)[self.system.down], bool)
        if quantity == TIME_STOPPED:
            return (out & ~self.down).astype(float)
        return (out if quantity in (DOWNTIME, DOWN) else ~out).astype(float)

    def _rates_of_element(self, element: PricedElement, running: Collection[int]) -> tuple[Floats, Floats, Floats]:
        down = self.flat(self.nodes([element.down], running)[element.down])
        events = range(len(self.system.events))
        return 1 - down, down, self.flat(sum(self.climb(e) * self._brings_about(e, element.failed) for e in events))

    def _brings_about(self, event: int, node: int) -> Table:
        """Where the event's next step makes the node hold."""
        system = self.system
        then = evaluate(
            system.nodes,
            lambda other: other == event or self._is_failed(other),
            [node],
            lambda slot: self._holds[system.memory[slot]],
        )[node]
        return (self.level(event) == system.events[event].phases - 1) & then & np.logical_not(self._holds[node])

    def worst(self) -> int | None:
        """The one combination in which degradation ends; None if it ends only by failure, where that ends the run.

        It can be reached from everywhere, so it lies in the one class of states that recurs.
        """
        stuck = np.flatnonzero((self.climbing == 0) & ~(self.down & self.until_failure))
        if not len(stuck):
            return None
        if list(stuck) != [self.size - 1] or self._sizes != levels_of(self.system):
            raise NoAnswerError("degradation can come to rest in several states, so the long run is not one regime")
        return self.size - 1
