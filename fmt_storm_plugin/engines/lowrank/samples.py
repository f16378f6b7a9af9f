"""Products that are reached from the start (pasts), and that lead back from the outputs (futures)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array

from ...common.arrays import Floats, Indices
from ...common.progress import Progress
from ...numerics.markov.propagation import Propagator, SparseJumps
from ...semantics.controller import instants_until
from ...semantics.system import System
from .hankel import Futures
from .histories import Recorder
from .plant import Plant

# Rules of thumb that spread the samples. They set the rank that is needed; `checking` measures the error.
_MIN_CHAINS = 12
_MASKS_PER_HISTORY = 2.5
_JITTER = 0.15
_NO_OPERATOR = -1


@dataclass(frozen=True)
class _Paths:
    """Column c waits `gaps[k, c]` and then takes `operators[k, c]`, for k below `lengths[c]`. It follows the
    timing with the number `timings[c]`."""

    gaps: Floats
    operators: Indices
    lengths: Indices
    timings: Indices


class Sampler:
    """The histories follow the periods and durations of the `timings`, each of which has the plant's checks."""

    def __init__(
        self, plant: Plant, timings: Sequence[System], horizon: Fraction, seed: int, progress: Progress
    ) -> None:
        self._plant = plant
        self._horizon = horizon
        self._progress = progress
        self._recorders = [Recorder(timing, horizon, seed + place) for place, timing in enumerate(timings)]
        self._rng = np.random.default_rng(seed)
        self._checks = len(plant.system.checks)
        self._forwards = Propagator(SparseJumps(plant.ageing), 0).each_forwards
        self._backwards = Propagator(SparseJumps(csr_array(plant.ageing.T)), 0).each_forwards
        self._quiet = np.full((len(timings), self._checks), 0.3)
        self._passed, self._checked = np.zeros((2, len(timings), self._checks))
        self._instants = np.array([instants_until(timing, float(horizon)) for timing in timings])
        self._masking = min(_MASKS_PER_HISTORY / (1 + self._instants.max()), 0.5)
        # A first walk shows how often each check finds nothing, which depends on the timing.
        pilots = np.arange(max(4, 3 * len(timings))) % len(timings)
        self._walk(np.tile(plant.start[:, None], len(pilots)), self._paths(pilots, backwards=False), 1, backwards=False)
        self._quiet = np.divide(self._passed, self._checked, out=self._quiet + 0.2, where=self._checked > 0)

    def _paths(self, timings: Indices, *, backwards: bool) -> _Paths:
        rng = self._rng
        horizon = float(self._horizon)
        rows = []
        for timing in timings:
            # Some chains notice far more often than the plant does, and some far less, to reach the rarer states.
            quiet = self._quiet[timing] ** (4 ** rng.uniform(-1, 0.9, self._checks))
            quiet = np.minimum(quiet, 1 - rng.random() ** 2 / 2)
            events = self._recorders[timing].history(quiet.tolist())
            if backwards:
                end = horizon * rng.uniform(0.5, 1)
                events = [(end - time, operator) for time, operator in reversed(events) if time <= end]
            times = np.array([0.0, *(time for time, _ in events), end if backwards else horizon])
            rows.append(
                (
                    np.maximum(np.diff(times), 0) * rng.lognormal(0, _JITTER, len(times) - 1),
                    [*(operator for _, operator in events), _NO_OPERATOR],
                )
            )
        lengths = np.array([len(gaps) for gaps, _ in rows])
        shape = lengths.max(), len(timings)
        paths = _Paths(np.zeros(shape), np.full(shape, _NO_OPERATOR), lengths, timings)
        for column, (gaps, operators) in enumerate(rows):
            paths.gaps[: len(gaps), column] = gaps
            paths.operators[: len(gaps), column] = operators
        return paths

    def _walk(self, columns: Floats, paths: _Paths, count: int, *, backwards: bool) -> tuple[Floats, Indices]:
        """`count` of the products on the way, and the chain of each. A column may hold several vectors per kind."""
        plant = self._plant
        rng = self._rng
        chains = len(paths.lengths)
        ageing = self._backwards if backwards else self._forwards
        copies = columns.shape[1] // chains
        operators = [csr_array(each.T) for each in plant.operators] if backwards else plant.operators
        # Most happens early in a walk, and within its longer gaps.
        steps, owners = np.nonzero(np.arange(len(paths.gaps))[:, None] < paths.lengths)
        weights = (0.3 + paths.gaps[steps, owners] / paths.gaps[steps, owners].mean()) / (1 + steps / 4)
        picks = np.sort(rng.choice(len(steps), count, p=weights / weights.sum()))
        steps = steps[picks]
        owners = owners[picks]
        shares = np.clip(rng.uniform(-0.25, 1.25, count), 0, 1)
        kept = np.empty((plant.size, copies, count))
        for step in range(len(paths.gaps)):
            self._progress.tick()
            kept[:, :, steps == step] = columns.reshape(plant.size, copies, chains)[:, :, owners[steps == step]]
            gaps = np.tile(paths.gaps[step], copies)
            waits = np.flatnonzero(gaps)  # most chains end long before the last
            columns[:, waits] = ageing(columns.take(waits, axis=1), gaps[waits])
            for operator in set(paths.operators[step].tolist()) - {_NO_OPERATOR}:
                chosen = np.tile(paths.operators[step] == operator, copies)
                timings = paths.timings[paths.operators[step] == operator]
                columns[:, chosen] = self._applied(operators, operator, columns[:, chosen], timings, backwards)
        kept = ageing(kept.reshape(plant.size, -1), np.tile(paths.gaps[steps, owners] * shares, copies))
        if plant.needs_mask:
            kept *= np.tile(self._masks(0.7 * (shares == 1)), copies)
        return kept, owners

    def _masks(self, chances: Floats) -> Floats:
        """The mask takes little away, so few of its terms in one history matter. The others are left out."""
        masks = np.ones((self._plant.size, len(chances)))
        for column in np.flatnonzero(self._rng.random(len(chances)) < chances):
            masks[:, column] = self._plant.mask_term(self._rng)
        return masks

    def _applied(
        self, operators: list[csr_array], operator: int, columns: Floats, timings: Indices, backwards: bool
    ) -> Floats:
        plant = self._plant
        mask = np.ones((1, 1))
        if plant.needs_mask and operator >= self._checks:
            mask = np.tile(self._masks(np.full(len(timings), self._masking)), columns.shape[1] // len(timings))
        if backwards:
            return mask * (operators[operator] @ columns)
        after = operators[operator] @ (mask * columns)
        totals = plant.totals(after)
        if operator < self._checks:
            np.add.at(self._passed[:, operator], timings, np.prod(totals ** plant.counts[:, None], axis=0))
            np.add.at(self._checked[:, operator], timings, 1)
        # A history that can't happen goes on as if the operator had been left out.
        return np.where(
            totals.all(axis=0), after / np.repeat(totals + (totals == 0), np.diff(plant.edges), axis=0), columns
        )

    def _chains(self, count: int) -> Indices:
        """The timing of each chain. Those with few instants get the most, as their chains are short."""
        weights = (2 + self._instants) ** -0.8
        shares = weights**2 / np.sum(weights**2)
        chains = np.maximum(shares * max(_MIN_CHAINS, count * weights.max()), 1)
        return np.repeat(np.arange(len(chains)), chains.astype(int))

    def pasts(self, count: int) -> Floats:
        """The first is the start."""
        chains = self._chains(count)
        start = np.tile(self._plant.start[:, None], len(chains))
        kept, _ = self._walk(start, self._paths(chains, backwards=False), count - 1, backwards=False)
        return np.column_stack([self._plant.start, kept])

    def futures(self, count: int) -> list[Futures]:
        """For each view of the plant."""
        share = count if len(self._plant.views) == 1 else 2 * count // (1 + len(self._plant.views))
        return [self._futures(view, share if not view else share // 2) for view in self._plant.views]

    def _futures(self, view: frozenset[int], count: int) -> Futures:
        plant = self._plant
        rng = self._rng
        timings = self._chains(count)
        ends = Futures.at_the_end(plant, view)
        chains = len(timings)
        copies = len(ends.vectors)
        columns = np.repeat(ends.vectors[:, :, 0].T, chains, axis=1)
        # Each chain ends in being down, in being up, or in anything.
        values = np.array([[0.0, 1.0], [1.0, 0.0] if plant.until_failure else [1.0, 1.0], [0.0, 1.0]])[
            np.arange(chains) % 3
        ]
        if plant.climbing is not plant.ageing and (plant.climbing != plant.ageing).nnz and not plant.until_failure:
            # Failures are counted by the climbing alone, which a short time without recovery shows.
            times = rng.exponential(size=chains) * (np.arange(chains) % 3 == 2) / -plant.ageing.diagonal().min()
            jumps = SparseJumps(csr_array(plant.climbing.T))
            columns = Propagator(jumps, 0).each_forwards(columns, np.tile(times, copies))
        priced = [index for index, action in enumerate(plant.system.actions) if action.cost_each]
        if priced and not plant.until_failure:  # the number of targets is the slope of z^(that number)
            z = 1 - rng.random(chains) * (np.arange(chains) % 3 == 1) * (rng.random(chains) < 0.8) / 2
            columns *= np.tile(z ** plant.treated[rng.choice(priced, chains)].T, copies)
        kept, owners = self._walk(columns, self._paths(timings, backwards=True), count, backwards=True)
        found = Futures(view, kept.reshape(plant.size, copies, count).transpose(1, 0, 2), values[owners].T, ends.rows)
        return ends.joined(found)
