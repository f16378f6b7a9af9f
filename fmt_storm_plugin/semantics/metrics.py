"""The metrics, in terms of the quantities that engines compute."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..common.arguments import listed
from ..common.errors import CallError, quote, suggest
from .features import Feature

TIMED = ("reliability", "unreliability", "availability", "unavailability", "point-unavailability", "failures", "cost")
TIMELESS = ("mttf", "long-run-availability", "long-run-unavailability", "long-run-cost")
METRICS = TIMED + TIMELESS
PROBABILITIES = tuple(metric for metric in METRICS if metric.endswith("ility"))
BLIND_TO_STOPS = ("reliability", "unreliability", "failures", "mttf")
COSTS = ("cost", "long-run-cost")
HIGHER_IS_BETTER = ("reliability", "availability", "mttf", "long-run-availability")
EXACT_TO = 1e-6
"""The relative error that a result called exact stays within."""
LONG_RUN = math.inf
"""As a time: the mean time to failure, or any total per unit of time in the limit."""


class Quantity(NamedTuple):
    """What an engine computes.

    Up to the first top event: "survival" and "failure" (probabilities), and "mttf". At t: the probability "down".
    Over all of [0, t], expected totals: "uptime", "downtime" and its shares "failed" and "stopped", "failures", and by
    name each "check" done, "action" ended, its "targets" treated, and each "cause" of a failure.

    With a `discount`, what happens at time t weighs exp(-discount t), and the long run is the discount times the
    total over all time.
    """

    kind: str
    name: str = ""
    discount: float = 0.0

    @property
    def stops_at_failure(self) -> bool:
        return self.kind in ("survival", "failure", "mttf")


SURVIVAL, FAILURE, MTTF = Quantity("survival"), Quantity("failure"), Quantity("mttf")
UPTIME, DOWNTIME, FAILURES = Quantity("uptime"), Quantity("downtime"), Quantity("failures")
TIME_FAILED, TIME_STOPPED, DOWN = Quantity("failed"), Quantity("stopped"), Quantity("down")
COMPLEMENTS = {SURVIVAL: FAILURE, FAILURE: SURVIVAL, UPTIME: DOWNTIME, DOWNTIME: UPTIME}
_PLAIN = {
    "reliability": SURVIVAL,
    "unreliability": FAILURE,
    "point-unavailability": DOWN,
    "failures": FAILURES,
    "mttf": MTTF,
    "long-run-availability": UPTIME,
    "long-run-unavailability": DOWNTIME,
}


Totals = dict[tuple[Quantity, float], float]
"""The value of each quantity at each time."""


class Term(NamedTuple):
    """One addend of a metric. `part` is its name among the parts of a cost."""

    part: str
    weight: float
    quantity: Quantity


def check_metrics(names: str | Iterable[str]) -> tuple[str, ...]:
    given = [str(name).strip().lower() for name in listed(names, ",")]
    for name in given:
        if name not in METRICS:
            hint = suggest(name, METRICS) or f"; the metrics are {', '.join(METRICS)}"
            raise CallError(f"unknown metric {quote(name)}{hint}")
    if not given:
        raise CallError(f"name at least one metric: {', '.join(METRICS)}")
    return tuple(dict.fromkeys(given))


def plain_term(metric: str, time: float) -> Term:
    """The one term of a metric that is not a cost."""
    if metric == "availability":
        return Term("", 1 / time, UPTIME) if time else Term("", 1, SURVIVAL)
    if metric == "unavailability":
        return Term("", 1 / time, DOWNTIME) if time else Term("", 1, FAILURE)
    return Term("", 1, _PLAIN[metric])


def default_metrics(*, priced: bool, negates: bool, has_history: bool) -> Sequence[str]:
    if not has_history:
        return ("point-unavailability",)
    if negates:
        return "unavailability", "point-unavailability"
    always = ("reliability", "availability", "failures")
    return (*always, "cost") if priced else always


def metric_features(metrics: Iterable[str]) -> list[Feature]:
    """What an engine must support to give these metrics."""
    return [Feature.MTTF if metric == "mttf" else Feature.LONG_RUN for metric in metrics if metric in TIMELESS]
