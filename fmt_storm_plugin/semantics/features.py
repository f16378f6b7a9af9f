"""What a model can use, and an engine can support.

Each field of a `System` and of its members says in its annotation which feature it belongs to. So a new field can't
reach an engine, a rule's solver or an export that doesn't know of it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from enum import Enum
from functools import cache
from typing import Annotated, Any, TypeVar, get_type_hints

from ..common.errors import NoAnswerError, quote

T = TypeVar("T")


class Feature(Enum):
    """The values are the words of a refusal, and of the manual's table."""

    STORM_GATES = "gates that only Storm defines"
    NEGATION = "negation"
    RANDOM_START = "`prob=`"
    INITIAL = "`initial=`"
    MISSION_TIME = "a probability that is a formula of the mission time"
    LIFETIME = "lifetimes with a law, such as Weibull"
    SOJOURN = "`sojourn=`"
    RATE_FACTOR = "`rdep` and spares"
    MEMORY = "`pand` and shared spares"
    RENEWAL = "`res=`"
    REPAIR = "`repair=` and `mttr=`"
    REQUESTED_REPAIR = "a repair that an inspection starts"
    CHECKS = "checks and actions"
    SIGNAL = "a signal that stands until an inspection"
    DURATION = "`duration=`"
    PREEMPTION = "`preempt=`"
    ERLANG_TIMING = "Erlang timing"
    FIXED_TIMING = "fixed timing by the calendar"
    LAW_TIMING = "durations with a law"
    ALARM = "alarms"
    CREW_SIZE = "crews of several"
    ONLY = "`only=`"
    COST_EACH = "`cost_each=`"
    SUCCESS = "`success=`"
    STOPS = "`stops=`"
    KEEP = "`keep=`"
    FIRST = "`first=`"
    DETECT = "`detect=`"
    FALSE_ALARM = "`false_alarm=`"
    RESET = "`reset=`"
    LEVEL = "`level=`"
    AGE = "`age=`"
    WARNING = "`pf=`"
    DISCOUNT = "`discount=`"
    KEEP_NEW = "`keep_new=`"
    QUEUE = "jobs that wait, for `delay=` or `uses=`"
    STOCK = "stocks"
    OPPORTUNITY = "opportunities"
    OLDER = "`older=`"
    CREW_PRICES = "a crew's `callout=` and `rate=`"
    ELEMENT_PRICES = "prices for named elements"
    PHASE_TYPE = "phases that stand for a law"
    WORKLOAD = "the workload"
    PERCENTILE = "percentiles of totals"
    MTTF = "the metric `mttf`"
    LONG_RUN = "the long-run metrics"


# Features that are usually supported together.
LIMITING = frozenset({Feature.MTTF, Feature.LONG_RUN})
WEAR = frozenset({Feature.SOJOURN, Feature.RATE_FACTOR, Feature.RENEWAL, Feature.REPAIR})
JOBS = frozenset({Feature.CHECKS, Feature.DURATION, Feature.PREEMPTION, Feature.ERLANG_TIMING})
AGEING = frozenset({Feature.LIFETIME, Feature.AGE, Feature.WARNING})
PRACTICE = frozenset(
    {
        Feature.CREW_SIZE,
        Feature.ONLY,
        Feature.COST_EACH,
        Feature.SUCCESS,
        Feature.STOPS,
        Feature.FIRST,
        Feature.DETECT,
        Feature.FALSE_ALARM,
        Feature.RESET,
        Feature.LEVEL,
        Feature.DISCOUNT,
    }
)
STARTS = frozenset({Feature.RANDOM_START, Feature.INITIAL})
LOGISTICS = frozenset(
    {Feature.QUEUE, Feature.STOCK, Feature.OPPORTUNITY, Feature.CREW_PRICES, Feature.ELEMENT_PRICES, Feature.WORKLOAD}
)
MARKOV = (
    LOGISTICS
    | LIMITING
    | WEAR
    | JOBS
    | PRACTICE
    | STARTS
    | {Feature.MEMORY, Feature.REQUESTED_REPAIR, Feature.SIGNAL, Feature.ALARM}
)
"""What a Markov chain over levels and controller holds."""

Basic = Annotated[T, "basic"]
"""A field that every engine understands."""

Members = Annotated[T, "members"]
"""A field that holds further objects with such annotations, alone or in a tuple."""


def unsupported(used: Mapping[Feature, str], supported: Collection[Feature]) -> dict[str, str]:
    """The words for each feature that is used and not supported, with the name of an element that uses it."""
    return {feature.value.replace("`", ""): name for feature, name in used.items() if feature not in supported}


def declined(missing: Mapping[str, str], who: str) -> NoAnswerError:
    named = (words + (f" ({quote(name)})" if name else "") for words, name in missing.items())
    return NoAnswerError(f"{who} doesn't support {', '.join(named)}")


def require_features(used: Mapping[Feature, str], supported: Collection[Feature], who: str) -> None:
    """Whatever consumes a system must pass this, so that a feature which it doesn't know can't be ignored."""
    if missing := unsupported(used, supported):
        raise declined(missing, who)


def features_of(item: object, owner: str = "") -> dict[Feature, str]:
    """Each feature that an object uses, with the name of the first element that does."""
    found: dict[Feature, str] = {}
    _collect(item, owner, found)
    return found


def _collect(item: object, owner: str, found: dict[Feature, str]) -> None:
    owner = getattr(item, "name", owner)
    kind: Any = type(item)
    for name, default, mark in marks(kind):
        value = getattr(item, name)
        if mark == "members":
            for member in value if isinstance(value, tuple) else filter(None, [value]):
                _collect(member, owner, found)
        elif isinstance(mark, Feature):
            if value is not default and value != default:
                found.setdefault(mark, owner)
        elif callable(mark) and (feature := mark(item)):
            found.setdefault(feature, owner)


@cache
def marks(kind: Any) -> list[tuple[str, object, Feature | str | Callable[[Any], Feature | None]]]:
    """The name, default and mark of each field that isn't basic.

    A `Feature` is used where the value is not the default. A function tells the feature from the whole object.
    """
    hints = get_type_hints(kind, include_extras=True)
    found = []
    for field in fields(kind):
        if not hasattr(hints[field.name], "__metadata__"):
            raise TypeError(f"{kind.__name__}.{field.name} belongs to no feature")
        found += [(field.name, field.default, mark) for mark in hints[field.name].__metadata__ if mark != "basic"]
    return found
