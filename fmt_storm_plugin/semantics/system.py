"""A model with every keyword, default and target resolved. Events, nodes, actions and crews are indices."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from ..common import limits
from ..common.errors import NoAnswerError
from ..common.formula import ONE, ZERO, Formula, number
from .features import Basic, Feature, Members, features_of
from .logic import Node, evaluate

if TYPE_CHECKING:
    from ..laws.law import Law
else:  # the annotations are read at run time, and a model without a law needn't wait for NumPy
    Law = Any

Steps = tuple[tuple[float, float], ...]
"""In place of one rate for all phases or stages: for each, the rates of going on to the next, and of ending."""


@dataclass(frozen=True, slots=True)
class Factor:
    """While `node` holds, an event degrades `times` as fast."""

    node: Basic[int]
    times: Basic[Formula]


def _start(event: Event) -> Feature | None:
    return None if not event.starts_failed else Feature.INITIAL if event.rate else Feature.RANDOM_START


@dataclass(frozen=True, slots=True)
class Event:
    """Steps from level 0 to level `phases` at `rate`, or fails at the end of a `lifetime`.

    A step renews the event instead with probability `renewal`. Once failed it renews itself at the rate `repair`.
    With `repair_on_request` that repair runs instead from when an action requests it, at whatever level.
    With a `warning`, an event with a lifetime has two phases, and is at level 1 for that last stretch of its life.
    With `stays`, the mean time at each level, the `rate` is one over their mean, and each level has its pace.
    One with a `probability_at` each time has no history at all.
    """

    name: Basic[str]
    phases: Basic[int]
    rate: Basic[Formula]
    factors: Annotated[tuple[Factor, ...], Feature.RATE_FACTOR] = ()
    renewal: Annotated[Formula, Feature.RENEWAL] = ZERO
    repair: Annotated[Formula, Feature.REPAIR] = ZERO
    starts_failed: Annotated[Formula, _start] = ZERO
    can_fail: Annotated[Formula, Feature.RANDOM_START] = ONE
    lifetime: Annotated[Law | None, Feature.LIFETIME] = None
    repair_on_request: Annotated[bool, Feature.REQUESTED_REPAIR] = False
    start_level: Annotated[int, Feature.LEVEL] = 0
    start_age: Annotated[Formula, Feature.AGE] = ZERO
    warning: Annotated[Formula, Feature.WARNING] = ZERO
    probability_at: Annotated[Callable[[float], float] | None, Feature.MISSION_TIME] = None
    steps: Annotated[Steps, Feature.PHASE_TYPE] = ()
    stays: Annotated[tuple[Formula, ...], Feature.SOJOURN] = ()

    @property
    def paces(self) -> list[float]:
        """What multiplies the rate at each level that it can leave."""
        stays = list(map(float, self.stays))
        return [sum(stays) / len(stays) / stay for stay in stays] or [1.0] * self.phases

    @property
    def levels(self) -> int:
        """How many levels it can take."""
        return self.phases + 1 if self.changes or self.starts_failed or self.start_level else 1

    @property
    def changes(self) -> bool:
        """Whether time alone can change it."""
        return bool(self.rate or self.lifetime or self.probability_at)

    @property
    def start_keyword(self) -> str:
        """What gave it a random start, for messages."""
        return (_start(self) or Feature.RANDOM_START).value.strip("`")

    @property
    def first_level(self) -> int:
        return self.phases if self.starts_failed == ONE else self.start_level

    @property
    def has_random_start(self) -> bool:
        return self.starts_failed not in (ZERO, ONE) or self.can_fail != ONE

    @property
    def fastest_rate(self) -> float:
        return float(self.rate) * self.fastest_factor * (max(self.paces) if self.stays else 1.0)

    @property
    def fastest_factor(self) -> float:
        return math.prod(max(1.0, float(factor.times)) for factor in self.factors)


class Timing(Enum):
    """How a length of time passes. The values are what an engine must support."""

    FIXED = Feature.FIXED_TIMING
    ERLANG = Feature.ERLANG_TIMING
    LAW = Feature.LAW_TIMING


def _timing(delay: Delay) -> Feature:
    return delay.kind.value


@dataclass(frozen=True, slots=True)
class Delay:
    """A period or duration: exactly `mean`, Erlang with `stages` stages, or a fresh draw from a `law` each time."""

    kind: Annotated[Timing, _timing]
    mean: Basic[Formula]
    stages: Annotated[int, Feature.ERLANG_TIMING] = 0
    law: Annotated[Law | None, Feature.LAW_TIMING] = None
    steps: Annotated[Steps, Feature.PHASE_TYPE] = ()

    @property
    def is_fixed(self) -> bool:
        return self.kind is Timing.FIXED

    @property
    def is_erlang(self) -> bool:
        return self.kind is Timing.ERLANG

    @property
    def timing(self) -> str:
        """In the words of a model: "fixed", "erlang3", or the name of its law."""
        return self.law.name if self.law else f"erlang{self.stages}" if self.is_erlang else "fixed"

    @property
    def stage_rate(self) -> Formula:
        return number(self.stages) / self.mean


@dataclass(frozen=True, slots=True)
class Condition:
    """Levels of one event: the working ones from `lowest` up, and the last if `failed`.

    With `aged`, an event with a lifetime also meets it at any age above 0, and with `older` from that age on.
    """

    event: Basic[int]
    lowest: Basic[int]
    failed: Basic[bool]
    aged: Annotated[bool, Feature.LIFETIME] = False
    older: Annotated[Formula, Feature.OLDER] = ZERO

    def shows(self, phases: int) -> list[bool]:
        """Whether each level meets it."""
        return [level >= self.lowest for level in range(phases)] + [self.failed]


@dataclass(frozen=True, slots=True)
class Effect:
    """What an action does to one event: a failed one goes to `from_failed`, any other `back` levels back.

    An event with a lifetime loses its age in the same cases, but for the share `keep`. If it `keeps_old_age`, it
    loses only of the age gained since an action last took hold. With `only`, the action applies just where that is
    met. With `requests_repair`, the event's own repair starts unless it is new.
    """

    event: Basic[int]
    back: Basic[int]
    from_failed: Basic[int]
    requests_repair: Annotated[bool, Feature.REQUESTED_REPAIR] = False
    only: Annotated[Members[Condition | None], Feature.ONLY] = None
    keep: Annotated[Formula, Feature.KEEP] = ZERO
    keeps_old_age: Annotated[bool, Feature.KEEP_NEW] = False

    def age_kept(self, phases: int, *, failed: bool) -> Formula | None:
        """The share of its age at which a failed or working event begins a life; None if its life just goes on."""
        if failed:
            return self.keep if self.after(phases)[phases] < phases else None
        return self.keep if self.back and self.keep != ONE else None

    def renews(self, phases: int) -> bool:
        """Whether it leaves the event new, whatever its level and age."""
        return not (any(self.after(phases)) or self.keeps_old_age) and self.age_kept(phases, failed=False) == ZERO

    def applies(self, phases: int) -> list[bool]:
        """Whether the action applies at each level."""
        return self.only.shows(phases) if self.only else [True] * (phases + 1)

    def after(self, phases: int) -> list[int]:
        """The new level for each old one."""
        moved = [max(level - self.back, 0) for level in range(phases)] + [self.from_failed]
        return [moved[level] if applies else level for level, applies in enumerate(self.applies(phases))]


@dataclass(frozen=True, slots=True)
class Action:
    """A job for a crew. Without a `duration` it ends as it starts. Its effects never raise a level, and each
    takes hold with the probability `success`.

    `place` orders the actions as the file does. The copies of an action for each target share its name.

    If it `queues`, a check only calls the job. That is ready once its `delay` has passed and it has its part from the
    `stock`, and then waits for the crew.
    """

    name: Basic[str]
    effects: Members[tuple[Effect, ...]]
    crew: Basic[int]
    cost: Basic[Formula] = ZERO
    place: Basic[tuple[int, int]] = (0, 0)
    duration: Annotated[Members[Delay | None], Feature.DURATION] = None
    preempts: Annotated[bool, Feature.PREEMPTION] = False
    cost_each: Annotated[Formula, Feature.COST_EACH] = ZERO
    success: Annotated[Formula, Feature.SUCCESS] = ONE
    queues: Annotated[bool, Feature.QUEUE] = False
    delay: Annotated[Members[Delay | None], Feature.QUEUE] = None
    stock: Annotated[int | None, Feature.STOCK] = None


class Noticing(NamedTuple):
    """The probabilities that a check notices something, and that it doesn't. Either may be tiny."""

    noticed: float
    missed: float


def _alarm(check: Check) -> Feature | None:
    return Feature.ALARM if check.is_alarm else None


@dataclass(frozen=True, slots=True)
class Check:
    """Starts `action` if it notices one of its `conditions`, or `always`. With a `false_alarm`, each target has a
    condition, even if it can never meet it.

    One that `latches` goes by a signal instead, which stands until the check next happens. It is raised when an event
    steps up to its condition's lowest level or fails, and when one of the nodes `signals` comes to hold. The action of
    such a check takes no time, and no other check starts it.

    Without a `period` it is an alarm, or an opportunity that falls due when a job of one of its `occasions` starts.
    The end of an action in `reset_by` starts its period again. The copies of a
    check for each target share its name.
    """

    name: Basic[str]
    period: Annotated[Members[Delay | None], _alarm]
    action: Basic[int]
    conditions: Members[tuple[Condition, ...]]
    always: Basic[bool]
    cost: Basic[Formula] = ZERO
    latches: Annotated[bool, Feature.SIGNAL] = False
    signals: Annotated[tuple[int, ...], Feature.SIGNAL] = ()
    first: Annotated[Members[Delay | None], Feature.FIRST] = None
    detect: Annotated[Formula, Feature.DETECT] = ONE
    false_alarm: Annotated[Formula, Feature.FALSE_ALARM] = ZERO
    reset_by: Annotated[tuple[int, ...], Feature.RESET] = ()
    is_opportunity: Annotated[bool, Feature.OPPORTUNITY] = False
    occasions: Annotated[tuple[int, ...], Feature.OPPORTUNITY] = ()

    @property
    def is_alarm(self) -> bool:
        return self.period is None and not self.is_opportunity

    def chance_for(self, *, is_met: bool) -> Formula:
        """That it notices one of its conditions, which is met or not. It notices each independently."""
        return self.detect if is_met else self.false_alarm

    def chances(self, met: int) -> Noticing:
        """Where so many of its conditions are met."""
        if self.always:
            return Noticing(1.0, 0.0)
        counts = {True: met, False: len(self.conditions) - met}
        each = [(float(self.chance_for(is_met=is_met)), count) for is_met, count in counts.items() if count]
        logarithm = sum(count * (math.log1p(-chance) if chance < 1 else -math.inf) for chance, count in each)
        return Noticing(0.0 - math.expm1(logarithm), math.exp(logarithm))

    @property
    def errs(self) -> bool:
        """Whether what it notices is a matter of chance."""
        return self.chance_for(is_met=True) != ONE or bool(self.chance_for(is_met=False))


@dataclass(frozen=True, slots=True)
class Crew:
    """It runs up to `size` jobs at once, each of a different action. A visit costs `callout`, and each job `rate` for
    a unit of time."""

    name: Basic[str]
    size: Annotated[int, Feature.CREW_SIZE] = 1
    callout: Annotated[Formula, Feature.CREW_PRICES] = ZERO
    rate: Annotated[Formula, Feature.CREW_PRICES] = ZERO


@dataclass(frozen=True, slots=True)
class Stock:
    """It starts with `size` parts. When its position falls to `reorder`, a `batch` is ordered, and arrives after the
    `lead`; without one, at once."""

    name: Basic[str]
    size: Basic[int]
    reorder: Basic[int]
    lead: Members[Delay | None] = None
    cost: Basic[Formula] = ZERO
    order_cost: Basic[Formula] = ZERO
    holding: Basic[Formula] = ZERO

    @property
    def batch(self) -> int:
        """The position falls by one at a time, so every order is alike."""
        return self.size - self.reorder


@dataclass(frozen=True, slots=True)
class PricedElement:
    """An event or gate with prices of its own. Its node `failed` is for failures, and `down` for the price of time."""

    name: Basic[str]
    failed: Basic[int]
    down: Basic[int]
    uptime: Basic[Formula] = ZERO
    downtime: Basic[Formula] = ZERO
    failure: Basic[Formula] = ZERO


@dataclass(frozen=True, slots=True)
class Prices:
    """With `workload`, all prices give way to one of 1 for each amount of work. A cost's parts are then those."""

    uptime: Basic[Formula] = ZERO
    downtime: Basic[Formula] = ZERO
    failure: Basic[Formula] = ZERO
    stop: Basic[Formula] = ZERO
    discount: Annotated[Formula, Feature.DISCOUNT] = ZERO
    workload: Annotated[bool, Feature.WORKLOAD] = False


class Scratch(dict[object, Any]):
    """It stays behind when its owner goes to another process."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, ()


@dataclass(frozen=True)
class System:
    """Checks are in file order, and actions in the order of their first check: the orders of one instant.

    `memory` serves gates with a history. Each bit starts set, and just before any change of levels takes the value of
    its node; doing that twice must change nothing. Unless it `negates`, lowering a level never makes `top` hold.

    Where jobs stop their targets, the node `out_of_service` takes the place of `top` for availability.
    """

    events: Members[tuple[Event, ...]]
    nodes: Basic[tuple[Node, ...]]
    top: Basic[int]
    memory: Annotated[tuple[int, ...], Feature.MEMORY] = ()
    checks: Annotated[Members[tuple[Check, ...]], Feature.CHECKS] = ()
    actions: Members[tuple[Action, ...]] = ()
    crews: Members[tuple[Crew, ...]] = ()
    prices: Members[Prices] = Prices()
    out_of_service: Annotated[int | None, Feature.STOPS] = None
    negates: Annotated[bool, Feature.NEGATION] = False
    stocks: Annotated[Members[tuple[Stock, ...]], Feature.STOCK] = ()
    priced: Annotated[Members[tuple[PricedElement, ...]], Feature.ELEMENT_PRICES] = ()
    labels: Basic[Mapping[str, int]] = field(default_factory=dict, compare=False)

    @cached_property
    def features(self) -> dict[Feature, str]:
        """Each feature that it uses, with the name of an element that does."""
        return features_of(self)

    @cached_property
    def common(self) -> Scratch:
        """What an engine has worked out, for all systems that differ from this one only in their numbers."""
        return Scratch()

    @cached_property
    def memo(self) -> Scratch:
        """What has been worked out for this very system. Hashing it for a cache would take as long."""
        return Scratch()

    @cached_property
    def tariff(self) -> Scratch:
        """The same for what follows from the prices alone."""
        return Scratch()

    def with_numbers(self, members: Mapping[str, Any], *, has_same_prices: bool) -> System:
        """With members that differ only in numbers, none of which is a default."""
        changed = replace(self, **members)
        vars(changed).update(features=self.features, common=self.common)
        if has_same_prices:
            vars(changed).update(tariff=self.tariff)
        return changed

    @property
    def delays(self) -> list[Delay]:
        periods = [delay for check in self.checks for delay in (check.period, check.first) if delay]
        return periods + [delay for delay, _ in self._times_of_work]

    @property
    def _times_of_work(self) -> list[tuple[Delay, str]]:
        times = [(delay, action.name) for action in self.actions for delay in (action.duration, action.delay)]
        return [(delay, name) for delay, name in times + [(stock.lead, stock.name) for stock in self.stocks] if delay]

    @property
    def laws(self) -> dict[type[Law], str]:
        """Each law of a lifetime or a delay, with the name of an element that has it."""
        lives = [(event.lifetime, event.name) for event in self.events]
        times = [(delay.law, name) for delay, name in self._times_of_work]
        return {type(law.base): name for law, name in reversed(lives + times) if law}

    @property
    def depth(self) -> int:
        """How many jumps of its Markov chain take every event and every delay from start to end."""
        jumps = sum(event.phases for event in self.events) + sum(delay.stages for delay in self.delays)
        return jumps + sum(stock.size * self._jumps_per_part(index) for index, stock in enumerate(self.stocks))

    def _jumps_per_part(self, stock: int) -> int:
        """A stock runs out only after that many jobs, each of which may need a life, a period and its own times."""
        checks = [
            (check, self.actions[check.action]) for check in self.checks if self.actions[check.action].stock == stock
        ]
        times = ((check.period, action.delay, action.duration) for check, action in checks)
        stages = max((sum(delay.stages for delay in delays if delay) for delays in times), default=0)
        return stages + max((event.phases for event in self.events), default=0)

    def job_of(self, check: int) -> str:
        """What a check starts, in words. A copy for one target names that."""
        action = self.actions[self.checks[check].action]
        is_copy = action.effects and self.copies_of(check) > 1
        return f"{action.name} {self.events[action.effects[0].event].name}" if is_copy else action.name

    def copies_of(self, check: int) -> int:
        return sum(other.name == self.checks[check].name for other in self.checks)

    def users(self, stock: int) -> list[int]:
        """The actions that take its parts, in file order."""
        using = (index for index, action in enumerate(self.actions) if action.stock == stock)
        return sorted(using, key=lambda index: self.actions[index].place)

    def most_orders(self, stock: int) -> int:
        """How many can be under way at once: for every part, and for a claim of every user."""
        kept = self.stocks[stock]
        return (kept.size + len(self.users(stock))) // kept.batch if kept.lead else 0

    def fixed_ends(self, check: Check) -> list[tuple[str, Formula]]:
        """What can end a fixed time after this check happens: the names, and the times."""
        action = self.actions[check.action]
        stock = None if action.stock is None else self.stocks[action.stock]
        waits = [(f"the delay of {action.name}", action.delay), (stock.name if stock else "", stock and stock.lead)]
        ends = [(name, delay.mean) for name, delay in waits if delay and delay.is_fixed]
        if action.duration and action.duration.is_fixed:
            starts = [time for _, time in ends] + [ZERO] * (action.delay is None)
            ends += [(action.name, start + action.duration.mean) for start in starts]
        return ends

    @property
    def down(self) -> int:
        """The node that holds while the system is not available."""
        return self.top if self.out_of_service is None else self.out_of_service

    @property
    def has_stops(self) -> bool:
        """Whether a running job can take anything out of service."""
        return self.out_of_service is not None or any(element.down != element.failed for element in self.priced)

    @property
    def acts_at_start(self) -> bool:
        """Whether a check may happen at time 0."""
        return any(check.is_alarm or (check.first and not check.first.mean) for check in self.checks)

    @property
    def timing(self) -> str:
        """One of "erlang", "fixed" and "mixed"; "none" if no period or duration is either. No timing affects a law."""
        kinds = {delay.kind.name.lower() for delay in self.delays if not delay.law}
        return "mixed" if len(kinds) > 1 else next(iter(kinds), "none")

    @property
    def restores(self) -> bool:
        return bool(self.checks) or any(event.repair or event.renewal for event in self.events)

    @property
    def is_constant(self) -> bool:
        """Whether every event stays as it starts."""
        return not self.restores and not any(event.changes for event in self.events)

    @property
    def is_one_lifetime(self) -> bool:
        """Whether it is a single event that is left to itself."""
        return len(self.events) == 1 and not (self.restores or self.memory or self.events[0].factors)

    @property
    def starts_down(self) -> bool:
        """Whether the top event holds at time 0, in a system without random starts."""
        return self.holds_at_start(self.top)

    def starts_signalled(self, check: Check) -> bool:
        """Whether the signal of a check that latches stands at time 0, in a system without random starts."""
        is_worn = any(self.events[each.event].first_level >= each.lowest for each in check.conditions)
        return is_worn or any(map(self.holds_at_start, check.signals))

    def holds_at_start(self, node: int) -> bool:
        failed = [event.first_level == event.phases for event in self.events]
        return bool(evaluate(self.nodes, failed.__getitem__, [node])[node])

    def count_starts(self) -> int:
        """How many `starts` there are at most, if that is within the limit."""
        random = [event for event in self.events if event.has_random_start]
        if 2 ** len(random) > limits.RANDOM_STARTS:
            keywords = " and ".join(sorted({event.start_keyword for event in random}))
            raise NoAnswerError(
                f"the events with {keywords} can start in more than the limit of {limits.RANDOM_STARTS:,} ways"
            )
        return int(2 ** len(random))

    def starts(self) -> Iterator[tuple[float, System]]:
        """Each way that the random starts can fall, with its probability."""
        self.count_starts()
        options = []
        for event in self.events:
            if not event.has_random_start:
                options.append([(1.0, event)])
                continue
            failed = float(event.starts_failed)
            able = float(event.can_fail)
            plain = replace(event, starts_failed=ZERO, can_fail=ONE)
            ways = [
                (failed, replace(plain, starts_failed=ONE)),
                (float(ONE - event.starts_failed) * able, plain),
                (float(ONE - event.can_fail), replace(plain, rate=ZERO)),
            ]
            options.append([way for way in ways if way[0]])
        for choice in product(*options):
            yield math.prod(weight for weight, _ in choice), replace(self, events=tuple(event for _, event in choice))
