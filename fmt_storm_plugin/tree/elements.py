"""The elements of a tree, and the attributes that each takes. Values stay text, as they were written."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from enum import Enum
from functools import cache
from typing import Any

from ..common import limits
from ..common.errors import quote
from .amounts import BadValueError
from .laws import is_law, read_law, time_power_of
from .source import word


class Domain(Enum):
    """What an attribute may hold, in the words of an error message."""

    REAL = "a number"
    POSITIVE = "above 0"
    NON_NEGATIVE = "0 or more"
    PRICE = "a price"
    PROBABILITY = "between 0 and 1"
    PERIOD = "above 0, or never"
    COUNT = "a whole number from 1"
    LEVEL = "a whole number from 0"
    # These three may be parameters too.
    THRESHOLD = "a whole number, 1 or more"
    PARTS = "a whole number, 0 or more"
    SIZE = "a whole number from 1, or unlimited"
    LENGTH = "0 or more, or a law"
    LAW = "a law"
    TIMES = "times above 0, with commas and no spaces between"
    SWITCH = "yes or no"
    NEUTRAL = "1"
    NAME = "a name"
    TIMING = "fixed, or erlang with its stages, such as erlang3"
    CONDITION = "degraded, worn, failed or always, or several of them with commas between"


ARITHMETIC = {Domain.REAL, Domain.POSITIVE, Domain.NON_NEGATIVE, Domain.PRICE, Domain.PROBABILITY, Domain.PERIOD}
WHOLE = {Domain.THRESHOLD, Domain.PARTS, Domain.SIZE}
CONDITIONS = ("degraded", "worn", "failed", "always")
SPARE_GATES = ("wsp", "csp", "hsp", "spare")
INSPECTION_RATE = "the inspection's rate"
INSPECTION_PERIOD = "the inspection's period"
CREW_RATE = "the crew's rate"
LENGTHS = ("every", "first", "since", "duration", "delay", "lead")
"""The attributes that timing applies to."""
TIMED_CHECKS = ("inspection", "periodic")
ORDER_GATES = ("pand", "pand-excl", "por", "por-excl")


def _attribute(domain: Domain, *, kinds: tuple[str, ...] = (), time: int = 0) -> Any:
    """With `kinds`, only such elements take it. `time` is 1 for a length of time, and -1 for a rate."""
    return field(default=None, metadata={"domain": domain, "kinds": kinds, "time": time})


@dataclass(frozen=True, slots=True)
class Event:
    """A basic event, which degrades from level 0 (new) to level `phases` (failed).

    The event that a common cause stands for `covers` its members, and it and they have a `share` of their lifetime's
    hazard. Only Open-PSA has events that are no more than a
    `probability_at` each time.
    """

    name: str
    phases: str | None = _attribute(Domain.THRESHOLD)
    mttf: str | None = _attribute(Domain.POSITIVE, time=1)
    lambda_: str | None = _attribute(Domain.NON_NEGATIVE, time=-1)
    sojourn: str | None = _attribute(Domain.TIMES, time=1)
    threshold: str | None = _attribute(Domain.THRESHOLD)
    prob: str | None = _attribute(Domain.PROBABILITY)
    rate: str | None = _attribute(Domain.POSITIVE, time=1)
    scale: str | None = _attribute(Domain.POSITIVE, time=1)
    location: str | None = _attribute(Domain.NON_NEGATIVE, time=1)
    shape: str | None = _attribute(Domain.POSITIVE)
    mean: str | None = _attribute(Domain.REAL)
    stddev: str | None = _attribute(Domain.POSITIVE)
    life: str | None = _attribute(Domain.LAW)
    dorm: str | None = _attribute(Domain.NON_NEGATIVE)
    repair: str | None = _attribute(Domain.NON_NEGATIVE, time=-1)
    mttr: str | None = _attribute(Domain.POSITIVE, time=1)
    res: str | None = _attribute(Domain.PROBABILITY)
    initial: str | None = _attribute(Domain.PROBABILITY)
    level: str | None = _attribute(Domain.PARTS)
    age: str | None = _attribute(Domain.NON_NEGATIVE, time=1)
    pf: str | None = _attribute(Domain.POSITIVE, time=1)
    transient: str | None = _attribute(Domain.SWITCH)
    cov: str | None = _attribute(Domain.NEUTRAL)
    repl: str | None = _attribute(Domain.NEUTRAL)
    covers: tuple[str, ...] = ()
    share: str | None = None
    probability_at: Callable[[float], float] | None = None

    @property
    def failed_level(self) -> int:
        """A P–F interval is a level of its own, between working and failed. Phases that depend on a parameter count
        as several, until they are written out."""
        if self.sojourn:
            return len(times_in(self.sojourn))
        return 2 if (self.pf and self.ages) or is_computed(self.phases) else int(self.phases or 1)

    @property
    def ages(self) -> bool:
        """Whether it has a lifetime with a law in place of levels."""
        return self.shape is not None or self.stddev is not None or self.life is not None


@dataclass(frozen=True, slots=True)
class Gate:
    """A static or dynamic gate. A `vot` fails with `votes` of its children. Only Open-PSA has a `not`.

    An `and` that `inhibits` is written and drawn as INHIBIT.
    """

    name: str
    kind: str
    children: tuple[str, ...]
    votes: int = 0
    inhibits: bool = False


@dataclass(frozen=True, slots=True)
class Restriction:
    """A `seq` or `mutex`, which forbids some orders of failure."""

    name: str
    kind: str
    children: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Dependency:
    """An `rdep`, `fdep` or `pdep`. The first child is the trigger."""

    name: str
    kind: str
    children: tuple[str, ...]
    rdep: str | None = _attribute(Domain.NON_NEGATIVE, kinds=("rdep",))
    pdep: str | None = _attribute(Domain.PROBABILITY, kinds=("pdep",))

    @property
    def trigger(self) -> str:
        return self.children[0]

    @property
    def dependents(self) -> tuple[str, ...]:
        return self.children[1:]


@dataclass(frozen=True, slots=True)
class CommonCause:
    """A `ccf`: the share `beta` of its children's failures strikes them all at once."""

    name: str
    kind: str
    children: tuple[str, ...]
    beta: str | None = _attribute(Domain.PROBABILITY)


@dataclass(frozen=True, slots=True)
class Action:
    """A `clean`, `repair` or `replace` of its children, the targets."""

    name: str
    kind: str
    children: tuple[str, ...]
    steps: str | None = _attribute(Domain.COUNT, kinds=("clean",))
    failed: str | None = _attribute(Domain.SWITCH, kinds=("clean",))
    to: str | None = _attribute(Domain.LEVEL, kinds=("repair",))
    each: str | None = _attribute(Domain.SWITCH)
    only: str | None = _attribute(Domain.CONDITION)
    success: str | None = _attribute(Domain.PROBABILITY)
    keep: str | None = _attribute(Domain.PROBABILITY)
    keep_new: str | None = _attribute(Domain.PROBABILITY)
    stops: str | None = _attribute(Domain.SWITCH)
    uses: str | None = _attribute(Domain.NAME)
    delay: str | None = _attribute(Domain.LENGTH, time=1)
    duration: str | None = _attribute(Domain.LENGTH, time=1)
    labour: str | None = _attribute(Domain.NON_NEGATIVE, time=1)
    cost: str | None = _attribute(Domain.PRICE)
    cost_each: str | None = _attribute(Domain.PRICE)
    crew: str | None = _attribute(Domain.NAME)
    preempt: str | None = _attribute(Domain.SWITCH)
    timing: str | None = _attribute(Domain.TIMING)


@dataclass(frozen=True, slots=True)
class Check:
    """An `inspection`, `periodic` check, `alarm` or `opportunity` on its children, the targets, which may start the
    action `do`. The `occasions` are the actions in an opportunity's `with=`."""

    name: str
    kind: str
    children: tuple[str, ...]
    every: str | None = _attribute(Domain.PERIOD, kinds=TIMED_CHECKS, time=1)
    first: str | None = _attribute(Domain.NON_NEGATIVE, kinds=TIMED_CHECKS, time=1)
    since: str | None = _attribute(Domain.NON_NEGATIVE, kinds=TIMED_CHECKS, time=1)
    do: str | None = _attribute(Domain.NAME)
    when: str | None = _attribute(Domain.CONDITION)
    older: str | None = _attribute(Domain.POSITIVE, kinds=("opportunity",), time=1)
    detect: str | None = _attribute(Domain.PROBABILITY, kinds=TIMED_CHECKS)
    false_alarm: str | None = _attribute(Domain.PROBABILITY, kinds=TIMED_CHECKS)
    reset: str | None = _attribute(Domain.SWITCH, kinds=TIMED_CHECKS)
    labour: str | None = _attribute(Domain.NON_NEGATIVE, time=1)
    cost: str | None = _attribute(Domain.PRICE)
    timing: str | None = _attribute(Domain.TIMING, kinds=TIMED_CHECKS)
    occasions: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Crew:
    """How many jobs a crew runs at once, and its prices for a visit and for a unit of working time."""

    name: str
    size: str | None = _attribute(Domain.SIZE)
    callout: str | None = _attribute(Domain.PRICE)
    rate: str | None = _attribute(Domain.PRICE, time=-1)


@dataclass(frozen=True, slots=True)
class Stock:
    """Spare parts, of which an order brings the position up to `size` once it has fallen to `reorder`."""

    name: str
    size: str | None = _attribute(Domain.PARTS)
    reorder: str | None = _attribute(Domain.PARTS)
    lead: str | None = _attribute(Domain.LENGTH, time=1)
    cost: str | None = _attribute(Domain.PRICE)
    order_cost: str | None = _attribute(Domain.PRICE)
    holding: str | None = _attribute(Domain.PRICE, time=-1)


@dataclass(frozen=True, slots=True)
class DftcalcInspection:
    """DFTCalc's inspection: `stages` stages of rate `pace`, or with no stages the fixed period `pace`."""

    name: str
    stages: int
    pace: str
    children: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Costs:
    """The price of time up, of time down, of a failure of the top event and of a planned stop; and the discount.

    With `children`, the first three are the prices of each of those elements instead.
    """

    uptime: str | None = _attribute(Domain.PRICE, time=-1)
    downtime: str | None = _attribute(Domain.PRICE, time=-1)
    failure: str | None = _attribute(Domain.PRICE)
    stop: str | None = _attribute(Domain.PRICE, time=-1)
    discount: str | None = _attribute(Domain.NON_NEGATIVE, time=-1)
    children: tuple[str, ...] = ()


Element = Event | Gate | Restriction | Dependency | CommonCause | Action | Check | DftcalcInspection
Part = Element | Costs | Crew | Stock
"""Whatever has attributes."""


@cache
def schema(owner: Any, kind: str | None = None) -> dict[str, tuple[str, Domain]]:
    """The attributes of one kind of element: keyword to field name and domain."""
    return {
        slot.name.rstrip("_"): (slot.name, slot.metadata["domain"])
        for slot in fields(owner)
        if slot.metadata and (not slot.metadata["kinds"] or kind in slot.metadata["kinds"])
    }


@cache
def time_power(keyword: str) -> int:
    """1 if the value after this keyword is a length of time, -1 if it is a rate, and otherwise 0."""
    if " of " in keyword:
        return time_power_of(keyword)
    slots = (
        slot
        for owner in (Event, Dependency, CommonCause, Action, Check, Costs, Stock)
        for slot in fields(owner)
        if slot.metadata
    )
    powers = {slot.name.rstrip("_"): slot.metadata["time"] for slot in slots}
    return int(
        {**powers, "horizon": 1, INSPECTION_PERIOD: 1, INSPECTION_RATE: -1, CREW_RATE: -1, "callout": 0}[keyword]
    )


def attributes(element: Part) -> Iterator[tuple[str, Domain, str]]:
    """The keyword, domain and text of each attribute that is given."""
    owner: Any = type(element)
    for keyword, (name, domain) in schema(owner, getattr(element, "kind", None)).items():
        if (text := getattr(element, name)) is not None:
            yield keyword, domain, text


def numbers(part: Part) -> Iterator[tuple[str, Domain, str]]:
    """The attributes that are arithmetic, a law's arguments among them. Each comes with its word for messages."""
    for keyword, domain, text in attributes(part):
        if domain in ARITHMETIC:
            yield CREW_RATE if keyword == "rate" and isinstance(part, Crew) else keyword, domain, text
        elif domain in WHOLE and is_computed(text):
            yield keyword, domain, text
        elif domain is Domain.TIMES:
            yield from ((keyword, Domain.POSITIVE, time) for time in times_in(text))
        elif domain is Domain.LENGTH and not is_law(text):
            yield keyword, Domain.NON_NEGATIVE, text
        elif domain in (Domain.LENGTH, Domain.LAW):
            law = read_law(text)
            for each, argument_text in law.arguments.items():
                yield law.label(each.name), Domain.NON_NEGATIVE if each.may_be_zero else Domain.POSITIVE, argument_text


def times_in(text: str) -> list[str]:
    """Those of a list with commas, each with its place in the file."""
    offset = getattr(text, "offset", None)
    pieces = re.finditer(r"(?:^|,)([^,]*)", text)
    return [word(piece[1].strip(), offset and offset + piece.start(1)) for piece in pieces]


def is_computed(whole_number: str | None) -> bool:
    """Whether it is arithmetic, and not written out."""
    return whole_number not in (None, "unlimited") and not re.fullmatch("[0-9]+", str(whole_number))


def erlang_stages(timing: str) -> int | None:
    """The stages that a timing names; None for the calendar."""
    if timing.lower() == "fixed":
        return None
    found = re.fullmatch(r"erlang([0-9]+)", timing.lower())
    if not found:
        raise BadValueError(f"the timing must be {Domain.TIMING.value}, not {quote(timing)}")
    return stage_count(found[1])


def stage_count(digits: str) -> int:
    if len(digits) > 18 or not 1 <= int(digits) <= limits.ERLANG_STAGES:
        raise BadValueError(f"an Erlang delay has 1 to {limits.ERLANG_STAGES:,} stages, not {quote(digits)}")
    return int(digits)
