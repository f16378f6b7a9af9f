"""The scale in which a metric is searched: one where a step of 0.001 is a thousandth of what matters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.results import Result
from ...common.arrays import Floats
from ...semantics.metrics import PROBABILITIES

# Nearly the range of a float, so that logarithms stay finite.
_SMALLEST = 1e-300
_LARGEST = 1e300


@dataclass(frozen=True)
class Scale:
    """The logarithm of a value, or the log-odds of a probability, which keeps the digits at both of its ends.

    A metric that reaches 0 gets a `floor` added first, and so does the complement of a probability that reaches 1.
    """

    metric: str
    floor: float = 0.0
    complement_floor: float = 0.0

    def score(self, value: float, complement: float) -> float:
        score = np.log(np.clip(value + self.floor, _SMALLEST, _LARGEST))
        if self.metric in PROBABILITIES:
            score -= np.log(max(complement + self.complement_floor, _SMALLEST))
        return float(score)

    def of(self, row: Result) -> float:
        return self.score(*central(row))

    def noise(self, row: Result) -> float:
        """How far the score of a simulated result may be off."""
        (low, high) = row._interval
        (least, most) = row._complement_interval
        return (self.score(high, least) - self.score(low, most)) / 2

    def value(self, scores: ArrayLike) -> Floats:
        odds = np.exp(np.clip(scores, -700, 700))
        if self.metric in PROBABILITIES:
            return np.asarray((1 + self.floor + self.complement_floor) * odds / (1 + odds) - self.floor)
        return np.asarray(odds - self.floor)

    def converted(self, scores: Floats, other: Scale) -> Floats:
        """The same values in another scale of the metric."""
        return scores if other == self else np.array([other.score(value, 1 - value) for value in self.value(scores)])


def central(row: Result) -> tuple[float, float]:
    """The value, or the middle of its bounds, and 1 minus that."""
    value = sum(row._interval) / 2 if row.value is None else row.value
    return value, sum(row._complement) / 2 if row._complement else 1 - value


def scale_for(rows: list[Result]) -> Scale:
    """A scale for a metric, from results that span its range."""
    noise = max((high - low) / 2 for low, high in (row._interval for row in rows))

    def floor(values: Floats) -> float:
        return noise or (0.0 if values.min() > 0 else 0.01 * float(values.max()) or 1.0)

    values, complements = np.array([central(row) for row in rows]).T
    return Scale(rows[0].metric, floor(values), floor(complements) if rows[0].metric in PROBABILITIES else 0.0)
