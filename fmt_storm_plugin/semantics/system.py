"""A model with every keyword, default and target resolved. Events, nodes, actions and crews are indices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Annotated

from ..tree.formula import ONE, ZERO, Formula, number
from .features import Basic, Feature, Members, features_of
from .logic import Node, evaluate


@dataclass(frozen=True, slots=True)
class Factor:
    """While `node` holds, an event degrades `times` as fast."""

    node: Basic[int]
    times: Basic[Formula]


@dataclass(frozen=True, slots=True)
class Weibull:
    scale: Basic[Formula]
    shape: Basic[Formula]


@dataclass(frozen=True, slots=True)
class LogNormal:
    mean: Basic[Formula]
    deviation: Basic[Formula]


@dataclass(frozen=True, slots=True)
class Event:
    """Steps from level 0 to level `phases` at `rate`, or in one step after a `lifetime`.

    A step renews the event instead with probability `renewal`. Once failed it renews itself at the rate `repair`.
    With `repair_on_request` that repair runs instead from when an action requests it, at whatever level.
    """

    name: Basic[str]
    phases: Basic[int]
    rate: Basic[Formula]
    factors: Annotated[tuple[Factor, ...], Feature.RATE_FACTOR] = ()
    renewal: Annotated[Formula, Feature.RENEWAL] = ZERO
    repair: Annotated[Formula, Feature.REPAIR] = ZERO
    starts_failed: Annotated[Formula, Feature.RANDOM_START] = ZERO
    can_fail: Annotated[Formula, Feature.RANDOM_START] = ONE
    lifetime: Annotated[Weibull | LogNormal | None, Feature.LIFETIME] = None
    repair_on_request: Annotated[bool, Feature.REQUESTED_REPAIR] = False

    @property
    def levels(self) -> int:
        """How many levels it can take."""
        return self.phases + 1 if self.rate or self.starts_failed or self.lifetime else 1

    @property
    def first_level(self) -> int:
        return self.phases if self.starts_failed == ONE else 0

    @property
    def has_random_start(self) -> bool:
        return self.starts_failed not in (ZERO, ONE) or self.can_fail != ONE

    @property
    def fastest_rate(self) -> float:
        return float(self.rate) * math.prod(max(1.0, float(factor.times)) for factor in self.factors)


def _timing(stages: int) -> Feature:
    return Feature.ERLANG_TIMING if stages else Feature.FIXED_TIMING


@dataclass(frozen=True, slots=True)
class Delay:
    """A period or duration: Erlang with `stages` stages, or with none exactly `mean`."""

    mean: Basic[Formula]
    stages: Annotated[int, _timing]

    @property
    def stage_rate(self) -> Formula:
        return number(self.stages) / self.mean


@dataclass(frozen=True, slots=True)
class Effect:
    """What an action does to one event: a failed one goes to `from_failed`, any other `back` levels back.

    With `requests_repair`, the event's own repair starts unless it is new.
    """

    event: Basic[int]
    back: Basic[int]
    from_failed: Basic[int]
    requests_repair: Annotated[bool, Feature.REQUESTED_REPAIR] = False

    def after(self, phases: int) -> list[int]:
        """The new level for each old one."""
        return [max(level - self.back, 0) for level in range(phases)] + [self.from_failed]


@dataclass(frozen=True, slots=True)
class Action:
    """A job for a crew. Without a `duration` it ends as it starts. Its effects never raise a level."""

    name: Basic[str]
    effects: Members[tuple[Effect, ...]]
    crew: Basic[int]
    cost: Basic[Formula] = ZERO
    duration: Annotated[Members[Delay | None], Feature.DURATION] = None
    preempts: Annotated[bool, Feature.PREEMPTION] = False


@dataclass(frozen=True, slots=True)
class Condition:
    """What a check notices in one event: a working level from `lowest` up, and failure if `failed`."""

    event: Basic[int]
    lowest: Basic[int]
    failed: Basic[bool]

    def shows(self, phases: int) -> list[bool]:
        """Whether each level is noticed."""
        return [level >= self.lowest for level in range(phases)] + [self.failed]


@dataclass(frozen=True, slots=True)
class Check:
    """Starts `action` if it notices any of its `conditions`, if one of the nodes `signals` holds, or `always`."""

    name: Basic[str]
    period: Members[Delay]
    action: Basic[int]
    conditions: Members[tuple[Condition, ...]]
    always: Basic[bool]
    cost: Basic[Formula]
    signals: Annotated[tuple[int, ...], Feature.SIGNAL] = ()


@dataclass(frozen=True, slots=True)
class Prices:
    uptime: Basic[Formula] = ZERO
    downtime: Basic[Formula] = ZERO
    failure: Basic[Formula] = ZERO


@dataclass(frozen=True)
class System:
    """Checks are in file order, and actions in the order of their first check: the orders of one instant.

    `memory` serves gates with a history. Each bit starts set, and just before any change of levels takes the value of
    its node; doing that twice must change nothing. Lowering a level never makes `top` hold.
    """

    events: Members[tuple[Event, ...]]
    nodes: Basic[tuple[Node, ...]]
    top: Basic[int]
    memory: Annotated[tuple[int, ...], Feature.MEMORY] = ()
    checks: Annotated[Members[tuple[Check, ...]], Feature.CHECKS] = ()
    actions: Members[tuple[Action, ...]] = ()
    crews: Basic[tuple[str, ...]] = ()
    prices: Members[Prices] = Prices()
    labels: Basic[Mapping[str, int]] = field(default_factory=dict, compare=False)

    @cached_property
    def features(self) -> dict[Feature, str]:
        """Each feature that it uses, with the name of an element that does."""
        return features_of(self)

    @property
    def delays(self) -> list[Delay]:
        return [check.period for check in self.checks] + [action.duration for action in self.actions if action.duration]

    @property
    def timing(self) -> str:
        """One of "erlang", "fixed" and "mixed"; "none" if there are no checks."""
        kinds = {"erlang" if delay.stages else "fixed" for delay in self.delays}
        return "mixed" if len(kinds) > 1 else next(iter(kinds), "none")

    @property
    def restores(self) -> bool:
        return bool(self.checks) or any(event.repair or event.renewal for event in self.events)

    @property
    def starts_down(self) -> bool:
        """Whether the top event holds at time 0, in a system without random starts."""
        return bool(evaluate(self.nodes, lambda event: self.events[event].first_level > 0, [self.top])[self.top])

    @property
    def control_states(self) -> int:
        """The joint states of all timers and crews under Erlang timing."""
        crews = [1] * len(self.crews)
        for action in self.actions:
            crews[action.crew] += action.duration.stages if action.duration else 0
        return math.prod(crews) * math.prod(max(check.period.stages, 1) for check in self.checks)

    def sizes(self, *, until_failure: bool = False) -> list[int]:
        """The levels of each event; `until_failure` leaves out a last level that alone fails the top event."""
        sizes = [event.levels for event in self.events]
        if until_failure and not self.memory and len(sizes) <= 64:
            for index, event in enumerate(self.events):
                fails_alone = evaluate(self.nodes, index.__eq__, [self.top])[self.top]
                if fails_alone and sizes[index] > 1 and event.first_level < event.phases:
                    sizes[index] -= 1
        return sizes

    def states(self, *, until_failure: bool = False) -> float:
        """An upper bound on the states of the Markov chain."""
        counts = [*self.sizes(until_failure=until_failure), *[2] * len(self.memory)]
        counts += [2 for event in self.events if event.repair_on_request]
        return math.prod(map(float, counts), start=float(min(self.control_states, 10**300)))

    def starts(self) -> Iterator[tuple[float, System]]:
        """Each way that the random starts can fall, with its probability."""
        options = []
        for event in self.events:
            failed, able = float(event.starts_failed), float(event.can_fail)
            plain = replace(event, starts_failed=ZERO, can_fail=ONE)
            ways = [
                (failed, replace(plain, starts_failed=ONE)),
                (float(ONE - event.starts_failed) * able, plain),
                (float(ONE - event.can_fail), replace(plain, rate=ZERO)),
            ]
            options.append([way for way in ways if way[0]])
        for choice in product(*options):
            yield math.prod(weight for weight, _ in choice), replace(self, events=tuple(event for _, event in choice))
