"""Failure records as arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..common.arrays import Floats, Mask


@dataclass(frozen=True)
class Records:
    """For each row: `count` units were watched from the age `entry`, and worked until `last_good`. Those that `failed`
    did so by `time`, and for the others the two are the same."""

    entry: Floats
    last_good: Floats
    time: Floats
    failed: Mask
    count: Floats

    def only(self, rows: Any) -> Records:
        return Records(self.entry[rows], self.last_good[rows], self.time[rows], self.failed[rows], self.count[rows])

    @property
    def is_interval(self) -> Mask:
        return self.last_good < self.time

    @property
    def failures(self) -> int:
        return round(self.count[self.failed].sum())

    @property
    def exposure(self) -> float:
        """The time under observation, with a failure taken in the middle of its interval."""
        return float(self.count @ ((self.last_good + self.time) / 2 - self.entry))
