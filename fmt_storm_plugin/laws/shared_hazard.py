"""A share of another law's hazard, as a common cause and its members have it."""

from __future__ import annotations

from dataclasses import dataclass

from ..common.arrays import Floats
from ..common.formula import ONE, Formula
from .law import Law, with_limits


def with_share(law: Law, share: Formula) -> Law:
    return law if share == ONE else law.with_share(share) or SharedHazard(law, share)


@dataclass(frozen=True)
class SharedHazard(Law):
    """An engine takes it if it takes the `whole` law."""

    forms = ()

    whole: Law
    share: Formula

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.whole.name

    @property
    def base(self) -> Law:
        return self.whole

    @property
    def share_of_base(self) -> float:
        return float(self.share)

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return *self.whole.formulas, self.share

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.whole.kinks

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return self.parameters[-1] * self.whole.cumulative_hazard(ages)

    def hazard(self, ages: Floats) -> Floats:
        return self.parameters[-1] * self.whole.hazard(ages)

    @with_limits
    def inverse_cumulative_hazard(self, hazards: Floats) -> Floats:
        return self.whole.inverse_cumulative_hazard(hazards / self.parameters[-1])
