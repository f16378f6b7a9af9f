"""The exponential distribution."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.formula import ONE, Formula
from .law import Argument, Law, SampledLaw, with_limits
from .random_streams import erlang


@dataclass(frozen=True)
class Exponential(SampledLaw):
    """The hazard is the constant `rate`."""

    name = "exponential"
    forms = ((Argument("mean"),),)

    rate: Formula

    @classmethod
    def written(cls, given: Mapping[str, Formula]) -> Law:
        return cls(ONE / given["mean"])

    def with_share(self, share: Formula) -> Law:
        return Exponential(self.rate * share)

    def as_erlang(self) -> tuple[int, Formula]:
        return 1, ONE / self.rate

    @with_limits
    def cumulative_hazard(self, ages: Floats) -> Floats:
        return self.parameters[0] * ages

    def hazard(self, ages: Floats) -> Floats:
        return np.full_like(ages, self.parameters[0])

    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        return hazards / self.parameters[0]

    @property
    def mean(self) -> float:
        return 1 / self.parameters[0]

    @property
    def variance(self) -> float:
        return self.mean**2

    @staticmethod
    def draw(parameters: Floats, age: float, source: Any) -> float:
        return float(erlang(source, 1) / parameters[0])

    @staticmethod
    def hazard_at(parameters: Floats, age: float) -> float:
        return float(parameters[0])
