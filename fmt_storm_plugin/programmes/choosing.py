"""One date for each task, as a mixed-integer programme for HiGHS.

    minimise  sum_j c_j x_j    subject to  sum_j a_ij x_j <= b_i    and one x_j = 1 for each task,

where column j is a date of a task, c_j its present value beyond that of the task's best date, and row i a limit in a
year. The linear programme gives a bound L, a price for each row, and for each column a reduced cost: no choice with
that column is cheaper than L plus it. So the columns with the least reduced costs are searched first, and the first
that is left out bounds all the others. It stops at a gap of 0.5% of what the limits cost, or at a fixed number of
nodes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csr_array, hstack

from ..common.arrays import Floats, Indices, Mask
from ..common.errors import NoAnswerError
from ..common.progress import Progress

_GAP = 5e-3
# So few columns are searched in full, and to the very best.
_FEW_COLUMNS = 400
# Budgets of time: the columns that are searched beyond one for each task, at first and at most, and the nodes.
_FURTHER_COLUMNS = 400
_MOST_FURTHER_COLUMNS = 1_500
_NODES = 3_000
# HiGHS takes a row as kept within 1e-7 or so, and the rows are shares of their limits.
_MARGIN = 1e-6


class Choice(NamedTuple):
    """The place of each task's date. No choice costs less than the `bound`. `prices` say what a further unit of each
    limit would gain, in the linear programme."""

    places: list[int]
    bound: float
    prices: Floats


class Chooser:
    """`values` has each task's present values by date, and `usage` a matrix of dates by limits for each."""

    def __init__(self, values: Sequence[Floats], usage: Sequence[Floats], progress: Progress) -> None:
        self._progress = progress
        self._values = values
        self._firsts = np.cumsum([0, *map(len, values)])
        self._least = float(sum(each.min() for each in values))
        self._costs = np.concatenate([each - each.min() for each in values])
        self._usage = np.concatenate(usage).T
        self._owners = np.repeat(np.arange(len(values)), np.diff(self._firsts))

    def _one_each(self, columns: Indices) -> Any:
        shape = len(self._values), len(columns)
        return csr_array((np.ones(len(columns)), (self._owners[columns], np.arange(len(columns)))), shape)

    def _places(self, columns: Indices, chosen: Floats) -> list[int]:
        whole = np.zeros(len(self._costs))
        whole[columns] = chosen[: len(columns)]
        return [int(whole[first:end].argmax()) for first, end in pairwise(self._firsts)]

    def _options(self, gap: float) -> dict[str, Any]:
        self._progress.tick("choosing the dates")
        return {"mip_rel_gap": gap, "node_limit": _NODES, "time_limit": min(max(self._progress.remaining, 0.01), 1e9)}

    def _scaled(self, room: Floats) -> tuple[Floats, Floats, Floats, Mask]:
        """The rows that have a limit, each as a share of its size, with their rooms and those sizes."""
        binds = np.isfinite(room)
        sizes = np.maximum(np.maximum(np.abs(room[binds]), self._usage[binds].max(axis=1, initial=0.0)), 1e-300)
        rooms = room[binds] / sizes
        return self._usage[binds] / sizes[:, None], np.where(rooms > 0, rooms * (1 - _MARGIN), rooms), sizes, binds

    def best(self, room: Floats) -> Choice | None:
        """None if no choice was found that keeps within the room."""
        free = [int(each.argmin()) for each in self._values]
        prices = np.zeros(len(room))
        if (self._usage[:, self._firsts[:-1] + free].sum(axis=1) <= room).all():
            return Choice(free, self._least, prices)
        usage, rooms, sizes, binds = self._scaled(room)
        unit = float(np.median([np.ptp(each) for each in self._values])) / 1e3 or 1.0
        costs = self._costs / unit
        every = np.arange(len(costs))
        self._progress.tick("choosing the dates")
        relaxed = linprog(costs, csr_array(usage), rooms, self._one_each(every), np.ones(len(self._values)), (0, None))
        if relaxed.status == 2:
            return None
        if relaxed.status:
            raise NoAnswerError(f"HiGHS gave up on the dates: {relaxed.message}")
        prices[binds] = np.maximum(-relaxed.ineqlin.marginals * unit / sizes, 0.0)
        reduced = np.maximum(relaxed.lower.marginals, 0.0) - (relaxed.x > 1e-9)
        order = np.argsort(reduced, kind="stable")
        count = len(costs) if len(costs) <= _FEW_COLUMNS else len(self._values) + _FURTHER_COLUMNS
        most = len(self._values) + _MOST_FURTHER_COLUMNS
        while True:
            columns = np.sort(order[:count])
            rows = [LinearConstraint(self._one_each(columns), 1, 1), LinearConstraint(usage[:, columns], ub=rooms)]
            options = self._options(0.0 if len(costs) <= _FEW_COLUMNS else _GAP)
            found = milp(costs[columns], integrality=1, bounds=Bounds(0, 1), constraints=rows, options=options)
            self._progress.check()
            if count >= len(costs):
                break
            if found.x is None:
                count *= 4
                continue
            could_gain = int((relaxed.fun + reduced < found.fun * (1 - _GAP)).sum())
            if min(could_gain, most) <= count:
                break
            count = min(could_gain, most)
        if found.x is None:
            return None
        beyond = relaxed.fun + reduced[order[count]] if count < len(costs) else math.inf
        bound = max(min(found.mip_dual_bound, beyond), relaxed.fun)
        # What the margin on the limits may have cost.
        bound -= _MARGIN * float(np.abs(relaxed.ineqlin.marginals) @ np.abs(rooms))
        return Choice(self._places(columns, found.x), self._least + unit * max(bound, 0.0), prices)

    def least_excess(self, room: Floats, growth: Floats) -> list[int] | None:
        """The choice that needs the least z for room + z × growth. None if there is no such z."""
        usage, rooms, sizes, binds = self._scaled(room)
        every = np.arange(len(self._costs))
        slopes = -growth[binds, None] / sizes[:, None]
        one_each = hstack([self._one_each(every), csr_array((len(self._values), 1))])
        rows = hstack([csr_array(usage), csr_array(slopes)]).tocsc()
        objective = np.append(np.zeros(len(every)), 1.0)
        relaxed = linprog(objective, rows, rooms, one_each, np.ones(len(self._values)), (0, None))
        if relaxed.status:
            return None
        reduced = relaxed.lower.marginals[:-1] - (relaxed.x[:-1] > 1e-9)
        count = len(every) if len(every) <= _FEW_COLUMNS else len(self._values) + _FURTHER_COLUMNS
        for columns in (np.sort(np.argsort(reduced, kind="stable")[:count]), every):
            kept = np.append(columns, len(every))
            found = milp(
                objective[kept],
                integrality=kept < len(every),
                bounds=Bounds(0, np.append(np.ones(len(columns)), np.inf)),
                constraints=[
                    LinearConstraint(one_each.tocsc()[:, kept], 1, 1),
                    LinearConstraint(rows[:, kept], ub=rooms),
                ],
                options=self._options(0.0 if len(every) <= _FEW_COLUMNS else 2 * _GAP),
            )
            if found.x is not None:
                return self._places(columns, found.x)
        return None
