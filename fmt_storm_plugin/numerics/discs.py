"""Interval arithmetic in the complex plane: each result is a disc that holds every value of the operation.

Sums add their radii. The inverse of a disc that leaves out 0 is a disc. One that holds 0 has no inverse, and gives NaN,
which then spreads. Rounding is left to the caller's margin.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Floats


@dataclass(frozen=True)
class Discs:
    """Arrays that broadcast together, or numbers."""

    centre: Any
    radius: Any = 0.0

    def __add__(self, other: Discs) -> Discs:
        return Discs(self.centre + other.centre, self.radius + other.radius)

    def __sub__(self, other: Discs) -> Discs:
        return Discs(self.centre - other.centre, self.radius + other.radius)

    def __mul__(self, other: Discs) -> Discs:
        radius = np.abs(self.centre) * other.radius + self.radius * other.largest
        return Discs(self.centre * other.centre, radius)

    def __truediv__(self, other: Discs) -> Discs:
        clearance = np.abs(other.centre) ** 2 - other.radius**2
        clearance = np.where(clearance > 0, clearance, np.nan)
        with np.errstate(invalid="ignore"):
            return self * Discs(np.conj(other.centre) / clearance, other.radius / clearance)

    @property
    def largest(self) -> Floats:
        """The largest modulus."""
        return np.asarray(np.abs(self.centre) + self.radius)

    @property
    def widest_angle(self) -> Floats:
        """The largest angle with the positive real axis."""
        modulus = np.abs(self.centre)
        with np.errstate(divide="ignore", invalid="ignore"):
            angle = np.abs(np.angle(self.centre)) + np.arcsin(self.radius / modulus)
        return np.where(self.radius < modulus, np.minimum(angle, np.pi), np.pi)
