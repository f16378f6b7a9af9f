"""A system as a process of states and steps.

A state is a combination of levels with a state of the controller. Between two instants of the calendar it moves at
random, and at an instant the controller acts. An *open* check asks for an answer where any other reads its condition,
so a model's own checks are the case with none open.

`walk` runs the process forwards, for `tensor` and under a rule. `stretches` and `values` run it backwards, for the best
rule.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from fractions import Fraction
from functools import lru_cache

from ..common.arrays import Floats
from ..semantics.control import Control
from ..semantics.controller import Controller
from ..semantics.metrics import Quantity
from ..semantics.system import System
from .space import LevelSpace

Decision = tuple[int, Control]
"""A check that is open, and the controller's state as it happens."""

# A budget of memory, for the tables of rates that are kept.
_KEPT_ENTRIES = 10_000_000


class Process:
    """`times` will be asked for. `until_failure`, a run ends with the top event."""

    def __init__(
        self,
        system: System,
        times: Iterable[Fraction] = (),
        *,
        open_checks: Collection[int] | None = None,
        until_failure: bool = False,
    ) -> None:
        self.system = system
        self.open_checks = open_checks or ()
        # A rule has an answer for every combination of levels, whatever is measured under it.
        self.space = LevelSpace(system, until_failure=until_failure, keeps_all_levels=open_checks is not None)
        self.controller = Controller(system, times, self.open_checks)
        self._level_rates = lru_cache(max(8, _KEPT_ENTRIES // self.space.size))(self.space.rate_of)

    def time(self, ticks: int) -> Fraction:
        return Fraction(ticks, self.controller.ticks_per_unit)

    def ticks(self, time: Fraction) -> int:
        return int(time * self.controller.ticks_per_unit)

    def level_rates(self, quantity: Quantity, control: Control) -> Floats | None:
        """As `LevelSpace.rate_of`."""
        return self._level_rates(quantity, self.stopping(control))

    def stopping(self, control: Control) -> tuple[int, ...]:
        """The running jobs, if any job can take something out of service."""
        return control.running if self.system.has_stops else ()

    def rate_of(self, quantity: Quantity, control: Control) -> Floats | float:
        """How fast it grows in each combination of levels, apart from what happens at once."""
        rates = self.level_rates(quantity, control)
        if rates is None:
            return sum(amount for growing, amount in self.controller.amounts(control) if growing == quantity)
        return rates


def only_degrades(system: System) -> bool:
    """Whether nothing happens between instants but that levels rise."""
    has_bits = system.memory or any(check.latches or check.is_alarm for check in system.checks)
    has_falls = any(event.repair or event.renewal for event in system.events)
    return not (has_bits or has_falls) and all(delay.is_fixed for delay in system.delays)
