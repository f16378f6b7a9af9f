"""A system as flat arrays for the compiled simulator.

The clocks are, in this order: one for each event, each check, each hand of a crew, and each repair that can be
requested. An item's list is a slice of a shared array, from its `first_` to its `end_` field. What a condition or an
effect does at each level is a row of `tables`, copied from the system's own maps.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from hashlib import blake2b
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common import limits
from ...common.errors import NoAnswerError
from ...laws.lognormal import LogNormal
from ...laws.weibull import Weibull
from ...semantics.controller import ticks_per_unit
from ...semantics.logic import AtLeast, Down, Not, Running, Stored, evaluate
from ...semantics.metrics import DOWNTIME, FAILURES, TIME_FAILED, TIME_STOPPED, UPTIME, Quantity
from ...semantics.prices import checks_done, jobs_ended, price_list, targets_treated
from ...semantics.system import Condition, Delay, Effect, System

Array = NDArray[Any]
LIMB = 2**62
"""Ticks are held in two integers of this base, so that long decimals still compare exactly."""
EXPONENTIAL, WEIBULL, LOG_NORMAL = range(3)
COUNT_UP, COUNT_DOWN, COUNT_FAILED, COUNT_STOPPED, COUNT_FAILURES, COUNT_CAUSES = range(6)
"""Where things are counted. After the causes come the checks, the jobs, and the jobs' targets."""


def _record(integers: str, floats: str = "") -> np.dtype[np.void]:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()])


EVENT = _record(
    "phases node law level request first_factor end_factor first_watcher end_watcher",
    "rate renewal repair starts_failed can_fail starts_failed_drawn can_fail_drawn scale shape age warning location",
)
"""A start may be drawn with another chance than its own. The run's weight then makes up for that."""
NODE = _record(
    "count negated first_parent end_parent first_dependent end_dependent first_signal end_signal inputs holds"
)
DELAY = _record("stages high low", "mean")
CHECK = _record("action is_alarm always latches noticed first_condition end_condition end_run", "detect")
ACTION = _record(
    "crew preempts place node first_effect end_effect first_reset end_reset first_alarm end_alarm", "keep success"
)
CREW = _record("first_hand size")
FACTOR = _record("node", "times")
CONDITION = _record("event shows aged")
EFFECT = _record("event after applies aged renews requests is_idle_when_new")
SETTINGS = _record("top down first_hand first_request stops_at_failure most_steps", "tick discount")


class Model(NamedTuple):
    """`delays` holds each check's period, then each check's first period, then each action's duration.

    `memory` has rows (node, next node). A watcher is a condition of an alarm, or of a check that latches, with that
    check in its `event` field.
    `end_run` is the first later check that isn't held up by the same full crew.
    """

    settings: Array
    events: Array
    nodes: Array
    checks: Array
    actions: Array
    crews: Array
    delays: Array
    horizons: Array
    factors: Array
    conditions: Array
    effects: Array
    links: Array
    tables: Array
    memory: Array
    streams: Array
    prices: Array


def counted_quantities(system: System) -> list[Quantity]:
    return [
        *(UPTIME, DOWNTIME, TIME_FAILED, TIME_STOPPED, FAILURES),
        *(Quantity("cause", event.name) for event in system.events),
        *map(checks_done, system.checks),
        *map(jobs_ended, system.actions),
        *map(targets_treated, system.actions),
    ]


def lay_out(system: System, times: Sequence[Fraction], *, stops_at_failure: bool = False) -> Model:
    if system.timing in ("fixed", "mixed") and 4 * max(times) * ticks_per_unit(system, times) >= LIMB**2 // 2:
        raise NoAnswerError(
            "the periods, durations and times need more than the limit of 36 digits to be compared exactly"
        )
    return _Layout(system, times).model(stops_at_failure)


def _span(shared: list[Any], items: Iterable[Any]) -> tuple[int, int]:
    first = len(shared)
    shared.extend(items)
    return first, len(shared)


class _Layout:
    def __init__(self, system: System, times: Sequence[Fraction]) -> None:
        self._system, self._times = system, times
        self._scale = ticks_per_unit(system, times) if system.timing in ("fixed", "mixed") else 0
        self._first_hand = len(system.events) + len(system.checks)
        self._hands = list(accumulate((crew.size for crew in system.crews), initial=self._first_hand))
        self._requestable = [index for index, event in enumerate(system.events) if event.repair_on_request]
        self._factors: list[tuple[int, float]] = []
        self._conditions: list[tuple[int, int, bool]] = []
        self._effects: list[tuple[int, ...]] = []
        self._links: list[int] = []
        self._tables: list[int] = []
        self._rows: dict[tuple[int, ...], int] = {}

    def model(self, stops_at_failure: bool) -> Model:
        system, prices = self._system, price_list(self._system)
        delays = [check.period for check in system.checks] + [check.first or check.period for check in system.checks]
        tick, discount = 1 / self._scale if self._scale else 0.0, float(system.prices.discount)
        settings = (
            system.top,
            system.down,
            self._first_hand,
            self._hands[-1],
            stops_at_failure,
            limits.STEPS_OF_A_RUN,
            tick,
            discount,
        )
        memory = [(i, system.memory[node.slot]) for i, node in enumerate(system.nodes) if isinstance(node, Stored)]
        return Model(
            settings=np.array([settings], SETTINGS),
            events=np.array(self._events(), EVENT),
            nodes=np.array(self._nodes(), NODE),
            checks=np.array(self._checks(), CHECK),
            actions=np.array(self._actions(), ACTION),
            crews=np.array([(hand, crew.size) for hand, crew in zip(self._hands, system.crews, strict=False)], CREW),
            delays=np.array([self._delay(each) for each in delays + [a.duration for a in system.actions]], DELAY),
            horizons=np.array([self._on_calendar(time) for time in self._times], DELAY),
            factors=np.array(self._factors, FACTOR),
            conditions=np.array(self._conditions, CONDITION),
            effects=np.array(self._effects, EFFECT),
            links=np.array(self._links, np.int64),
            tables=np.array(self._tables, np.int64),
            memory=np.array(memory, np.int64).reshape(-1, 2),
            streams=np.array(self._streams(), np.uint64),
            prices=np.array([float(prices.get(quantity, 0)) for quantity in counted_quantities(system)]),
        )

    def _on_calendar(self, length: Fraction) -> tuple[int, int, int, float]:
        beyond = 2 * int(self._times[-1] * self._scale) + 1  # anything past the horizon is as good
        return 0, *divmod(min(int(length * self._scale), beyond), LIMB), float(length)

    def _delay(self, delay: Delay | None) -> tuple[int, int, int, float]:
        if delay is None:
            return 0, 0, 0, 0.0
        return (delay.stages, 0, 0, float(delay.mean)) if delay.stages else self._on_calendar(delay.mean.exact)

    def _row(self, per_level: Sequence[int]) -> int:
        if (key := tuple(per_level)) not in self._rows:
            self._rows[key] = _span(self._tables, key)[0]
        return self._rows[key]

    def _shows(self, condition: Condition) -> int:
        return self._row(condition.shows(self._system.events[condition.event].phases))

    def _events(self) -> list[tuple[float, ...]]:
        system, watchers = self._system, defaultdict(list)
        for index, check in enumerate(system.checks):
            if check.period is None or check.latches:
                for condition in check.conditions:
                    watchers[condition.event].append((index, self._shows(condition), False))
        down = {node.event: index for index, node in enumerate(system.nodes) if isinstance(node, Down)}
        requests = {event: clock for clock, event in enumerate(self._requestable, self._hands[-1])}
        rows = []
        for index, event in enumerate(system.events):
            law, kind, shape = event.lifetime, EXPONENTIAL, (0.0, 0.0)
            if isinstance(law, Weibull):
                kind, shape = WEIBULL, (float(law.scale), float(law.shape))
            elif isinstance(law, LogNormal):
                kind, shape = LOG_NORMAL, (float(law.log_mean), float(law.log_deviation))
            factors = _span(self._factors, ((factor.node, float(factor.times)) for factor in event.factors))
            integers = event.phases, down.get(index, -1), kind, event.start_level, requests.get(index, -1), *factors
            starts = event.starts_failed, event.can_fail
            rates = map(float, (event.rate, event.renewal, event.repair, *starts, *starts))
            ages = (
                float(event.start_age),
                float(event.warning),
                float(law.location) if isinstance(law, Weibull) else 0.0,
            )
            rows.append((*integers, *_span(self._conditions, watchers[index]), *rates, *shape, *ages))
        return rows

    def _nodes(self) -> list[tuple[int, ...]]:
        system = self._system
        parents: list[list[int]] = [[] for _ in system.nodes]
        dependents: list[list[int]] = [[] for _ in system.nodes]
        for index, node in enumerate(system.nodes):
            for child in node.children:
                parents[child].append(index)
        for index, event in enumerate(system.events):
            for factor in event.factors:
                dependents[factor.node].append(index)
        signals: dict[int, list[int]] = defaultdict(list)
        for index, check in enumerate(system.checks):
            for signal in check.signals:
                signals[signal].append(index)
        holds, rows = evaluate(system.nodes, lambda _: False, range(len(system.nodes))), list[tuple[int, ...]]()
        for index, node in enumerate(system.nodes):
            count, inputs = node.count if isinstance(node, AtLeast) else 1, sum(holds[child] for child in node.children)
            lists = (
                *_span(self._links, parents[index]),
                *_span(self._links, dependents[index]),
                *_span(self._links, signals[index]),
            )
            rows.append((count, isinstance(node, Not), *lists, inputs, holds[index]))
        return rows

    def _checks(self) -> list[tuple[float, ...]]:
        checks, actions = self._system.checks, self._system.actions
        crews = [None if actions[check.action].preempts else actions[check.action].crew for check in checks]
        ends = list(range(1, len(checks) + 1))
        for index in reversed(range(len(checks) - 1)):
            if crews[index] is not None and crews[index] == crews[index + 1]:
                ends[index] = ends[index + 1]
        rows: list[tuple[float, ...]] = []
        for check, end in zip(checks, ends, strict=True):
            # An age is above 0 at once, so an alarm on that is always due.
            when_new = check.always + sum(each.aged or each.lowest == 0 for each in check.conditions)
            conditions = _span(self._conditions, ((c.event, self._shows(c), c.aged) for c in check.conditions))
            kinds = check.period is None, check.always, check.latches
            rows.append((check.action, *kinds, when_new, *conditions, end, float(check.detect)))
        return rows

    def _actions(self) -> list[tuple[float, ...]]:
        system, resets, alarms = self._system, defaultdict(list), defaultdict(list)
        for index, check in enumerate(system.checks):
            for action in check.reset_by:
                resets[action].append(index)
            if check.period is None:
                alarms[check.action].append(index)
        running = {node.action: index for index, node in enumerate(system.nodes) if isinstance(node, Running)}
        places = {place: rank for rank, place in enumerate(sorted(action.place for action in system.actions))}
        return [
            (
                *(own.crew, own.preempts, places[own.place], running.get(index, -1)),
                *_span(self._effects, map(self._effect, own.effects)),
                *_span(self._links, resets[index]),
                *_span(self._links, alarms[index]),
                float(own.keep),
                float(own.success),
            )
            for index, own in enumerate(system.actions)
        ]

    def _effect(self, effect: Effect) -> tuple[int, ...]:
        event, aged = self._system.events[effect.event], bool(effect.only and effect.only.aged)
        rows = self._row(effect.after(event.phases)), self._row(effect.applies(event.phases))
        return effect.event, *rows, aged, effect.back > 0, effect.requests_repair, not event.lifetime

    def _streams(self) -> list[int]:
        """By name, so that an event keeps its luck when a check is switched off."""
        system, seen = self._system, Counter[str]()
        names = [f"event {event.name}" for event in system.events] + [f"check {check.name}" for check in system.checks]
        names += [f"crew {index}" for index, crew in enumerate(system.crews) for _ in range(crew.size)]
        names += [f"repair {system.events[index].name}" for index in self._requestable]
        streams = []
        for name in names:
            own = f'{name}"{seen[name]}' if seen[name] else name
            streams.append(int.from_bytes(blake2b(own.encode(), digest_size=8).digest()))
            seen[name] += 1
        return streams
