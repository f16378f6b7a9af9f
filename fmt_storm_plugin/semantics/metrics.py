"""The metrics, in terms of the quantities that engines compute."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..common.arguments import listed
from ..common.errors import CallError, quote, suggest
from .features import Feature

_PERCENTILE = re.compile(r"([a-z]+)-p([0-9]{1,2}(?:\.[0-9]{1,6})?)")


def percentile_of(metric: str) -> tuple[str, float] | None:
    """For "cost-p90", "cost" and 0.9."""
    found = _PERCENTILE.fullmatch(metric)
    return (found[1], float(found[2]) / 100) if found and float(found[2]) else None


class MetricNames(tuple[str, ...]):
    """Names of metrics, in which one such as "cost-pNN" stands for all its percentiles."""

    def __contains__(self, metric: object) -> bool:
        percentile = percentile_of(str(metric))
        return super().__contains__(f"{percentile[0]}-pNN" if percentile else metric)


PERCENTILES = MetricNames(("cost-pNN", "availability-pNN", "failures-pNN"))
LIVES = MetricNames(("life-pNN",))
_OVER_TIME = ("availability", "unavailability", "point-unavailability", "failures", "failure-frequency", "cost")
TIMED = MetricNames(("reliability", "unreliability", *_OVER_TIME, *PERCENTILES))
LIMITS = ("mttf", "long-run-availability", "long-run-unavailability", "long-run-failure-frequency", "long-run-cost")
TIMELESS = MetricNames((*LIMITS, *LIVES))
METRICS = MetricNames(TIMED + TIMELESS)
PROBABILITIES = MetricNames((*(metric for metric in METRICS if metric.endswith("ility")), "availability-pNN"))
_OF_FAILURES = ("failures", "failure-frequency", "long-run-failure-frequency", "failures-pNN")
BLIND_TO_STOPS = MetricNames(("reliability", "unreliability", "mttf", *_OF_FAILURES, *LIVES))
COSTS = ("cost", "long-run-cost")
"""The metrics that are sums of parts."""
PRICED = MetricNames((*COSTS, "cost-pNN"))
HIGHER_IS_BETTER = MetricNames(
    ("reliability", "availability", "mttf", "long-run-availability", "availability-pNN", *LIVES)
)
EXACT_TO = 1e-6
"""The relative error that a result called exact stays within."""
LONG_RUN = math.inf
"""As a time: the mean time to failure, or any total per unit of time in the limit."""


class Quantity(NamedTuple):
    """What an engine computes.

    Up to the first top event: "survival" and "failure" (probabilities), and "mttf". At t: the probability "down".
    Over all of [0, t], expected totals: "uptime", "downtime" and its shares "failed" and "stopped", "failures", and by
    name each "check" done, "action" ended, its "targets" treated, and each "cause" of a failure. `prices` has those
    of crews, stocks and named elements.

    With a `discount`, what happens at time t weighs exp(-discount t), and the long run is the discount times the
    total over all time.
    """

    kind: str
    name: str = ""
    discount: float = 0.0

    @property
    def stops_at_failure(self) -> bool:
        return self.kind in ("survival", "failure", "mttf")


SURVIVAL = Quantity("survival")
FAILURE = Quantity("failure")
MTTF = Quantity("mttf")
UPTIME = Quantity("uptime")
DOWNTIME = Quantity("downtime")
FAILURES = Quantity("failures")
TIME_FAILED = Quantity("failed")
TIME_STOPPED = Quantity("stopped")
DOWN = Quantity("down")
COMPLEMENTS = {SURVIVAL: FAILURE, FAILURE: SURVIVAL, UPTIME: DOWNTIME, DOWNTIME: UPTIME}
_PLAIN = {
    "reliability": SURVIVAL,
    "unreliability": FAILURE,
    "point-unavailability": DOWN,
    "failures": FAILURES,
    "long-run-failure-frequency": FAILURES,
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
            if f"{name.rpartition('-p')[0]}-pNN" in METRICS:
                raise CallError(f"a percentile lies above 0 and below 100, as in cost-p90; got {quote(name)}")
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
    if metric == "failure-frequency":
        return Term("", 1 / time, FAILURES)
    return Term("", 1, _PLAIN[metric])


def default_metrics(*, priced: bool, negates: bool, has_history: bool) -> Sequence[str]:
    if not has_history:
        return ("point-unavailability",)
    if negates:
        return "unavailability", "point-unavailability"
    always = ("reliability", "availability", "failures")
    return (*always, "cost") if priced else always


def metric_features(metrics: Sequence[str]) -> list[Feature]:
    """What an engine must support to give these metrics."""
    limits = [Feature.MTTF if metric == "mttf" else Feature.LONG_RUN for metric in metrics if metric in LIMITS]
    return limits + [Feature.PERCENTILE for metric in metrics if percentile_of(metric)]
