"""What happens over time in a small system, as polynomials, and the totals that follow."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...numerics.cells import Cells, basis
from ...semantics.metrics import (
    DOWN,
    DOWNTIME,
    FAILURE,
    FAILURES,
    LONG_RUN,
    MTTF,
    SURVIVAL,
    TIME_FAILED,
    TIME_STOPPED,
    UPTIME,
    Quantity,
)
from ...semantics.prices import of_element
from ...semantics.system import System

Pattern = tuple[bool, ...]
"""Which of some nodes hold."""

# Times that lie further apart than this factor get grids of their own.
_ONE_SCALE = 100
ONE_CELL = Cells(np.zeros(1), np.ones(1), 1)


@dataclass(frozen=True)
class Course:
    """All arrays are masses in the shape (cells, order, systems): the time `spent` in each pattern, the failures that
    lead from one to another, and the `counts` of the work. It `starts` in a pattern.

    A course of the long run is one cycle that repeats. Without a calendar that is `ONE_CELL`, which also holds limits
    that are no rates: the mean time to failure, and the discount times a present value.

    For each time that was asked for, `moments` has the probability of each pattern just after it. A probability of
    being up that is below `least_survival` is lost to rounding. `residual` is a relative error that no finer level
    would show.
    """

    cells: Cells
    starts: Pattern
    spent: Mapping[Pattern, Floats]
    failures: Mapping[tuple[Pattern, Pattern], Floats]
    counts: Mapping[Quantity, Floats]
    moments: Mapping[float, Mapping[Pattern, Floats]] = field(default_factory=dict)
    least_survival: float = 0.0
    residual: float = 0.0

    @property
    def systems(self) -> int:
        return next(iter(self.spent.values())).shape[-1]

    def summed(self, weights: Floats | float) -> Course:
        """In `ONE_CELL`. The `weights` are those of the nodes, or of the nodes and systems."""
        factors = np.reshape(weights, (*np.shape(weights), *[1] * (np.ndim(weights) == 2)))

        def weighted(by_key: Mapping[Any, Floats]) -> dict[Any, Floats]:
            return {key: (masses * factors).sum(axis=(0, 1), keepdims=True) for key, masses in by_key.items()}

        masses = weighted(self.spent), weighted(self.failures), weighted(self.counts)
        return Course(ONE_CELL, self.starts, *masses, residual=self.residual)

    def rates(self, masses: Floats, anchors: Floats, offsets: Floats) -> Floats:
        """For each of some masses, stacked on a last axis, its density at these times: (masses, systems, times)."""
        cells = self.cells
        inside = np.searchsorted(cells.starts, anchors * (1 + 1e-14), "right") - 1
        places = (anchors - cells.starts[inside] + offsets) / cells.lengths[inside]
        factors = basis(cells.order, places.clip(0, 1)) / cells.weights[inside]
        found = np.empty((len(anchors), *masses.shape[2:]))
        if masses[0].size < 1_000:
            return np.asarray(np.einsum("tn,tnsm->mst", factors, masses[inside]))
        for cell in np.unique(inside):
            found[inside == cell] = np.tensordot(factors[inside == cell], masses[cell], 1)
        return found.T


def weights_until(cells: Cells, time: float, discount: float = 0.0) -> Floats:
    """The weight of each node in a total."""
    if time == LONG_RUN:
        return np.full(cells.nodes.shape, 1 / cells.ends[-1])
    has_passed = cells.starts + cells.lengths / 2 <= time * (1 + 1e-14)
    return np.asarray(has_passed[:, None] * np.exp(-discount * cells.nodes))


def by_scale(times: Sequence[Fraction]) -> Iterator[tuple[Fraction, ...]]:
    """A grid for a late time is too coarse for the tiny probabilities of a far earlier one."""
    left = list(times)
    while left:
        yield (group := tuple(time for time in left if time * _ONE_SCALE >= left[-1]))
        del left[-len(group) :]


def outputs_of(system: System) -> tuple[int, ...]:
    """The nodes that `total` needs in the patterns."""
    return system.top, system.down, *(node for element in system.priced for node in (element.failed, element.down))


def total(course: Course, system: System, quantity: Quantity, time: float) -> Floats:
    """For each system. A failure at the start isn't counted."""
    plain = quantity._replace(discount=0.0)
    top = 0
    for place, element in enumerate(system.priced, 1):
        if plain in of_element(element):
            plain = (UPTIME, DOWNTIME, FAILURES)[of_element(element).index(plain)]
            top = 2 * place
    chosen: Sequence[Floats]
    if plain in (DOWN, SURVIVAL):
        chances = course.moments[time].items()
        chosen = [chance for holds, chance in chances if (holds[top + 1] if plain == DOWN else not holds[top])]
        found = sum(chosen, np.zeros(course.systems))
        if plain == SURVIVAL and course.least_survival and (found < course.least_survival).any():
            raise NoAnswerError(f"a reliability below {course.least_survival:g} is lost to rounding")
        return found
    if plain in (FAILURE, FAILURES):
        chosen = [masses for (before, after), masses in course.failures.items() if after[top] and not before[top]]
    elif plain in (UPTIME, MTTF, DOWNTIME, TIME_FAILED, TIME_STOPPED):
        states = {UPTIME: [0], MTTF: [0], TIME_STOPPED: [1], TIME_FAILED: [2]}.get(plain, [1, 2])
        chosen = [masses for holds, masses in course.spent.items() if holds[top] + holds[top + 1] in states]
    else:
        chosen = [course.counts[plain]] if plain in course.counts else []
    weights = weights_until(course.cells, time, quantity.discount)
    return sum((np.tensordot(weights, masses, 2) for masses in chosen), np.zeros(course.systems))
