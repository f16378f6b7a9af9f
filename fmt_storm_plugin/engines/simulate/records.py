"""A system as the compiled simulator reads it: arrays of records, whose fields are numbers.

An item's list is a slice of a shared array, from its `first_` field up to its `end_` field. What a condition or an
effect does at each level is a row of `tables`. `NONE` stands where there is no index.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast, get_type_hints

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = TypeVar("Record", bound=tuple[Any, ...])

NONE = -1
TICK_WORD_BASE = 2**62
"""Ticks are held in two integers of this base, so that long decimals still compare exactly."""
EVENT_CLOCK, CHECK_CLOCK, JOB_CLOCK, REPAIR_CLOCK, DELAY_CLOCK, ORDER_CLOCK = range(6)
"""What a clock times: an event's next step, a check's period, the job in a crew's slot, a requested repair, the delay
of a job that is called, or an order."""
FIXED, ERLANG, LAW = range(3)
"""The kinds of delay."""
COUNT_UP, COUNT_DOWN, COUNT_FAILED, COUNT_STOPPED, COUNT_FAILURES, COUNT_CAUSES = range(6)
"""Where things are counted. Each event has a counter from `COUNT_CAUSES` on; other records name their own."""
TIMER_TERM, WAITING_TERM, JOB_TERM, CALL_TERM, SHELF_TERM, ORDER_TERM, PRESENT_TERM = range(7)
"""What a rule sees of the controller."""
LEVEL_DIGIT, MEMORY_DIGIT, REQUEST_DIGIT, SIGNAL_DIGIT = range(4)
"""What it sees of the components."""


class SettingsRecord(NamedTuple):
    top: int
    down: int
    stops_at_failure: bool
    most_steps: int
    tick: float
    discount: float


class ClockRecord(NamedTuple):
    """The `owner` is an event, check, crew, action or stock, as the `kind` says.

    An event's clock has the event's own index.
    """

    kind: int
    owner: int
    stream: np.uint64


class EventRecord(NamedTuple):
    """It has a `law` if it has a lifetime, a `repair_clock` if its repair is on request, and a `first_pace` if its
    levels differ in their rates.

    A start may be drawn with another probability than its own. The run's weight then makes up for that.
    """

    phases: int
    node: int
    law: int
    level: int
    repair_clock: int
    first_pace: int
    first_factor: int
    end_factor: int
    first_watcher: int
    end_watcher: int
    rate: float
    renewal: float
    repair: float
    starts_failed: float
    can_fail: float
    starts_failed_drawn: float
    can_fail_drawn: float
    age: float
    warning: float


class NodeRecord(NamedTuple):
    """It holds if the `needed` number of its inputs do, unless `negated`. `inputs` and `holds` are for new events."""

    needed: int
    negated: bool
    first_parent: int
    end_parent: int
    first_dependent: int
    end_dependent: int
    first_signal: int
    end_signal: int
    first_priced: int
    end_priced: int
    inputs: int
    holds: bool


class DelayRecord(NamedTuple):
    """A fixed one lasts `high` and `low` ticks."""

    kind: int
    mean: float
    high: int = 0
    low: int = 0
    stages: int = 0
    law: int = NONE


class CheckRecord(NamedTuple):
    """`period` and `first_period` are delays. `noticed` counts the conditions that new events meet.

    `next_check_of_other_crew` is the first later check that isn't held up by the same full crew. If a rule decides it,
    it has a `rule_part`. If one goes by its readings, it has the `listener` that keeps that rule's step, and it may
    also be decided by it.
    """

    action: int
    clock: int
    period: int
    first_period: int
    counter: int
    is_alarm: bool
    always: bool
    latches: bool
    noticed: int
    first_condition: int
    end_condition: int
    next_check_of_other_crew: int
    rule_part: int
    listener: int
    is_decided: bool
    chance_if_met: float
    chance_if_not: float


class ActionRecord(NamedTuple):
    """`duration` and `delay` are delays, and `node` holds while its job runs. If it queues, it has a `turn`.

    With a `stream` its durations come from that, and otherwise from the stream of the crew's slot.
    """

    crew: int
    duration: int
    turn: int
    delay: int
    delay_clock: int
    stock: int
    working_gauge: int
    preempts: bool
    place: int
    node: int
    job_counter: int
    target_counter: int
    first_effect: int
    end_effect: int
    first_reset: int
    end_reset: int
    first_alarm: int
    end_alarm: int
    first_opportunity: int
    end_opportunity: int
    success: float
    stream: np.uint64


class CrewRecord(NamedTuple):
    """Each of its slots is a clock."""

    first_slot: int
    size: int
    callout_counter: int


class TurnRecord(NamedTuple):
    """The actions that queue, in file order. Each names the first later turn that may get what it can't."""

    action: int
    next_of_other_crew: int
    next_of_other_stock: int


class StockRecord(NamedTuple):
    """Each of its slots is the clock of an order, and `lead` is a delay."""

    size: int
    reorder: int
    lead: int
    first_slot: int
    order_counter: int
    taken_counter: int
    held_gauge: int
    waited_gauge: int


class PricedRecord(NamedTuple):
    """A named element, with its two nodes."""

    failed: int
    down: int
    failure_counter: int
    up_gauge: int
    down_gauge: int


class GaugeRecord(NamedTuple):
    """A level whose integral over time goes to a counter."""

    counter: int
    start: int


class FactorRecord(NamedTuple):
    node: int
    times: float


class ConditionRecord(NamedTuple):
    """An age above `least_age` meets it too."""

    event: int
    shows: int
    least_age: float


class WatcherRecord(NamedTuple):
    """A condition on an event, of an alarm or of a check that latches."""

    check: int
    shows: int


class EffectRecord(NamedTuple):
    """The shares of age that are kept are negative where the life just goes on. It `marks_age` if it
    applies even then."""

    event: int
    after: int
    applies: int
    least_age: float
    keeps_old_age: bool
    marks_age: bool
    requests: bool
    is_idle_when_new: bool
    kept_if_failed: float
    kept_if_working: float


class RulePartRecord(NamedTuple):
    first_term: int
    end_term: int
    first_digit: int
    end_digit: int


class TermRecord(NamedTuple):
    """`member` is a check, action, stock or crew. A timer `has_first` if its first period has stages of its own."""

    kind: int
    member: int
    has_first: bool = False


class DigitRecord(NamedTuple):
    """`member` is an event, node or check. Its value counts `stride` times in a combination of levels."""

    kind: int
    member: int
    stride: int


class EntryRecord(NamedTuple):
    """From `start` on, the answers in this state are the bits from the byte `row` on."""

    signature: np.uint64
    start: float
    row: int


class StepRecord(NamedTuple):
    """Of a rule that goes by readings. It reads its check if it has no `answer`."""

    check: int
    answer: int
    first_successor: int


class RuleTables(NamedTuple):
    """`entries` are sorted. Each listener has one of the `first_steps`."""

    part_of_check: Mapping[int, int]
    parts: Array
    terms: Array
    digits: Array
    entries: Array
    bits: Array
    listener_of_check: Mapping[int, int]
    decided_by_readings: Collection[int]
    first_steps: Array
    steps: Array
    successors: Array


class Model(NamedTuple):
    """`horizons` are fixed delays, and `memory` has rows (node, next node).

    A law has its place among the `SAMPLED_LAWS` in `law_kinds`, a row of `law_parameters`, and the share of
    their hazard that it has.
    """

    settings: Array
    clocks: Array
    events: Array
    nodes: Array
    checks: Array
    actions: Array
    crews: Array
    turns: Array
    stocks: Array
    priced: Array
    gauges: Array
    delays: Array
    horizons: Array
    factors: Array
    conditions: Array
    watchers: Array
    effects: Array
    links: Array
    tables: Array
    memory: Array
    law_kinds: Array
    law_parameters: Array
    law_shares: Array
    paces: Array
    prices: Array
    rule_parts: Array
    rule_terms: Array
    rule_digits: Array
    rule_entries: Array
    rule_bits: Array
    rule_first_steps: Array
    rule_steps: Array
    rule_successors: Array


class Guide(NamedTuple):
    """An event's chance at each level is in `chances`, from its place in `rows`. The variables after the events are
    constant. `boosts` favour the levels at which an event stays for long, and so gives others more time to fail.

    A row of `branches` is a node of the diagram: its variable, or minus the root of its module, and its two children.
    A failed system has the importance `scale`.
    """

    chances: Array
    rows: Array
    boosts: Array
    branches: Array
    root: int
    scale: float
    most_steps: int = 0


def array_of(kind: type[Record], rows: Iterable[Record]) -> Array:
    """Every field takes eight bytes, so that all are aligned."""
    return np.array(list(rows), _type_of(cast(Any, kind)))


@cache
def _type_of(kind: Any) -> np.dtype[Any]:
    hints = get_type_hints(kind).items()
    return np.dtype([(name, np.int64 if annotation in (int, bool) else annotation) for name, annotation in hints])


NO_RULE = RuleTables(
    part_of_check={},
    parts=array_of(RulePartRecord, []),
    terms=array_of(TermRecord, []),
    digits=array_of(DigitRecord, []),
    entries=array_of(EntryRecord, []),
    bits=np.zeros(0, np.uint8),
    listener_of_check={},
    decided_by_readings=(),
    first_steps=np.zeros(0, np.int64),
    steps=array_of(StepRecord, []),
    successors=np.zeros(0, np.int64),
)
