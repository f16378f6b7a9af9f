"""The time by which the top event has happened with a given probability, by a search on exact unreliabilities."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from ..common.errors import NoAnswerError
from ..semantics.metrics import EXACT_TO, LIVES, LONG_RUN, percentile_of
from .question import Answer, Provenance, Question, Reading
from .registry import ENGINES

# Each step of the search for a bracket changes the time by a factor between these. Later times cost more to solve.
_LEAST_STEP = 1.5
_MOST_STEP = 16.0
# The range of a model's numbers.
_EARLIEST = 1e-100
_LATEST = 1e100
# Stands for the logarithm of 0, or of infinity.
_FAR = 1e3


def as_unreliability(question: Question) -> Question:
    """What an engine is asked in place of the percentiles of the life."""
    if not any(metric in LIVES for metric in question.metrics):
        return question
    metrics = ("unreliability" if metric in LIVES else metric for metric in question.metrics)
    return replace(question, metrics=tuple(dict.fromkeys(metrics)))


class LifeSearch:
    """`solve` answers a question without simulating."""

    def __init__(self, question: Question, solve: Callable[[Question], Answer]) -> None:
        # What engines share among neighbours is made for one time.
        self._question = replace(question, complements=True, options=replace(question.options, neighbours=None))
        self._solve = solve
        self._known: dict[float, tuple[float, float, Provenance]] = {}

    def _at(self, time: float) -> tuple[float, float, Provenance]:
        """The probabilities of a failure by then, and of none."""
        if time not in self._known:
            metric = "long-run-unavailability" if time == LONG_RUN else "unreliability"
            times = self._question.times if time == LONG_RUN else (Fraction(f"{time:.12g}"),)
            answer = self._solve(replace(self._question, metrics=(metric,), times=times))
            (reading,) = answer.readings.values()
            if reading.value is None:
                raise NoAnswerError("the tree leaves an order of failures open, so its life has no one percentile")
            self._known[time] = (
                reading.value,
                (reading.complement or (1 - reading.value,))[0],
                answer.source_of(reading),
            )
        return self._known[time]

    def _side(self, time: float, share: float) -> int:
        """1 if the share has surely failed by then, -1 if surely not, and 0 if the engine's error leaves that open."""
        failed, up, source = self._at(time)
        excess = failed / share - 1 if share < 0.5 else 1 - up / (1 - share)
        return 0 if abs(excess) <= ENGINES[source.engine].error else 1 if excess > 0 else -1

    def _gap(self, logarithm: float, share: float) -> float:
        """In the logarithms of time and of the cumulative hazard, most lives are nearly straight lines."""
        failed, up, _ = self._at(math.exp(logarithm))
        if not (failed and up):
            return _FAR if failed else -_FAR
        return math.log((math.log1p(-failed) if failed < 0.5 else math.log(up)) / math.log1p(-share))

    def reading(self, metric: str) -> Reading:
        from scipy.optimize import brentq

        _, share = percentile_of(metric) or ("", 0.0)
        system = self._question.model.system
        if self._at(0.0)[0] >= share:
            return Reading(0.0, source=self._at(0.0)[2])
        if not (system and system.restores) and self._side(LONG_RUN, share) < 0:
            return Reading(math.inf, source=self._at(LONG_RUN)[2])
        time = math.exp(brentq(self._gap, *self._bracket(share), (share,), xtol=EXACT_TO / 10))
        source = self._at(time)[2]
        source = replace(source, method=f"a search over the time, on {source.method}")
        for spread in (0.85 * EXACT_TO * 10**power for power in range(6)):
            low = time * (1 - spread)
            high = time * (1 + spread)
            if (self._side(low, share), self._side(high, share)) == (-1, 1):
                if any(self._at(end)[2].accuracy != "exact" for end in (low, high)):
                    return Reading(time, source=replace(source, accuracy="approximate"))
                if spread < EXACT_TO:
                    return Reading(time, source=source)
                return Reading(time, low, high, source=replace(source, accuracy="approximate"))
        raise NoAnswerError(f"the unreliability stays at {share:g} for a long time, so {metric} can't be placed")

    def _bracket(self, share: float) -> tuple[float, float]:
        here = math.log(float(self._question.times[-1]) or 1.0)
        while math.log(_EARLIEST) < here < math.log(_LATEST):
            gap = self._gap(here, share)
            there = here - math.copysign(min(abs(gap) + math.log(_LEAST_STEP), math.log(_MOST_STEP)), gap)
            if self._gap(there, share) * gap <= 0:
                return min(here, there), max(here, there)
            here = there
        raise NoAnswerError(f"the unreliability doesn't pass {share:g} between the times {_EARLIEST:g} and {_LATEST:g}")
