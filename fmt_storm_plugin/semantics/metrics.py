"""The metrics, in terms of the quantities that engines compute."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..common.arguments import listed
from ..common.errors import CallError, quote, suggest
from .features import Feature

TIMED = ("reliability", "unreliability", "availability", "failures", "cost")
TIMELESS = ("mttf", "long-run-availability", "long-run-cost")
METRICS = TIMED + TIMELESS
PROBABILITIES = ("reliability", "unreliability", "availability", "long-run-availability")
COSTS = ("cost", "long-run-cost")
HIGHER_IS_BETTER = ("reliability", "availability", "mttf", "long-run-availability")
LONG_RUN = math.inf
"""As a time: the mean time to failure, or any total per unit of time in the limit."""


class Quantity(NamedTuple):
    """What an engine computes.

    Up to the first top event: "survival" and "failure" (probabilities), and "mttf". Over all of [0, t], expected
    totals: "uptime", "downtime", "failures", and by name each "check" done, "action" ended, and "cause" of a failure.
    """

    kind: str
    name: str = ""

    @property
    def stops_at_failure(self) -> bool:
        return self.kind in ("survival", "failure", "mttf")


SURVIVAL, FAILURE, MTTF = Quantity("survival"), Quantity("failure"), Quantity("mttf")
UPTIME, DOWNTIME, FAILURES = Quantity("uptime"), Quantity("downtime"), Quantity("failures")
COMPLEMENTS = {SURVIVAL: FAILURE, FAILURE: SURVIVAL, UPTIME: DOWNTIME, DOWNTIME: UPTIME}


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
    plain = {"reliability": SURVIVAL, "unreliability": FAILURE, "failures": FAILURES, "mttf": MTTF}
    return Term("", 1, plain.get(metric, UPTIME))


def default_metrics(priced: bool) -> Sequence[str]:
    always = ("reliability", "availability", "failures")
    return (*always, "cost") if priced else always


def metric_features(metrics: Iterable[str]) -> list[Feature]:
    """What an engine must support to give these metrics."""
    return [Feature.MTTF if metric == "mttf" else Feature.LONG_RUN for metric in metrics if metric in TIMELESS]
