"""The mean time to the first failure of independent parts in series: the integral of the product of their survivals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...common.arrays import Floats, Indices
from ...common.errors import NoAnswerError
from ...common.estimate import Estimate
from ...common.progress import Progress
from ...numerics.quadrature import integrals, of_one_curve
from ...semantics.lifetimes import life_of
from ...semantics.system import System
from ...statespace.ageing.course import outputs_of
from .ageing import Fineness, OnGrid, course_of, estimate_grid
from .batches import AlikeGroups

# The integral stops where the survival times the time is this share of it, which is a thousandth of what exact allows.
_NEGLIGIBLE = 1e-9
_MAX_ATTEMPTS = 30


class MeanTime:
    """Each of the `systems` occurs so many times as `counts` says."""

    def __init__(self, systems: Sequence[System], counts: Indices) -> None:
        self._systems = systems
        self._counts = counts
        if any(system.starts_down or any(event.has_random_start for event in system.events) for system in systems):
            raise NoAnswerError("mttf combines only where every part starts in working order")
        lives = [law.mean for system in systems for event in system.events if (law := life_of(event).law)]
        if not lives:
            raise NoAnswerError("nothing fails")
        self._end = min(lives)
        self.residual = 0.0

    def _singles(self, batches: Sequence[AlikeGroups]) -> list[int]:
        taken = {place for batch in batches for place in batch.members}
        return [place for place in range(len(self._systems)) if place not in taken]

    def needs(self, batches: Sequence[AlikeGroups]) -> list[Estimate]:
        return [
            estimate_grid(self._systems[place], 100 * self._end, until_failure=True) for place in self._singles(batches)
        ]

    def solve(self, batches: Sequence[AlikeGroups], level: int, progress: Progress) -> float:
        """A longer time is tried until next to nothing survives it."""
        for _ in range(_MAX_ATTEMPTS):
            times = (Fraction(f"{self._end:.2g}"),)
            parts = [
                (
                    OnGrid(
                        course_of(
                            system := self._systems[n],
                            outputs_of(system),
                            Fineness(level, times),
                            progress,
                            until_failure=True,
                        )
                    ),
                    self._counts[[n]],
                )
                for n in self._singles(batches)
            ]
            for batch in batches:
                course = batch.course(
                    outputs_of(batch.shape), times, level, progress, until_failure=True, for_curves=True
                )
                parts.append((OnGrid(course), self._counts[batch.members]))

            def survival(moments: Floats, parts: Sequence[tuple[OnGrid, Indices]] = parts) -> Floats:
                progress.tick()
                found = np.ones(len(moments))
                for transient, counts in parts:
                    up = transient.at(moments, 0 * moments, with_flow=False)[0][~transient.patterns[:, 0]].sum(axis=0)
                    found *= (up.reshape(len(counts), -1) ** counts[:, None]).prod(axis=0)
                return found

            end = float(times[0])
            edges = np.concatenate([transient.instants for transient, _ in parts])
            left = abs(float(survival(np.array([end]))[0]))
            if left < 1e-6:
                found = float(
                    integrals(of_one_curve(survival), edges, np.array([end]), width=len(self._systems))[0][0, 0]
                )
                if left * end <= _NEGLIGIBLE * found:
                    self.residual = max(grid.residual for grid, _ in parts)
                    return found
            self._end *= min(max(28 / max(-math.log(left), 1e-9), 1.5), 4 if left > 1e-3 else 2)
        raise NoAnswerError("the parts outlast every time that was tried")
