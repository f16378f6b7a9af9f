"""What a task's checks, actions and quantities are in the small system."""

from __future__ import annotations

from functools import cache

import numpy as np

from ...common.arrays import Floats
from ...semantics.control import Control
from ...semantics.metrics import (
    DOWN,
    DOWNTIME,
    FAILURE,
    FAILURES,
    SURVIVAL,
    TIME_FAILED,
    TIME_STOPPED,
    UPTIME,
    Quantity,
)
from ...semantics.prices import checks_done, jobs_ended, targets_treated
from ...statespace.tasks import Task
from .realisation import Realisation

TOTAL = Quantity("total")
"""All the probability, which must be 1 less what the discount or a mask has taken."""

_TAKEN = Quantity("taken")
_NONE: frozenset[int] = frozenset()


class Maps:
    """A row for each of the `presents` reads it from a vector at a time. The `sums` add up over time."""

    def __init__(self, small: Realisation, task: Task) -> None:
        self._small = small
        self._system = task.system
        self.presents = [TOTAL, *(quantity for quantity in task.timed if quantity in (SURVIVAL, FAILURE, DOWN))]
        self.sums = [quantity for quantity in task.timed if quantity not in self.presents and quantity.kind != "cause"]
        self.sums += [_TAKEN] if small.is_masked else []
        self.ageing = small.ageing - task.discount * np.eye(small.rank)
        # Each reduction gets another, so that their comparison shows the error of the Krylov method too.
        self.shift_times_span = 12 + small.samples**0.5 / 1.5
        self.of_check = cache(self._of_check)
        self.of_end = cache(self._of_end)
        self._rates = cache(self._view_rates)

    def _rows(self, rows: dict[Quantity, Floats]) -> Floats:
        nothing = np.zeros(self._small.rank)
        return np.array([rows.get(quantity, nothing) for quantity in self.sums]).reshape(-1, len(nothing))

    def view(self, control: Control) -> frozenset[int]:
        return self._small.stoppers.intersection(control.running)

    def matrix(self, kind: str, index: int) -> Floats:
        if kind == "end":
            return self._small.effects[index]
        return self._small.misses[index] if kind == "miss" else np.eye(self._small.rank) - self._small.misses[index]

    def present(self, control: Control) -> Floats:
        small = self._small
        view = self.view(control)
        rows = {TOTAL: small.total, SURVIVAL: small.up[view], FAILURE: small.down[view], DOWN: small.down[view]}
        return np.array([rows[quantity] for quantity in self.presents])

    def rates(self, control: Control) -> Floats:
        return self._rates(self.view(control))

    def _view_rates(self, view: frozenset[int]) -> Floats:
        small = self._small
        failed = self._small.down[_NONE]
        times = {UPTIME: small.up[view], DOWNTIME: small.down[view], TIME_FAILED: failed}
        return self._rows(times | {TIME_STOPPED: small.down[view] - failed, FAILURES: small.failing})

    def _of_check(self, index: int) -> Floats:
        return self._rows({checks_done(self._system.checks[index]): self._small.total})

    def _of_end(self, index: int) -> Floats:
        action = self._system.actions[index]
        small = self._small
        return self._rows(
            {jobs_ended(action): small.total, targets_treated(action): small.treated[index], _TAKEN: small.down[_NONE]}
        )

    def values(self, present: Floats, sums: Floats) -> dict[Quantity, float]:
        found = dict(zip([*self.presents, *self.sums], [*present.tolist(), *sums.tolist()], strict=True))
        taken = found.pop(_TAKEN, 0.0)
        return {quantity: value + taken if quantity in (TOTAL, FAILURE) else value for quantity, value in found.items()}
