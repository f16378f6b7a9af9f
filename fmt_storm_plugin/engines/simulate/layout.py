"""A system as flat arrays for the compiled simulator.

Every event, check and crew has one clock, in that order. An item's list is a slice of a shared array, from its
`first_` to its `end_` field.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...semantics.calendar import ticks_per_unit
from ...semantics.logic import AtLeast, Down, Not, Stored, evaluate
from ...semantics.system import Delay, LogNormal, System, Weibull

Array = NDArray[Any]
LIMB = 2**62
"""Ticks are held in two integers of this base, so that long decimals still compare exactly."""
EXPONENTIAL, WEIBULL, LOG_NORMAL = range(3)

_DELAY = [("stages", "i8"), ("mean", "f8"), ("high", "i8"), ("low", "i8")]
EVENT = np.dtype(
    [
        *[(name, "i8") for name in ("phases", "node", "law", "first_factor", "end_factor")],
        *[(name, "f8") for name in ("rate", "renewal", "repair", "starts_failed", "can_fail", "scale", "shape")],
    ]
)
NODE = np.dtype(
    [(name, "i8") for name in ("count", "negated", "first_parent", "end_parent", "first_dependent", "end_dependent")]
    + [("inputs", "i8"), ("holds", "i8")]
)
CHECK = np.dtype(
    [*_DELAY, *[(n, "i8") for n in ("action", "always", "first_condition", "end_condition")], ("cost", "f8")]
)
ACTION = np.dtype([*_DELAY, *[(n, "i8") for n in ("crew", "preempts", "first_effect", "end_effect")], ("cost", "f8")])
HORIZON = np.dtype(_DELAY)
FACTOR = np.dtype([("node", "i8"), ("times", "f8")])


class Model(NamedTuple):
    """Rows: `conditions` (event, lowest, failed), `effects` (event, back, from_failed), `memory` (node, next node)."""

    events: Array
    nodes: Array
    checks: Array
    actions: Array
    horizons: Array
    factors: Array
    links: Array
    conditions: Array
    effects: Array
    memory: Array
    streams: Array
    crews: int
    top: int
    tick: float
    uptime_price: float
    downtime_price: float
    failure_price: float


def longest_ticks(system: System, times: Sequence[Fraction]) -> Fraction:
    fixed = system.timing in ("fixed", "mixed")
    return 4 * max(times) * ticks_per_unit(system, times) if fixed else Fraction(0)


def _stream(name: str) -> int:
    """By name, so that an event keeps its luck when a check is switched off."""
    return int.from_bytes(blake2b(name.encode(), digest_size=8).digest())


def lay_out(system: System, times: Sequence[Fraction]) -> Model:
    scale = ticks_per_unit(system, times) if system.timing in ("fixed", "mixed") else 0
    tick = 1 / scale if scale else 0.0

    def on_calendar(length: Fraction) -> tuple[int, float, int, int]:
        ticks = min(int(length * scale), 2 * int(times[-1] * scale) + 1)  # anything past the horizon is as good
        high, low = divmod(ticks, LIMB)
        return 0, float(length), high, low

    def delay(own: Delay | None) -> tuple[int, float, int, int]:
        if own is None:
            return 0, 0.0, 0, 0
        return (own.stages, float(own.mean), 0, 0) if own.stages else on_calendar(own.mean.exact)

    def span(shared: list[Any], items: Iterable[Any]) -> tuple[int, int]:
        first = len(shared)
        shared.extend(items)
        return first, len(shared)

    parents: list[list[int]] = [[] for _ in system.nodes]
    dependents: list[list[int]] = [[] for _ in system.nodes]
    for index, node in enumerate(system.nodes):
        for child in node.children:
            parents[child].append(index)
    down = {node.event: index for index, node in enumerate(system.nodes) if isinstance(node, Down)}
    events, factors = [], list[tuple[int, float]]()
    for index, event in enumerate(system.events):
        for factor in event.factors:
            dependents[factor.node].append(index)
        law = event.lifetime
        kind = WEIBULL if isinstance(law, Weibull) else LOG_NORMAL if law else EXPONENTIAL
        shape = (law.mean, law.deviation) if isinstance(law, LogNormal) else (law.scale, law.shape) if law else (0, 0)
        own = span(factors, ((factor.node, float(factor.times)) for factor in event.factors))
        rates = map(float, (event.rate, event.renewal, event.repair, event.starts_failed, event.can_fail))
        events.append((event.phases, down.get(index, -1), kind, *own, *rates, *map(float, shape)))

    holds = evaluate(system.nodes, lambda _: False, range(len(system.nodes)))
    nodes, links = [], list[int]()
    for index, node in enumerate(system.nodes):
        count, inputs = node.count if isinstance(node, AtLeast) else 1, sum(holds[child] for child in node.children)
        lists = *span(links, parents[index]), *span(links, dependents[index])
        nodes.append((count, isinstance(node, Not), *lists, inputs, holds[index]))

    conditions, effects = list[tuple[int, int, int]](), list[tuple[int, int, int]]()
    checks = [
        (
            *delay(c.period),
            c.action,
            c.always,
            *span(conditions, ((s.event, s.lowest, s.failed) for s in c.conditions)),
            float(c.cost),
        )
        for c in system.checks
    ]
    actions = [
        (
            *delay(action.duration),
            action.crew,
            action.preempts,
            *span(effects, ((effect.event, effect.back, effect.from_failed) for effect in action.effects)),
            float(action.cost),
        )
        for action in system.actions
    ]
    memory = [(index, system.memory[node.slot]) for index, node in enumerate(system.nodes) if isinstance(node, Stored)]
    names = [
        f"{kind} {item.name}" for kind, items in (("event", system.events), ("check", system.checks)) for item in items
    ]
    names += [f"crew {index}" for index in range(len(system.crews))]
    return Model(
        np.array(events, EVENT),
        np.array(nodes, NODE),
        np.array(checks, CHECK),
        np.array(actions, ACTION),
        np.array([on_calendar(time) for time in times], HORIZON),
        np.array(factors, FACTOR),
        np.array(links, np.int64),
        np.array(conditions, np.int64).reshape(-1, 3),
        np.array(effects, np.int64).reshape(-1, 3),
        np.array(memory, np.int64).reshape(-1, 2),
        np.array([_stream(name) for name in names], np.uint64),
        len(system.crews),
        system.top,
        tick,
        float(system.prices.uptime),
        float(system.prices.downtime),
        float(system.prices.failure),
    )


CLOCK = np.dtype(
    [("stream", "u8"), ("pace", "f8"), ("exposure", "f8")]
    + [(name, "i8") for name in ("place", "high", "low", "on_calendar", "able", "job")]
)
NOW = np.dtype(
    [(name, "f8") for name in ("time", "since", "uptime", "downtime", "spent", "failures")]
    + [(name, "i8") for name in ("high", "low", "on_calendar", "down", "horizon", "waiting", "queued")]
)


class Workspace(NamedTuple):
    """The state of a run. `heap` and `due` order the clocks by time; `counts` adds up over runs."""

    now: Array
    clocks: Array
    levels: Array
    inputs: Array
    holds: Array
    heap: Array
    due: Array
    queue: Array
    queued: Array
    waiting: Array
    ending: Array
    remembered: Array
    counts: Array


def workspace(model: Model) -> Workspace:
    clocks, nodes = len(model.events) + len(model.checks) + model.crews, len(model.nodes)
    return Workspace(
        now=np.zeros(1, NOW),
        clocks=np.zeros(clocks, CLOCK),
        levels=np.zeros(len(model.events), np.int64),
        inputs=np.zeros(nodes, np.int32),
        holds=np.zeros(nodes, np.bool_),
        heap=np.zeros(clocks, np.int64),
        due=np.zeros(clocks),
        queue=np.zeros(nodes, np.int64),
        queued=np.zeros(nodes, np.bool_),
        waiting=np.zeros(len(model.checks), np.int64),
        ending=np.zeros(model.crews, np.int64),
        remembered=np.zeros(len(model.memory), np.bool_),
        counts=np.zeros((len(model.horizons), len(model.events) + len(model.checks) + len(model.actions))),
    )
