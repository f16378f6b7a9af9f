"""Linear equations of a large Markov chain, solved by iteration with a proven bound on the error."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array, tril
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, gmres, splu

from ...common.arrays import Floats
from ...common.errors import NoAnswerError

# A tenth of the error that `exact` allows.
_TOLERANCE = 1e-7
# One unit in the last place of a float, and a floor well above underflow.
_ROUNDING = 2.3e-16
_TINY = 1e-290
# Budgets of time. A poor hub costs rounds, and too few rounds give a refusal.
_ROUNDS = 25
_SWEEPS_TO_FIND_THE_HUB = 50

Tick = Callable[[], object]


class UnprovenError(NoAnswerError):
    def __init__(self, states: int) -> None:
        super().__init__(f"the error on {states:,} states can't be shown to be below 1e-6, so no value is given")


def iterate(rates: csr_array, exits: Floats, rewards: Floats, start: Floats, tick: Tick) -> Floats:
    """The expected total of each column of `rewards` until the chain leaves through `exits`, from `start`.

    Rare exits make the equations ill-conditioned. So the run is cut into cycles at a state that it often visits, the
    hub (the regenerative method): each cycle is short, and the total is a ratio of two of their expectations.
    """
    hub = _Equations(rates, exits, tick).most_visited(start)
    into_hub = rates[:, [hub]].toarray()[:, 0]
    elsewhere = np.arange(len(exits)) != hub
    cycle = _Equations(csr_array(rates @ diags_array(elsewhere.astype(float))), exits + into_hub, tick)
    from_hub = cycle.totals((~elsewhere).astype(float), np.column_stack([exits, rewards]))
    until_hub = cycle.totals(start * elsewhere, np.column_stack([into_hub, rewards]))
    return until_hub[1:] + (start[hub] + until_hub[0]) * from_hub[1:] / from_hub[0]


class _Equations:
    """The time x spent in each state solves x (leaving - rates) = inflow. The matrix has a positive inverse."""

    def __init__(self, rates: csr_array, exits: Floats, tick: Tick) -> None:
        # SciPy numbers the classes against the flow. In the order of the flow one sweep solves a chain without cycles.
        self._order = np.argsort(-connected_components(rates, connection="strong")[1], kind="stable")
        self._inflows = csr_array(rates[self._order][:, self._order].T)
        self._leaving = (rates.sum(axis=1) + exits)[self._order]
        self._terms = 2 + np.diff(self._inflows.indptr) + np.diff(rates.indptr)[self._order]
        forward = (diags_array(self._leaving) - tril(self._inflows, -1)).tocsc()
        self._sweep = splu(forward, permc_spec="NATURAL", diag_pivot_thresh=0).solve
        self._tick = tick

    def most_visited(self, start: Floats) -> int:
        times = np.zeros(len(start))
        for _ in range(_SWEEPS_TO_FIND_THE_HUB):
            times += self._sweep(self._residual(times, start[self._order]))
        return int(self._order[np.argmax(times * self._leaving)])

    def totals(self, start: Floats, rewards: Floats) -> Floats:
        """Any y with y (leaving - rates) >= |residual| bounds the error of x, state by state. One is found here."""
        inflow = start[self._order]
        rewards = rewards[self._order]
        if not inflow.any():
            return np.zeros(rewards.shape[1])
        times = self._solve(inflow, lambda times: 20 * self._rounding(times))
        slack = np.abs(self._residual(times, inflow)) + self._rounding(times)
        error = self._solve(3 * slack, lambda _: slack / 2)
        is_bound = np.all(self._residual(error, slack) + self._rounding(error) <= 0)
        totals = times @ rewards
        # A reward that no state within reach earns has an error that is only the floor of `_rounding`.
        if not is_bound or np.any(error @ rewards > _TOLERANCE * totals + 1e-250):
            raise UnprovenError(len(start))
        return totals

    def _residual(self, times: Floats, inflow: Floats | float) -> Floats:
        self._tick()
        return inflow + self._inflows @ times - self._leaving * times

    def _rounding(self, times: Floats) -> Floats:
        """A bound on the rounding in a residual."""
        return _ROUNDING * self._terms * (self._leaving * times + self._inflows @ times) + _TINY

    def _solve(self, inflow: Floats, allowed: Callable[[Floats], Floats]) -> Floats:
        """GMRES on Gauss–Seidel sweeps. Each round measures a state against its own size, so rare states count."""
        times = np.zeros(len(inflow))
        for _ in range(_ROUNDS):
            for _ in range(3):
                times = np.abs(times + self._sweep(self._residual(times, inflow)))
            residual = self._residual(times, inflow)
            if np.all(np.abs(residual) <= allowed(times)):
                break
            scale = np.maximum(times, _TINY)

            def apply(vector: Floats, scale: Floats = scale) -> Floats:
                return np.asarray(self._sweep(-self._residual(vector * scale, 0.0)) / scale)

            operator = LinearOperator((len(scale), len(scale)), apply, dtype=float)
            times = times + scale * gmres(operator, self._sweep(residual) / scale, rtol=1e-7, restart=60, maxiter=1)[0]
        return np.abs(times)
