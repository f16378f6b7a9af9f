"""How near a state is to failure: the importance function by which runs are split.

It is the probability of the top event, if each event were failed with a chance that grows with its level. The chances
are rough, from a small chain for each event. A poor guide costs time, but biases nothing.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from ...common.arrays import Floats
from ...numerics.diagrams.building import TooLargeError, search
from ...numerics.diagrams.diagram import Diagram
from ...semantics.lifetimes import life_of
from ...semantics.logic import TRUE, Circuit, Down, Node, Not, Running, Stored
from ...semantics.system import Action, Check, Condition, Effect, System
from .effort import calls_per_time
from .records import Array, Guide

# Each step of a split run walks the whole diagram.
_MAX_NODES = 1 << 16
# What a split run should see. Pilot runs correct it.
_FAILURES_PER_RUN = 2.0
_TRIGGER_ROUNDS = 2
"""A trigger counts if it speeds up an event directly, or through one other event."""


@dataclass(frozen=True)
class _Odds:
    """For each level, the share of time failed from there on, and how many times likelier it is to fail at all.
    Then how often the event fails."""

    chances: list[float]
    boosts: list[float]
    frequency: float = 0.0


def guide_to(system: System, top: int, horizon: float) -> tuple[Guide, Floats] | None:
    """Also each event's share in the failures. None if the diagram is too large, or failure seems impossible."""
    if any(event.lifetime and not event.lifetime.has_density for event in system.events):
        return None  # a failure at a set age can't be forced
    rough = _RoughModel(system, horizon)
    try:
        diagram = search(*rough.circuit(top), True, (_MAX_NODES,))
    except TooLargeError:
        return None
    starts = [event.first_level for event in system.events] + [0] * (len(rough.odds) - len(system.events))
    chances = np.array([odds.chances[level] for odds, level in zip(rough.odds, starts, strict=True)])
    frequencies = np.array([odds.frequency for odds in rough.odds])
    durations = np.divide(chances, frequencies, out=np.full_like(chances, horizon), where=frequencies > 0)
    durations = np.minimum(durations, horizon)
    moment = 0.01 * min(durations[frequencies > 0], default=0.0)
    cases = [(1 - both, both) for both in np.stack([chances, chances + moment * frequencies], axis=1)]
    down = float(diagram.probabilities(cases)[1][0])
    if not 1e-200 < down < 1:
        return None
    slopes, later = np.maximum(diagram.slopes(cases)[0], 0).T
    growth = np.divide(later - slopes, moment * slopes, out=np.zeros_like(slopes), where=moment * slopes > 0)
    boosts = 1 + durations * np.maximum(growth, 0)
    failures = down + horizon * float(frequencies @ slopes)
    guide = Guide(
        np.array([chance for odds in rough.odds for chance in odds.chances]),
        np.array([0, *accumulate(len(odds.chances) for odds in rough.odds)][:-1]),
        np.array(
            [odds_boost * boost for odds, odds_boost in zip(rough.odds, boosts, strict=True) for boost in odds.boosts]
        ),
        _branches(diagram),
        diagram.root,
        min(1 / down, _FAILURES_PER_RUN / failures),
    )
    return guide, (chances * slopes / down)[: len(system.events)]


def _branches(diagram: Diagram) -> Array:
    variables = np.zeros(len(diagram.if_up), np.int64)
    for start, end, event, module in diagram.layers:
        variables[start:end] = -1 - module if event is None else event
    return np.stack([variables, diagram.if_failed, diagram.if_up], axis=1).astype(np.int64)


class _RoughModel:
    """Independent variables: the events, then the jobs that stop something and the effects of triggers."""

    def __init__(self, system: System, horizon: float) -> None:
        self._system = system
        self._horizon = horizon
        self._treatments: dict[int, list[tuple[Check, Effect]]] = defaultdict(list)
        for check in system.checks:
            for effect in system.actions[check.action].effects:
                self._treatments[effect.event].append((check, effect))
        self._conditions = {id(check): {each.event: each for each in check.conditions} for check in system.checks}
        self.odds = [self._event_odds(index, 1.0) for index in range(len(system.events))]
        self._constants: dict[object, Down] = {}

    def circuit(self, top: int) -> tuple[tuple[Node, ...], int]:
        """An event also counts as failed, with some chance, while a trigger speeds it up."""
        system = self._system
        circuit = Circuit()
        before = list[int]()
        for _ in range(1 + _TRIGGER_ROUNDS):
            places: list[int] = []
            for node in system.nodes:
                if isinstance(node, Down):
                    places.append(circuit.any([circuit.add(node), *self._hastened(node.event, circuit, before)]))
                elif isinstance(node, Stored):
                    places.append(circuit.add(TRUE))
                elif isinstance(node, Running):
                    places.append(circuit.add(self._constant(node, self._share_running(node.action))))
                elif isinstance(node, Not):
                    places.append(circuit.negation(places[node.children[0]]))
                else:
                    places.append(circuit.at_least(node.count, (places[child] for child in node.children)))
            before = places
        return circuit.nodes, before[top]

    def _hastened(self, event: int, circuit: Circuit, places: list[int]) -> list[int]:
        found = []
        for factor in self._system.events[event].factors:
            if places and float(factor.times) > 2:
                chance = self._event_odds(event, float(factor.times)).chances[0]
                found.append(circuit.all([places[factor.node], circuit.add(self._constant((event, factor), chance))]))
        return found

    def _constant(self, key: object, chance: float) -> Down:
        if key not in self._constants:
            self._constants[key] = Down(len(self.odds))
            self.odds.append(_Odds([chance], [1.0]))
        return self._constants[key]

    def _share_running(self, action: int) -> float:
        system = self._system
        starts = sum(calls_per_time(system, check) for check in system.checks if check.action == action)
        duration = system.actions[action].duration
        return min(0.5, starts * float(duration.mean)) if duration else 0.0

    def _event_odds(self, index: int, speed: float) -> _Odds:
        event = self._system.events[index]
        rate = speed * self._rate(index)
        last = event.phases
        if not rate:
            return _Odds([float(event.starts_failed)] * last + [1.0], [1.0] * (last + 1))
        # The flow up the levels thins out by what is restored, or meets the horizon, on the way.
        leaving = [self._restoring_rate(index, level) + level / self._horizon for level in range(last + 1)]
        onward = [1.0 if event.warning else rate / (rate + leaving[level]) for level in range(last)]
        reach = [math.prod(onward[level:]) for level in range(last + 1)]
        frequency = rate * reach[1] * float(event.can_fail)
        failed = frequency / (frequency + leaving[last])
        chances = [min(failed + float(event.starts_failed), 1.0)]
        chances += [reach[level] * min(1.0, leaving[level] / leaving[last]) for level in range(1, last + 1)]
        if event.warning:  # the failure follows for certain, and can't be forced
            chances[1] = 1.0
        chances = list(accumulate(chances, max))
        boosts = [1.0] + [max(1.0, reach[level] / (chances[level] or 1.0)) for level in range(1, last + 1)]
        return _Odds(chances, boosts, frequency * (1 - failed))

    def _rate(self, index: int) -> float:
        """For a lifetime, the mean hazard between replacements."""
        event = self._system.events[index]
        if not event.lifetime:
            return float(event.rate) * (1 - float(event.renewal))
        periods = (
            float(c.period.mean) for c, effect in self._treatments[index] if c.period and c.always and effect.back
        )
        span = min([self._horizon, *periods])
        return min(float(life_of(event).cumulative_hazard(np.array(span + float(event.warning)))), 1e3) / span

    def _restoring_rate(self, index: int, level: int) -> float:
        event = self._system.events[index]
        total = 0.0
        if level == event.phases and not event.repair_on_request:
            total += float(event.repair)
        for check, effect in self._treatments[index]:
            seen_from = self._first_level_seen(check, self._conditions[id(check)].get(index), level)
            if seen_from is None or not (effect.requests_repair or effect.after(event.phases)[level] < level):
                continue
            action = self._system.actions[check.action]
            wait = 1e-9 * self._horizon
            if check.period:  # the more steps have fitted into a period, the less is left of it
                wait += float(check.period.mean) / min(
                    level - seen_from + 2, check.period.stages if check.period.is_erlang else math.inf
                )
            wait += sum(float(delay.mean) for delay in (action.duration, action.delay) if delay)
            wait += self._wait_for_part(action) + check.is_opportunity * self._horizon
            wait += 1 / float(event.repair) if effect.requests_repair else 0.0
            total += float(check.detect) * float(action.success) / wait
        return total

    def _wait_for_part(self, action: Action) -> float:
        """As if each part of the stock halved the chance that it has run out."""
        stock = None if action.stock is None else self._system.stocks[action.stock]
        return float(stock.lead.mean) * 0.5 ** (stock.reorder + 1) if stock and stock.lead else 0.0

    def _first_level_seen(self, check: Check, condition: Condition | None, level: int) -> int | None:
        if check.always or check.signals:
            return 1
        if condition and condition.shows(phases := self._system.events[condition.event].phases)[level]:
            return max(1, min(condition.lowest, phases))
        return None
