"""A chain's measures at given times, and their integrals, by shift-and-invert Krylov or by uniformisation.

Both methods are cited in `numerics.markov`: see `krylov` and `poisson`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...common.arrays import Floats
from ...common.progress import in_turn, portion
from ...numerics.linear import Basis, agree
from ...numerics.markov.krylov import NotConvergedError, propagate
from ...numerics.markov.poisson import at_and_up_to, steps_needed
from .chain import Chain
from .effort import RESERVED_VECTORS

# A tenth of the error that `exact` allows.
TOLERANCE = 1e-7
# Rules of thumb for speed: the shift, what a basis costs in steps of uniformisation, and the times that it serves.
SHIFT_TIMES_SPAN = 30.0
SWEEPS_PER_BASIS = 250
_TIMES_PER_BASIS_RATIO = 10
# Where rounding may have grown this much, or so little is left, a second shift must confirm the result.
_SUSPECT_AMPLIFICATION = 1e3
_DECAYED = 1e-9
# Up to this size, solving a hundred times as carefully costs next to nothing.
_CHEAP_STATES = 100_000
# Budgets of memory and time.
_MAX_VECTORS = 80
_MAX_PIECES = 256
_MAX_UNIFORM_WORK = 2e11


class KrylovTransient:
    """Results have the shape (time, 2, measure): each measure's present value, then its integral.

    Measure 0 is the mass that is up. Measure 1 is the mass that is down or, if failure ends the run, the rate of loss.
    `watched` marks the values that must reach the tolerance. `spare_memory` lets a basis grow beyond the vectors
    that are reserved for it, which is much cheaper than cutting the time into pieces.
    """

    def __init__(self, chain: Chain, watched: Floats, spare_memory: float) -> None:
        self._chain = chain
        self._watched = watched.astype(bool)
        system = chain.space.system
        self._depth = system.depth
        affordable = max(RESERVED_VECTORS + int(max(spare_memory, 0) / (8 * chain.size)), 2**25 // chain.size)
        self._capacity = min(chain.size, _MAX_VECTORS, affordable)
        self.methods: dict[str, None] = {}

    def solve(self, times: Sequence[float]) -> Floats:
        """One basis serves times that are alike in size."""
        rest = np.array(times)
        groups = []
        while len(rest):
            late = rest >= rest[-1] / _TIMES_PER_BASIS_RATIO
            groups.append(rest[late])
            rest = rest[~late]
        return np.concatenate([self._solve_alike(group) for group in in_turn(groups)][::-1])

    def _start(self) -> Floats:
        vector = np.zeros(self._chain.size)
        vector[self._chain.space.start * self._chain.width] = 1.0
        return vector

    def _solve_alike(self, times: Floats) -> Floats:
        steps = steps_needed(self._chain.fastest_rate * times[-1], self._depth)
        pieces = 1
        while steps > SWEEPS_PER_BASIS * pieces and pieces <= _MAX_PIECES:
            try:
                with portion(0.8):  # the rest is for a second opinion or a second try
                    values, amplification = self._in_pieces(times, pieces, SHIFT_TIMES_SPAN)
                # A measure that lives on rare states, or has all but decayed, needs a second opinion.
                if amplification > _SUSPECT_AMPLIFICATION or (self._watched[0, 0] and values[-1, 0, 0] < _DECAYED):
                    other = self._in_pieces(times, pieces, 0.6 * SHIFT_TIMES_SPAN)[0]
                    if not agree(other[:, self._watched], values[:, self._watched], 3 * TOLERANCE):
                        raise NotConvergedError
            except NotConvergedError:
                pieces *= 4
            else:
                self.methods["shift-and-invert Krylov"] = None
                return values
        if steps > SWEEPS_PER_BASIS * pieces and steps * (self._chain.size + 20_000) > _MAX_UNIFORM_WORK:
            raise NotConvergedError
        self.methods["uniformisation"] = None
        return self._uniformise(times, steps)

    def _uniformise(self, times: Floats, steps: int) -> Floats:
        chain = self._chain
        vector = self._start()
        if not chain.fastest_rate:
            return np.array([[chain.measure(vector), time * chain.measure(vector)] for time in times])
        series = np.empty((steps, self._watched.shape[1]))
        spare = np.empty(chain.size)
        for step in range(steps):
            chain.progress.tick(done=step / steps)
            series[step] = chain.measure(vector)
            chain.jump(vector, spare)
            vector, spare = spare, vector
        found = []
        for time in times:
            chain.progress.check()
            found.append(at_and_up_to(series, chain.fastest_rate, time))
        return np.array(found)

    def _in_pieces(self, times: Floats, pieces: int, shift_times_span: float) -> tuple[Floats, float]:
        chain = self._chain
        basis = Basis(self._capacity, chain.size, chain.pool)
        vector = self._start()
        so_far = np.zeros(self._watched.shape)
        found = []
        amplification = 1.0
        edges = np.linspace(0, times[-1], pieces + 1)
        for start, end in in_turn(pairwise(edges)):
            inside = times[(times > start) & (times <= end)]
            offsets = np.append(inside, end) - start
            if (mass := vector.sum()) < 1e-290:
                found.append(np.tile(so_far, (len(inside), 1, 1)))
                continue
            vector /= mass
            shift = shift_times_span / (end - start)
            values, growth = self._krylov(
                basis, vector, offsets, shift, so_far / mass, pieces, carry_on=end < times[-1]
            )
            vector *= mass
            values *= mass
            amplification = max(amplification, growth)
            so_far[1] = values[-1, 1]
            found.append(values[:-1])
        values = np.concatenate(found)
        if chain.space.until_failure:
            conserved = values[:, 0, 0] + values[:, 1, 1]
        else:
            conserved = (values[:, 1, 0] + values[:, 1, 1]) / times
        if not agree(conserved, np.ones(len(times)), 3 * TOLERANCE):
            raise NotConvergedError
        return values / conserved[:, None, None], amplification

    def _krylov(
        self,
        basis: Basis,
        vector: Floats,
        offsets: Floats,
        shift: float,
        so_far: Floats,
        pieces: int,
        *,
        carry_on: bool,
    ) -> tuple[Floats, float]:
        """With `carry_on`, `vector` becomes the distribution at the last offset; otherwise it is scratch."""
        chain = self._chain
        image = np.empty(self._chain.size)
        measures = [chain.measure(vector)]
        scale = chain.natural_scale(shift, vector, image, TOLERANCE / (300 * pieces))
        narrow_scale = chain.narrowed(scale)
        means = shift * chain.measure(image)
        squares = shift * chain.measure(image, power=2)
        counted = self._watched.any(axis=0) & (means > 0)
        amplification = float(np.max(np.sqrt(np.abs(squares[counted])) / means[counted], initial=1.0))
        # The check on the total mass can't see a relative error in a reliability that has nearly decayed.
        care = amplification * pieces * (100 if chain.space.until_failure or chain.size < _CHEAP_STATES else 1)
        tightest = TOLERANCE / (10 * care)

        basis.elementwise(np.divide, vector, scale, basis.rows[0])
        norm = basis.begin()
        measures[0] /= norm
        if care < 100 * pieces:
            image /= norm
        else:
            vector /= norm
            chain.solve(shift, vector, image, narrow_scale, tightest / norm, np.zeros(chain.narrow_size))
        values = np.zeros((len(offsets), *so_far.shape))
        state = np.zeros(0)
        changes = [1.0, 1.0]
        for count in range(1, basis.capacity + 1):
            basis.elementwise(np.divide, image, scale, basis.rows[count])
            grew = basis.extend(count) and count < chain.size
            weights = norm * propagate(shift * basis.hessenberg[:count, :count], shift, offsets)
            before = values
            values = weights @ np.array(measures) + so_far
            with np.errstate(all="ignore"):
                change = float(np.max((np.abs(values - before) / (np.abs(values) + 1e-280))[:, self._watched]))
                if carry_on:
                    moved = np.linalg.norm(weights[-1, 0] - np.append(state, 0)) / np.linalg.norm(weights[-1, 0])
                    change = max(change, float(moved))
                    state = weights[-1, 0]
            changes.append(min(float(change), 1.0) if np.isfinite(values).all() and not math.isnan(change) else 1.0)
            if max(changes[-3:]) < 10 * TOLERANCE and max(changes[-2:]) < TOLERANCE:
                break
            if not grew and np.isfinite(values).all():
                break
            if not grew or count == basis.capacity:
                raise NotConvergedError
            chain.progress.tick(done=max(0.0, math.log(max(changes[-2:]) + 1e-300) / math.log(TOLERANCE)))
            basis.elementwise(np.multiply, basis.rows[count], scale, vector)
            measures.append(chain.measure(vector))
            # Later vectors weigh less in the result, so their solves may be rougher.
            with np.errstate(all="ignore"):
                share = np.max(np.abs(weights[:, :, -1]) / np.linalg.norm(weights, axis=2))
            goal = min(tightest / max(*changes[-2:], share if share < 1 else 1.0, 1e-300), 1e-3)
            chain.solve(shift, vector, image, narrow_scale, goal, np.zeros(chain.narrow_size))
        if carry_on:
            vector[:] = 0
            basis.add_to(vector, state)
            np.abs(vector * scale, out=vector)
        return values, amplification
