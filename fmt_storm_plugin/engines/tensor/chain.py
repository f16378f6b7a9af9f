"""The Markov chain of a system under Erlang timing, as operations on vectors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.progress import Progress
from ...numerics.linear import ROUNDING, Basis, gmres_capacity, gmres_cycle, weights_for
from ...numerics.markov.krylov import NotConvergedError
from ...runtime.threads import ThreadPool
from ...semantics.metrics import Quantity
from ...semantics.prices import checks_done, jobs_ended
from ...statespace.space import LevelSpace
from ...statespace.stages import Move, moves
from . import kernels

_NOTHING = np.empty(0)
# 16 kB, so that a block stays in the processor's first cache.
_STATES_PER_BLOCK = 2_000
# A solve that converges at all needs far fewer restarts.
_MAX_CYCLES = 60


class Chain:
    """`measure` gives the rates of the `quantities` in a vector."""

    def __init__(self, space: LevelSpace, quantities: Sequence[Quantity], pool: ThreadPool, progress: Progress) -> None:
        self.space = space
        self.pool = pool
        self.progress = progress
        controls, self._moves = moves(space.system)
        self.width = len(controls)
        self.size = space.size * self.width
        chances = [chance for check in range(len(space.system.checks)) for chance in space.detection(check)]
        self._pattern, self._conditions = _classes(chances, space)
        self._tables = self._tabulate()
        self.entries = self._tables.entries.astype(np.intp)
        self.narrow_size = space.size * len(self.entries)
        self.fastest_rate = float(self._tables.leaving.max() + self._tables.exits.max())
        self._order = self._wavefronts()
        self._outflows = np.zeros((pool.size, self.narrow_size))
        self._scratch = [(np.empty((3, self.width + 64)), np.empty((2, 64), np.uint64)) for _ in range(pool.size)]
        self.unscaled = np.ones(self.narrow_size)
        self._level_rates = [space.rate_of(quantity) for quantity in quantities]
        self._count_rates = [self._count_rate(quantity) for quantity in quantities]
        self._gmres = Basis(gmres_capacity(self.narrow_size), self.narrow_size, pool)

    def _rates(self, chosen: Sequence[Move]) -> Floats:
        """Each move's rate under each pattern of conditions."""
        rates = np.empty((len(self._conditions), len(chosen)))
        for index, move in enumerate(chosen):
            rates[:, index] = move.rate
            if move.check is not None:
                rates[:, index] *= self._conditions[:, 2 * move.check + (0 if move.holds else 1)]
        return rates

    def _tabulate(self) -> kernels.Tables:
        space = self.space
        system = self.space.system
        forward = [move for move in self._moves if move.ends is None and move.target > move.source]
        lagged = [move for move in self._moves if move.ends is not None or move.target <= move.source]
        # Moves from states of equal depth are independent, so the processor can overlap them.
        depth = [0] * self.width
        for move in forward:
            depth[move.target] = max(depth[move.target], depth[move.source] + 1)
        forward.sort(key=lambda move: depth[move.source])
        lagged.sort(key=lambda move: -1 if move.ends is None else move.ends)
        groups = np.searchsorted([-1 if m.ends is None else m.ends for m in lagged], range(-1, len(system.actions) + 1))
        exits = np.zeros(self.width)
        for move in self._moves:
            if move.check is None or move.holds:
                exits[move.source] += move.rate

        events = [system.events[event] for event in space.axes]
        renewing = [axis for axis, event in enumerate(events) if event.repair or event.renewal]
        renewal_rates = np.array([space.flat(space.fall(space.axes[axis])) for axis in renewing]).reshape(
            -1, space.size
        )
        entries = range(self.width) if renewing else sorted({0, *(move.target for move in lagged)})
        column = {state: index for index, state in enumerate(entries)}
        speed_class, speeds = _classes([space.speed(event) for event in space.axes], space)

        def indices(values: Any, *shape: int) -> kernels.Array:
            return np.array(values, np.uint32).reshape(*shape) if shape else np.array(values, np.uint64)

        return kernels.Tables(
            shape=indices(space.shape),
            strides=indices(list(space.strides.values())),
            speed_class=speed_class,
            speeds=speeds,
            climbs=np.array([float(1 - event.renewal.exact) for event in events]),
            renewing=indices(renewing),
            renewal_rates=renewal_rates,
            leaving=space.climbing + renewal_rates.sum(axis=0),
            dead=space.down & space.until_failure,
            pattern=self._pattern,
            exits=exits,
            forward_ends=indices([(move.source, move.target) for move in forward], -1, 2),
            forward_rates=self._rates(forward),
            lagged_ends=indices([(move.source, column[move.target]) for move in lagged], -1, 2),
            lagged_rates=self._rates(lagged),
            lagged_groups=indices(groups),
            destinations=indices(
                [space.outcomes(action)[0][1] for action in range(len(system.actions))], -1, space.size
            ),
            entries=indices(entries),
        )

    def _wavefronts(self) -> kernels.SweepOrder:
        """Blocks whose outer levels have the same sum don't depend on each other, so threads can share them."""
        shape = self.space.shape
        outer = 0
        while (
            self.pool.size > 1
            and outer < len(shape)
            and math.prod(shape[outer + 1 :]) * self.width >= _STATES_PER_BLOCK
            and math.prod(shape[:outer]) < 64 * self.pool.size
        ):
            outer += 1
        sums = np.array([sum(levels) for levels in np.ndindex(shape[:outer])])
        waves = np.concatenate([[0], np.cumsum(np.bincount(sums))])
        return kernels.SweepOrder(math.prod(shape[outer:]), np.argsort(sums, kind="stable"), waves)

    def _count_rate(self, quantity: Quantity) -> Floats:
        system = self.space.system
        chosen = [
            move
            for move in self._moves
            if (move.check is not None and quantity == checks_done(system.checks[move.check]))
            or (move.ends is not None and quantity == jobs_ended(system.actions[move.ends]))
        ]
        table = np.zeros((self.width, len(self._conditions)))
        np.add.at(table, np.array([move.source for move in chosen], np.intp), self._rates(chosen).T)
        return table.T

    def measure(self, vector: Floats, power: int = 1) -> Floats:
        per_levels = np.empty(self.space.size)

        def part(start: int, end: int) -> Floats:
            sums = np.zeros((len(self._conditions), self.width))
            kernels.marginals(vector, self._pattern, per_levels, sums, start, end)
            return sums

        per_pattern = np.sum(self.pool.ranges(part, self.space.size, self.width), axis=0)
        return np.array(
            [
                (counts**power * per_pattern).sum()
                if levels is None
                else np.einsum("i,i", levels if power == 1 else levels**power, per_levels)
                for levels, counts in zip(self._level_rates, self._count_rates, strict=True)
            ]
        )

    def sweep(
        self,
        shift: float,
        given: Floats,
        inflow: Floats,
        scale: Floats,
        result: Floats,
        outflow: Floats,
        explicit: bool = False,
    ) -> None:
        """See `kernels.sweep`."""
        self.progress.tick()
        common = self._tables, self._order, shift, explicit, given, inflow, scale, result, outflow, self._outflows
        self.pool.each(lambda member: kernels.sweep(*common, *self._scratch[member], self.pool.arrivals, member))

    def spread(self, shift: float, inflow: Floats, result: Floats) -> Floats:
        """The mass that an inflow leaves in each state goes to `result`; the next lagged flow is returned."""
        outflow = np.empty(self.narrow_size)
        self.sweep(shift, _NOTHING, inflow, self.unscaled, result, outflow)
        return outflow

    def jump(self, vector: Floats, result: Floats) -> None:
        """One step of the chain uniformised at its fastest rate."""
        outflow = self._gmres.rows[0]
        self.sweep(self.fastest_rate, vector, _NOTHING, self.unscaled, result, outflow, explicit=True)
        result.reshape(-1, self.width)[:, self.entries] += outflow.reshape(self.space.size, -1)
        result /= self.fastest_rate

    def narrowed(self, vector: Floats) -> Floats:
        return np.ascontiguousarray(vector.reshape(-1, self.width)[:, self.entries]).reshape(-1)

    def solve(self, shift: float, given: Floats, result: Floats, scale: Floats, goal: float, flow: Floats) -> None:
        """Solve (shift - Q) result = given. Only the lagged `flow`, a guess at first, needs iterating."""
        basis = self._gmres
        last = math.inf

        def apply(row: Floats, image: Floats) -> None:
            self.sweep(shift, _NOTHING, row, scale, result, image)

        for _ in range(_MAX_CYCLES):
            residual = basis.rows[0]
            self.sweep(shift, given, flow, scale, result, residual)
            floor = 8 * ROUNDING * basis.norm(residual)
            basis.elementwise(np.subtract, residual, flow, residual)
            norm = basis.norm(residual)
            if norm <= max(goal, floor) or last / 2 < norm < 100 * floor:
                return
            if not norm < 0.98 * last:
                break
            last = norm
            gmres_cycle(apply, basis, flow, max(0.9 * goal, floor / 2))
        raise NotConvergedError

    def natural_scale(self, shift: float, start: Floats, result: Floats, tolerance: float) -> Floats:
        """Weights from the solution for `start`, which is left in `result`. A rough solution gives a first guess."""
        flow = np.zeros(self.narrow_size)
        self.solve(shift, start, result, self.unscaled, 1e-3 * math.sqrt(np.einsum("i,i", start, start)), flow)
        for _ in range(2):
            self.sweep(shift, start, np.abs(flow), self.unscaled, result, flow)
        scale = weights_for(self.narrowed(result) * shift)
        flow /= scale
        self.solve(shift, start, result, scale, tolerance * math.sqrt(start.sum()), flow)
        return weights_for(result * shift)


def _classes(arrays: list[Any], space: LevelSpace) -> tuple[kernels.Array, Floats]:
    """Number the distinct combinations of the arrays' values. Gives each cell's number, and each number's values."""
    numbers = np.zeros((1,) * len(space.shape), np.intp)
    table = np.zeros((1, 0))
    for array in arrays:
        values, index = np.unique(array, return_inverse=True)
        pairs = numbers * len(values) + index.reshape(space.shape if np.size(array) == space.size else np.shape(array))
        used = np.flatnonzero(np.bincount(pairs.reshape(-1)))
        numbers = np.searchsorted(used, pairs)
        table = np.column_stack([table[used // len(values)], values[used % len(values)]])
    return space.flat(numbers, np.uint32), np.ascontiguousarray(table, float)
